/* The inner loops in plain C. snore_cortex_m4.c does the same operations in the same order.
 *
 * Every pass of the FFT reads four neighbours and writes them a quarter of the points apart.
 */
#include "snore_exact.h"

#include "snore_internal.h"

#if !SNORE_CORTEX_M4

#define QUARTER (SNORE_POINTS / 4)

static inline snore_complex plus(snore_complex a, snore_complex b)
{
    return (snore_complex){a.re + b.re, a.im + b.im};
}

static inline snore_complex minus(snore_complex a, snore_complex b)
{
    return (snore_complex){a.re - b.re, a.im - b.im};
}

static inline snore_complex times(snore_complex a, snore_complex b)
{
    return (snore_complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline float squared_size(snore_complex a)
{
    return a.re * a.re + a.im * a.im;
}

static inline void butterfly(snore_complex a, snore_complex b, snore_complex c, snore_complex d,
                             snore_complex *out)
{
    const snore_complex sum = plus(a, c), difference = minus(a, c);
    const snore_complex odd = plus(b, d), turn = minus(b, d);
    out[0] = plus(sum, odd);
    out[QUARTER] = (snore_complex){difference.re + turn.im, difference.im - turn.re};
    out[2 * QUARTER] = minus(sum, odd);
    out[3 * QUARTER] = (snore_complex){difference.re - turn.im, difference.im + turn.re};
}

/* The `part`th of the pairs of samples that a first butterfly reads, under the taper. */
static inline snore_complex tapered(const int16_t *pcm, const float *taper, size_t part)
{
    pcm += part * (SNORE_FRAME_SAMPLES / SNORE_FIRST_RADIX);
    return (snore_complex){(float)pcm[0] * taper[2 * part], (float)pcm[1] * taper[2 * part + 1]};
}

void snore_fft_first_pass(const int16_t *frame, snore_complex *out)
{
    for (size_t index = 0; index < SNORE_POINTS / SNORE_FIRST_RADIX; index++) {
        const int16_t *pcm = frame + snore_fft_order[index];
        const float *taper = snore_taper + index * 2 * SNORE_FIRST_RADIX;
        const snore_complex a = tapered(pcm, taper, 0), b = tapered(pcm, taper, 1);
#if SNORE_FIRST_RADIX == 4
        butterfly(a, b, tapered(pcm, taper, 2), tapered(pcm, taper, 3), out + index);
#else
        out[index] = plus(a, b);
        out[index + 2 * QUARTER] = minus(a, b);
#endif
    }
}

void snore_fft_pass(const snore_complex *in, snore_complex *out, size_t twiddle_step)
{
    for (size_t index = 0; index < QUARTER; index++, in += 4) {
        const snore_complex *twiddle = snore_twiddles[index & ~(twiddle_step - 1)];
        butterfly(in[0], times(in[1], twiddle[0]), times(in[2], twiddle[1]),
                  times(in[3], twiddle[2]), out + index);
    }
}

/* Unfolds the half-length FFT into the power of bins 1 to SNORE_POINTS - 1. */
void snore_split_power(const snore_complex *in, float *power)
{
    for (size_t bin = 1; bin <= SNORE_POINTS / 2; bin++) {
        const snore_complex low = in[bin], high = in[SNORE_POINTS - bin];
        const snore_complex even = {low.re + high.re, low.im - high.im};
        const snore_complex odd = {low.re - high.re, low.im + high.im};
        const snore_complex turned = times(odd, snore_split_twiddles[bin - 1]);
        power[bin] = squared_size(plus(even, turned));
        power[SNORE_POINTS - bin] = squared_size(minus(even, turned));
    }
}

void snore_band_power(const float *power, float *bands)
{
    const float *weight = snore_band_weights;
    for (size_t band = 0; band < SNORE_BANDS; band++) {
        const float *bin = power + snore_bands[band].first_bin;
        float sum = 0.0f;
        for (size_t quad = snore_bands[band].quads; quad > 0; quad--, bin += 4, weight += 4) {
            sum = sum + bin[0] * weight[0] + bin[1] * weight[1];
            sum = sum + bin[2] * weight[2] + bin[3] * weight[3];
        }
        bands[band] = sum;
    }
}

static inline uint8_t rescaled(int32_t sum_times_256, uint32_t scaling)
{
    const int32_t product = (int32_t)((int64_t)sum_times_256 * (int16_t)scaling >> 16);
    const int32_t level = (product + (int32_t)(scaling >> 16)) >> SNORE_OUTPUT_SHIFT;
    return (uint8_t)(level < 0 ? 0 : level > 255 ? 255 : level);
}

void snore_convolve(const snore_layer *layer, uint8_t *out, size_t out_step)
{
    const size_t depth = layer->depth, channels = layer->channels_out;
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    for (size_t column = 0; column < layer->columns_out; column++, out += out_step) {
        const uint8_t *patch = layer->input + column * patch_step;
        const uint32_t *record = layer->weights;
        for (size_t channel = 0; channel < channels; channel += 2) {
            int32_t sums[2];
            snore_sum_pair(record, patch, depth, sums);
            record += depth / 2 + 4;
            out[channel] = rescaled(sums[0] * 256, record[-2]);
            out[channel + 1] = rescaled(sums[1] - sums[0], record[-1]);
        }
    }
}

void snore_copy(void *to, const void *from, size_t bytes)
{
    memmove(to, from, bytes);
}

#endif
