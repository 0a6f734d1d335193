/* One frame of samples to one row of int8 log-mel or MFCC features, in float or in fixed point. */
#include "snore_exact.h"

#include "snore_internal.h"
#include "snore_math.h"

snore_scratch_memory snore_scratch;

#if SNORE_FIXED_POINT

/* Logarithms, gains and offsets have this many bits after the point. */
#define FRACTION_BITS 16
#define LOG2_BITS 14
#define LN_2 45426 /* with FRACTION_BITS */

static inline snore_power edge_power(snore_real half_value)
{
    return (snore_power)((int64_t)half_value * half_value * 4) >> SNORE_FIXED_POWER_SHIFT;
}

/* Each squaring of the mantissa gives one more bit of the base-2 logarithm. */
static snore_real log_power(snore_power power)
{
    int32_t octaves = 63;
    power += SNORE_FIXED_POWER_FLOOR;
    for (int shift = 32; shift > 0; shift /= 2) {
        if (power >> (64 - shift) == 0) {
            power <<= shift;
            octaves -= shift;
        }
    }
    uint32_t mantissa = (uint32_t)(power >> 48);
    for (int bit = 0; bit < LOG2_BITS; bit++) {
        mantissa = mantissa * mantissa >> 15;
        const uint32_t carry = mantissa >> 16;
        mantissa >>= carry;
        octaves = 2 * octaves + (int32_t)carry;
    }
    return (snore_real)((int64_t)octaves * LN_2 >> LOG2_BITS) - SNORE_FIXED_LOG_UNIT;
}

static inline snore_real product(snore_real a, snore_real b)
{
    return (snore_real)((int64_t)a * b >> FRACTION_BITS);
}

static inline int32_t level_of(snore_real value, const snore_real scaling[2])
{
    const int64_t scaled = (int64_t)value * scaling[0] >> FRACTION_BITS;
    return (int32_t)((scaled + scaling[1]) >> FRACTION_BITS);
}

#else

static inline snore_power edge_power(snore_real half_value)
{
    return (2.0f * half_value) * (2.0f * half_value);
}

static inline snore_real log_power(snore_power power)
{
    return snore_logarithm(power + SNORE_POWER_FLOOR);
}

static inline snore_real product(snore_real a, snore_real b)
{
    return a * b;
}

static inline int32_t level_of(snore_real value, const snore_real scaling[2])
{
    return (int32_t)(value * scaling[0] + scaling[1]);
}

#endif

/* Leaves the power of each mel band in one of the scratch spectra, and returns which. */
static int band_power(const int16_t *frame)
{
    snore_spectrum *spectra = snore_scratch.spectra;
    int half = 0;
    snore_fft_first_pass(frame, spectra[half].fft);
    for (size_t step = SNORE_POINTS / SNORE_FIRST_RADIX / 4; step > 0; step /= 4, half = !half) {
        snore_fft_pass(spectra[half].fft, spectra[!half].fft, step);
    }
    const snore_complex zeroth = spectra[half].fft[0];
    snore_power *power = spectra[!half].powers;
    power[0] = edge_power(zeroth.re + zeroth.im);
    power[SNORE_POINTS] = edge_power(zeroth.re - zeroth.im);
    snore_split_power(spectra[half].fft, power);
    snore_band_power(power, spectra[half].powers);
    return half;
}

void snore_write_features(const int16_t *frame, uint8_t *row, size_t step)
{
    const int half = band_power(frame);
    const snore_power *bands = snore_scratch.spectra[half].powers;
#if SNORE_HAS_DCT
    snore_real *logarithms = snore_scratch.spectra[!half].logarithms;
    for (size_t band = 0; band < SNORE_BANDS; band++) {
        logarithms[band] = log_power(bands[band]);
    }
#endif
    for (size_t feature = 0; feature < SNORE_FEATURES; feature++, row += step) {
#if SNORE_HAS_DCT
        snore_real value = 0;
        for (size_t band = 0; band < SNORE_BANDS; band++) {
            value += product(logarithms[band], snore_dct[feature][band]);
        }
#else
        const snore_real value = log_power(bands[feature]);
#endif
        *row = snore_saturated(level_of(value, snore_feature_scaling[feature]));
    }
}

void snore_features(const int16_t frame[SNORE_FRAME_SAMPLES], int8_t row[SNORE_FEATURES])
{
    uint8_t *levels = (uint8_t *)row;
    snore_write_features(frame, levels, 1);
    for (size_t feature = 0; feature < SNORE_FEATURES; feature++) {
        row[feature] = (int8_t)(levels[feature] - 128);
    }
}
