/* The network's inner loops in plain C. snore_cortex_m4.c gives the same results. */
#include "snore_internal.h"

#if !SNORE_CORTEX_M4

/* sum * multiplier >> 8, in two parts because a Cortex-M0 has no 64-bit product. */
static inline int32_t scaled(int32_t sum, uint32_t scaling)
{
    const int32_t multiplier = (int32_t)(scaling & 0xffff);
    return (sum >> 8) * multiplier + ((sum & 255) * multiplier >> 8);
}

static inline uint8_t rectified_level(int32_t sum, uint32_t scaling)
{
    return snore_saturated((scaled(sum, scaling) + (int32_t)(scaling >> 16)) >> SNORE_OUTPUT_SHIFT);
}

static inline uint8_t signed_level(int32_t sum, const uint32_t *scaling)
{
    const int32_t offset = (int32_t)(scaling[2] - (sum < 0 ? scaling[0] >> 16 : 0));
    return snore_saturated((scaled(sum, scaling[0]) + offset) >> SNORE_OUTPUT_SHIFT);
}

void snore_convolve(const snore_layer *layer, const uint8_t *in, uint8_t *out, size_t out_step)
{
    const size_t depth = layer->depth, channels = layer->channels_out;
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    const size_t record_words = snore_record_words(layer);
    for (size_t column = 0; column < layer->columns_out; column++, out += out_step) {
        const uint8_t *patch = in + column * patch_step;
        const uint32_t *record = layer->weights;
        for (size_t channel = 0; channel < channels; channel += 2) {
            int32_t sums[2];
            snore_sum_pair(record, patch, depth, sums);
            record += record_words;
            const int32_t second = (sums[1] - sums[0]) >> 8;
            if (SNORE_HAS_SIGNED && layer->is_signed) {
                out[channel] = signed_level(sums[0], record - 4);
                out[channel + 1] = signed_level(second, record - 3);
            } else {
                out[channel] = rectified_level(sums[0], record[-2]);
                out[channel + 1] = rectified_level(second, record[-1]);
            }
        }
    }
}

#if SNORE_HAS_DEPTHWISE

static inline int32_t two_taps(uint32_t weights, uint8_t first, uint8_t second)
{
    return (int16_t)weights * first + (int16_t)(weights >> 16) * second;
}

/* Returns the record of the next four channels. */
static const uint32_t *four_channels(const snore_layer *layer, const uint32_t *record,
                                     const uint8_t *patch, uint8_t *out)
{
    int32_t sums[4];
    memcpy(sums, record, sizeof sums);
    record += 4;
    for (size_t tap = 0; tap < layer->depth; tap += 2, record += 4) {
        const uint8_t *a = patch + layer->weights[tap], *b = patch + layer->weights[tap + 1];
        sums[0] += two_taps(record[0], a[0], b[0]);
        sums[1] += two_taps(record[1], a[1], b[1]);
        sums[2] += two_taps(record[2], a[2], b[2]);
        sums[3] += two_taps(record[3], a[3], b[3]);
    }
    out[0] = signed_level(sums[0], record);
    out[1] = signed_level(sums[1], record + 1);
    out[2] = signed_level(sums[2], record + 4);
    out[3] = signed_level(sums[3], record + 5);
    return record + 8;
}

void snore_convolve_depthwise(const snore_layer *layer, const uint8_t *in, uint8_t *out,
                              size_t out_step)
{
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    for (size_t column = 0; column < layer->columns_out; column++, out += out_step) {
        const uint32_t *record = layer->weights + layer->depth;
        for (size_t channel = 0; channel < layer->channels_out; channel += 4) {
            record = four_channels(layer, record, in + column * patch_step + channel, out + channel);
        }
    }
}

#endif

#if SNORE_HAS_ADD

void snore_add(const snore_layer *layer, const uint8_t *first, const uint8_t *second, uint8_t *out)
{
    const int32_t first_factor = (int32_t)layer->weights[0];
    const int32_t second_factor = (int32_t)layer->weights[1], offset = (int32_t)layer->weights[2];
    for (size_t channels = layer->channels_out; channels > 0; channels--) {
        *out++ = snore_saturated(*first++ * first_factor + *second++ * second_factor + offset);
    }
}

#endif

void snore_copy(void *to, const void *from, size_t bytes)
{
    memmove(to, from, bytes);
}

#endif
