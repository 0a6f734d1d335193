/* What the library's files share. Firmware includes snore.h alone. */
#ifndef SNORE_INTERNAL_H
#define SNORE_INTERNAL_H

#include <string.h>

#include "snore.h"

/* The tuned path needs the DSP instructions and the FPU. -DSNORE_PORTABLE turns it off. */
#if !defined(SNORE_PORTABLE) && defined(__GNUC__) && defined(__ARM_ARCH_7EM__) && \
    defined(__ARM_FP) && defined(__ARM_FEATURE_UNALIGNED) && !defined(__ARM_BIG_ENDIAN)
#define SNORE_CORTEX_M4 1
#else
#define SNORE_CORTEX_M4 0
#endif

/* The real FFT is a complex one of half the length: one pass of radix 2 or 4, then radix 4. */
#define SNORE_POINTS (SNORE_FRAME_SAMPLES / 2)

typedef struct {
    float re, im;
} snore_complex;

/* A mel band sums `quads` times four bins, from `first_bin`. */
typedef struct {
    uint16_t first_bin, quads;
} snore_band;

enum { SNORE_CONVOLUTION, SNORE_MAX_POOL, SNORE_AVERAGE_POOL, SNORE_LOGIT };

/* Rows run along time and columns along frequency. A dense layer is a convolution whose kernel
 * covers its input. Activations are unsigned: the .tflite's int8 values plus 128.
 *
 * `weights` has a record for each pair of output channels, `first` and `second`:
 *   word 0       the bias of first
 *   word 1       the bias of both, where `both` always means first + 256 * second
 *   depth / 2    the weights of both as int16, for inputs (0, 2), (1, 3), (4, 6), (5, 7)...
 *   two words    for first and second: a multiplier in the low half, its rounding in the high
 * One product with `both` and one with its low byte give the two channels, so that unpacking costs
 * one instruction for four weights. Export makes sure that each channel's sum fits 24 bits. */
typedef struct {
    const uint32_t *weights;
    uint8_t *input; /* [columns][kernel_rows][channels_in], so that a patch is one run */
    uint16_t kernel_rows, kernel_columns, row_stride, column_stride, row_padding, column_padding;
    uint16_t columns_in, channels_in, columns_out, channels_out; /* columns_in counts padding */
    uint16_t depth; /* the inputs in a patch, rounded up to a multiple of four */
    uint8_t zero;   /* the input value that stands for zero */
    uint8_t kind;
} snore_layer;

/* An output is ((sum * multiplier >> 8) + rounding) >> 12, which is how TFLite Micro rounds. */
#define SNORE_OUTPUT_SHIFT 12

/* The features and the layers take turns with this memory. */
typedef union {
    snore_complex fft[2][SNORE_POINTS];
    float reals[2][SNORE_FRAME_SAMPLES];
#if SNORE_CORTEX_M4
    uint32_t patches[SNORE_PATCH_WORDS];
#endif
} snore_scratch_memory;

extern snore_scratch_memory snore_scratch;

/* snore_model.c */
extern const uint16_t snore_fft_order[];
extern const float snore_taper[];
extern const snore_complex snore_twiddles[][3];
extern const snore_complex snore_split_twiddles[];
extern const snore_band snore_bands[];
extern const float snore_band_weights[];
extern const float snore_dct[][SNORE_BANDS];
extern const float snore_feature_scaling[][2];
extern const snore_layer snore_layers[];
#if SNORE_HAS_CONTEXT
extern const float snore_context_filters[][SNORE_CONTEXT_TAPS + 1];
extern const float snore_context_hidden[][SNORE_CONTEXT_CHANNELS * (1 + SNORE_CONTEXT_SPANS) + 1];
extern const float snore_context_output[];
extern const uint16_t snore_context_spans[];
#endif

/* snore_context.c. Takes each window's score in turn, and returns it corrected. */
void snore_context_reset(void);
float snore_context_correct(float probability);

/* snore_events.c */
void snore_events_reset(void);
void snore_events_take(float corrected_score);
void snore_events_finish(int32_t samples_after_window);

/* snore_network.c. Write a row of features to layer 0's slot, then have it taken. */
void snore_network_reset(void);
uint8_t *snore_network_slot(size_t layer);
void snore_network_take_row(void);
float snore_network_finish(void);

/* snore_features.c. Writes features as the first layer holds them, `step` bytes apart. */
void snore_write_features(const int16_t *frame, uint8_t *row, size_t step);

/* The inner loops: snore_portable.c or snore_cortex_m4.c, with equal results to the last bit. */
void snore_fft_first_pass(const int16_t *frame, snore_complex *out);
void snore_fft_pass(const snore_complex *in, snore_complex *out, size_t twiddle_step);
void snore_split_power(const snore_complex *in, float *power);
void snore_band_power(const float *power, float *bands);
void snore_convolve(const snore_layer *layer, uint8_t *out, size_t out_step);
/* Copies forwards, so `to` may overlap `from` from below. */
void snore_copy(void *to, const void *from, size_t bytes);

/* The sums of one pair of channels over a patch, as first and both. */
static inline void snore_sum_pair(const uint32_t *record, const uint8_t *patch, size_t depth,
                                  int32_t sums[2])
{
    int32_t first = (int32_t)record[0], both = (int32_t)record[1];
    for (record += 2; depth > 0; depth -= 4, patch += 4, record += 2) {
        const uint32_t even = record[0], odd = record[1];
        first += (int8_t)even * patch[0] + (int8_t)(even >> 16) * patch[2];
        first += (int8_t)odd * patch[1] + (int8_t)(odd >> 16) * patch[3];
        both += (int16_t)even * patch[0] + (int16_t)(even >> 16) * patch[2];
        both += (int16_t)odd * patch[1] + (int16_t)(odd >> 16) * patch[3];
    }
    sums[0] = first;
    sums[1] = both;
}

/* The bytes from one column of a layer's input to the next. */
static inline size_t snore_column_bytes(const snore_layer *layer)
{
    return (size_t)layer->kernel_rows * layer->channels_in;
}

#endif
