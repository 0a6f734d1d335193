/* One frame of samples to one row of int8 log-mel or MFCC features. */
#include "snore_exact.h"

#include "snore_internal.h"
#include "snore_math.h"

snore_scratch_memory snore_scratch;

static inline uint8_t quantised(float value, const float scaling[2])
{
    const int32_t level = (int32_t)(value * scaling[0] + scaling[1]);
    return (uint8_t)(level < 0 ? 0 : level > 255 ? 255 : level);
}

/* Leaves the power of each mel band in the scratch memory. */
static float *band_power(const int16_t *frame)
{
    int half = 0;
    snore_fft_first_pass(frame, snore_scratch.fft[half]);
    for (size_t step = SNORE_POINTS / SNORE_FIRST_RADIX / 4; step > 0; step /= 4, half = !half) {
        snore_fft_pass(snore_scratch.fft[half], snore_scratch.fft[!half], step);
    }
    const snore_complex zeroth = snore_scratch.fft[half][0];
    const float lowest = 2.0f * (zeroth.re + zeroth.im), highest = 2.0f * (zeroth.re - zeroth.im);
    float *power = snore_scratch.reals[!half], *bands = snore_scratch.reals[half];
    power[0] = lowest * lowest;
    power[SNORE_POINTS] = highest * highest;
    snore_split_power(snore_scratch.fft[half], power);
    snore_band_power(power, bands);
    return bands;
}

void snore_write_features(const int16_t *frame, uint8_t *row, size_t step)
{
    float *bands = band_power(frame);
#if SNORE_HAS_DCT
    for (size_t band = 0; band < SNORE_BANDS; band++) {
        bands[band] = snore_logarithm(bands[band] + SNORE_POWER_FLOOR);
    }
#endif
    for (size_t feature = 0; feature < SNORE_FEATURES; feature++, row += step) {
#if SNORE_HAS_DCT
        float value = 0.0f;
        for (size_t band = 0; band < SNORE_BANDS; band++) {
            value += bands[band] * snore_dct[feature][band];
        }
#else
        const float value = snore_logarithm(bands[feature] + SNORE_POWER_FLOOR);
#endif
        *row = quantised(value, snore_feature_scaling[feature]);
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
