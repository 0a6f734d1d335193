/* What the library's files share. Firmware includes snore.h alone. */
#ifndef SNORE_INTERNAL_H
#define SNORE_INTERNAL_H

#include <string.h>

#include "snore.h"

/* The tuned network needs the DSP instructions, and the tuned FFT the FPU as well.
 * -DSNORE_PORTABLE turns both off. */
#if !defined(SNORE_PORTABLE) && defined(__GNUC__) && defined(__ARM_ARCH_7EM__) && \
    defined(__ARM_FEATURE_UNALIGNED) && !defined(__ARM_BIG_ENDIAN)
#define SNORE_CORTEX_M4 1
/* The compiler cannot tell how long a piece of assembly is, and might place a constant too far. */
#define SNORE_NOT_INLINED __attribute__((noinline))
#else
#define SNORE_CORTEX_M4 0
#endif
#if SNORE_CORTEX_M4 && defined(__ARM_FP) && !SNORE_FIXED_POINT
#define SNORE_CORTEX_M4_FPU 1
#else
#define SNORE_CORTEX_M4_FPU 0
#endif

/* The real FFT is a complex one of half the length: one pass of radix 2 or 4, then radix 4. */
#define SNORE_POINTS (SNORE_FRAME_SAMPLES / 2)

/* The fixed-point FFT has room for a full-scale frame, so no frame needs scaling of its own. */
#if SNORE_FIXED_POINT
typedef int32_t snore_real;
typedef uint64_t snore_power;
typedef uint16_t snore_weight;
#else
typedef float snore_real, snore_power, snore_weight;
#endif

typedef struct {
    snore_real re, im;
} snore_complex;

/* A mel band sums `quads` times four bins, from `first_bin`. */
typedef struct {
    uint16_t first_bin, quads;
} snore_band;

enum {
    SNORE_CONVOLUTION,
    SNORE_MAX_POOL,
    SNORE_AVERAGE_POOL,
    SNORE_LOGIT,
    SNORE_DEPTHWISE,
    SNORE_CROP,
    SNORE_QUEUE,  /* holds rows of the first input of the addition that follows it */
    SNORE_ADD,    /* holds rows of its second input */
    SNORE_HISTORY /* holds a window's rows, for the layers that must start each window afresh */
};

/* Rows run along time and columns along frequency. A dense layer is a convolution whose kernel
 * covers its input. Activations are unsigned: the .tflite's int8 values plus 128.
 *
 * A convolution's `weights` has a record for each pair of output channels, `first` and `second`:
 *   word 0       the bias of first
 *   word 1       the bias of both, where `both` always means first + 256 * second
 *   depth / 2    the weights of both as int16, for inputs (0, 2), (1, 3), (4, 6), (5, 7)...
 *   two words    for first and second: a multiplier in the low half, its rounding in the high
 * If it has no ReLU, those high halves hold what a negative sum takes off the rounding, and two more
 * words hold the rounding with the output's zero.
 * One product with `both` and one with its low byte give the two channels, so that unpacking costs
 * one instruction for four weights. Export makes sure that each channel's sum fits 24 bits.
 *
 * A depthwise convolution's starts with each tap's offset in the input. Then for each four channels
 * it has their biases, a word a channel for each two taps, and the scaling of two pairs with no ReLU.
 *
 * An addition's has a factor for each input, and an offset. */
typedef struct {
    const uint32_t *weights;
    /* [row_dilation][columns_in][kernel_rows][channels_in], so that a patch is one run.
     * Rows take turns among the first axis, which leaves the rows of a dilated kernel together. */
    uint8_t *input;
    uint16_t kernel_rows, kernel_columns, row_stride, column_stride, row_dilation, column_dilation;
    uint16_t rows_before, rows_after, columns_before, columns_after; /* of padding */
    uint16_t columns_in, channels_in, columns_out, channels_out;     /* columns_in counts padding */
    uint16_t first_row, first_column, rows_out; /* of a crop; rows_out is 0 in an endless stream */
    uint16_t depth; /* the inputs in a patch, rounded up to fours, or a depthwise one's to twos */
    uint16_t reader;  /* the first layer that takes this one's output */
    uint16_t sibling; /* the next layer that takes the same input, or 0 */
    uint8_t zero;     /* the input value that stands for zero */
    uint8_t kind, is_signed;
} snore_layer;

/* An output is ((sum * multiplier >> 8) + rounding) >> 12, which is how TFLite Micro rounds. */
#define SNORE_OUTPUT_SHIFT 12

typedef union {
    snore_complex fft[SNORE_POINTS];
    snore_power powers[SNORE_BANDS > SNORE_POINTS ? SNORE_BANDS : SNORE_POINTS + 1];
    snore_real logarithms[SNORE_BANDS];
} snore_spectrum;

/* The features and the layers take turns with this memory. */
typedef union {
    snore_spectrum spectra[2];
#if SNORE_CORTEX_M4
    uint32_t patches[SNORE_PATCH_WORDS];
#endif
} snore_scratch_memory;

extern snore_scratch_memory snore_scratch;

/* snore_model.c */
extern const uint16_t snore_fft_order[];
extern const snore_real snore_taper[];
extern const snore_complex snore_twiddles[][3];
extern const snore_complex snore_split_twiddles[];
extern const snore_band snore_bands[];
extern const snore_weight snore_band_weights[];
extern const snore_real snore_dct[][SNORE_BANDS];
extern const snore_real snore_feature_scaling[][2];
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

/* The inner loops: snore_portable*.c or snore_cortex_m4*.c, with equal results to the last bit. */
void snore_fft_first_pass(const int16_t *frame, snore_complex *out);
void snore_fft_pass(const snore_complex *in, snore_complex *out, size_t twiddle_step);
void snore_split_power(const snore_complex *in, snore_power *power);
void snore_band_power(const snore_power *power, snore_power *bands);
void snore_convolve(const snore_layer *layer, const uint8_t *in, uint8_t *out, size_t out_step);
void snore_convolve_depthwise(const snore_layer *layer, const uint8_t *in, uint8_t *out,
                              size_t out_step);
/* Adds the channels of one column. */
void snore_add(const snore_layer *layer, const uint8_t *first, const uint8_t *second, uint8_t *out);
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

static inline uint8_t snore_saturated(int32_t level)
{
    return (uint8_t)(level < 0 ? 0 : level > 255 ? 255 : level);
}

static inline size_t snore_record_words(const snore_layer *layer)
{
    return layer->depth / 2u + (SNORE_HAS_SIGNED && layer->is_signed ? 6 : 4);
}

/* The bytes from one column of a layer's input to the next. */
static inline size_t snore_column_bytes(const snore_layer *layer)
{
    return (size_t)layer->kernel_rows * layer->channels_in;
}

#endif
