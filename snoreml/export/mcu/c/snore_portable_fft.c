/* The spectrum's inner loops in plain C, in float or in fixed point. snore_cortex_m4_fft.c does the
 * same float operations in the same order.
 *
 * Every pass of the FFT reads four neighbours and writes them a quarter of the points apart.
 */
#include "snore_exact.h"

#include "snore_internal.h"

#if !SNORE_CORTEX_M4_FPU

#define QUARTER (SNORE_POINTS / 4)

static inline snore_complex plus(snore_complex a, snore_complex b)
{
    return (snore_complex){a.re + b.re, a.im + b.im};
}

static inline snore_complex minus(snore_complex a, snore_complex b)
{
    return (snore_complex){a.re - b.re, a.im - b.im};
}

#if SNORE_FIXED_POINT

/* `b` is a twiddle. Taking `a` in two parts keeps every product within 32 bits. */
static inline snore_complex times(snore_complex a, snore_complex b)
{
    const int bits = SNORE_FIXED_TWIDDLE_BITS;
    const int32_t half = INT32_C(1) << (bits - 1), mask = 2 * half - 1;
    const snore_complex high = {a.re >> bits, a.im >> bits}, low = {a.re & mask, a.im & mask};
    return (snore_complex){
        high.re * b.re - high.im * b.im + ((low.re * b.re - low.im * b.im + half) >> bits),
        high.re * b.im + high.im * b.re + ((low.re * b.im + low.im * b.re + half) >> bits),
    };
}

static inline snore_power squared_size(snore_complex a)
{
    return (snore_power)((int64_t)a.re * a.re + (int64_t)a.im * a.im) >> SNORE_FIXED_POWER_SHIFT;
}

static inline snore_real tapered_sample(int16_t sample, snore_real taper)
{
    const int shift = SNORE_FIXED_TAPER_SHIFT;
    return (sample * taper + (INT32_C(1) << (shift - 1))) >> shift;
}

#else

static inline snore_complex times(snore_complex a, snore_complex b)
{
    return (snore_complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline snore_power squared_size(snore_complex a)
{
    return a.re * a.re + a.im * a.im;
}

static inline snore_real tapered_sample(int16_t sample, snore_real taper)
{
    return (float)sample * taper;
}

#endif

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
static inline snore_complex tapered(const int16_t *pcm, const snore_real *taper, size_t part)
{
    pcm += part * (SNORE_FRAME_SAMPLES / SNORE_FIRST_RADIX);
    return (snore_complex){tapered_sample(pcm[0], taper[2 * part]),
                           tapered_sample(pcm[1], taper[2 * part + 1])};
}

void snore_fft_first_pass(const int16_t *frame, snore_complex *out)
{
    for (size_t index = 0; index < SNORE_POINTS / SNORE_FIRST_RADIX; index++) {
        const int16_t *pcm = frame + snore_fft_order[index];
        const snore_real *taper = snore_taper + index * 2 * SNORE_FIRST_RADIX;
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
void snore_split_power(const snore_complex *in, snore_power *power)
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

void snore_band_power(const snore_power *power, snore_power *bands)
{
    const snore_weight *weight = snore_band_weights;
    for (size_t band = 0; band < SNORE_BANDS; band++) {
        const snore_power *bin = power + snore_bands[band].first_bin;
        snore_power sum = 0;
        for (size_t quad = snore_bands[band].quads; quad > 0; quad--, bin += 4, weight += 4) {
            sum = sum + bin[0] * weight[0] + bin[1] * weight[1];
            sum = sum + bin[2] * weight[2] + bin[3] * weight[3];
        }
        bands[band] = sum;
    }
}

#endif
