/* The network, a row at a time. Each layer keeps only as many rows as its kernel spans. */
#include "snore_internal.h"

/* The rows that each layer holds. Below zero, it is skipping rows that its stride passes over. */
static int32_t held_rows[SNORE_LAYERS];
static float newest_logit;

static uint8_t *next_row(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    return layer->input + (held_rows[index] > 0 ? held_rows[index] * layer->channels_in : 0);
}

uint8_t *snore_network_slot(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    return next_row(index) + (SNORE_PADS ? layer->column_padding * snore_column_bytes(layer) : 0);
}

static uint8_t pooled(const snore_layer *layer, const uint8_t *value)
{
    const int32_t count = layer->kernel_rows * layer->kernel_columns;
    const size_t step = layer->channels_in;
    int32_t result = 0;
    if (layer->kind == SNORE_MAX_POOL) {
        for (int32_t cell = 0; cell < count; cell++) {
            result = value[cell * step] > result ? value[cell * step] : result;
        }
        return (uint8_t)result;
    }
    for (int32_t cell = 0; cell < count; cell++) {
        result += value[cell * step];
    }
    result -= 128 * count; /* TFLite Micro rounds the int8 mean away from zero */
    return (uint8_t)((result + (result > 0 ? count / 2 : -count / 2)) / count + 128);
}

static void pool(const snore_layer *layer, uint8_t *out, size_t out_step)
{
    const size_t patch_step = layer->column_stride * snore_column_bytes(layer);
    for (size_t column = 0; column < layer->columns_out; column++, out += out_step) {
        for (size_t channel = 0; channel < layer->channels_in; channel++) {
            out[channel] = pooled(layer, layer->input + column * patch_step + channel);
        }
    }
}

/* The last sum is not rounded to int8 as the .tflite's is, so that few scores tie. */
static float logit(const snore_layer *layer)
{
    int32_t sums[2];
    snore_sum_pair(layer->weights, layer->input, layer->depth, sums);
    const float value = (float)sums[0] * SNORE_LOGIT_PER_SUM;
    if (value < SNORE_LOGIT_MIN) {
        return SNORE_LOGIT_MIN;
    }
    return value > SNORE_LOGIT_MAX ? SNORE_LOGIT_MAX : value;
}

#if SNORE_PADS
static void write_zeros(size_t index, size_t first_column, size_t columns)
{
    const snore_layer *layer = &snore_layers[index];
    uint8_t *row = next_row(index);
    for (size_t column = first_column; column < first_column + columns; column++) {
        memset(row + column * snore_column_bytes(layer), layer->zero, layer->channels_in);
    }
}
#endif

/* A row has been written to a layer's slot. Runs that layer and the next while they are full. */
static void take_row(size_t index)
{
    for (; index < SNORE_LAYERS; index++) {
        const snore_layer *layer = &snore_layers[index];
#if SNORE_PADS
        write_zeros(index, 0, layer->column_padding);
        write_zeros(index, layer->columns_in - layer->column_padding, layer->column_padding);
#endif
        if (++held_rows[index] < layer->kernel_rows) {
            return;
        }
        if (index == SNORE_LAYERS - 1) {
            newest_logit = logit(layer);
        } else if (layer->kind == SNORE_CONVOLUTION) {
            snore_convolve(layer, snore_network_slot(index + 1), snore_column_bytes(layer + 1));
        } else {
            pool(layer, snore_network_slot(index + 1), snore_column_bytes(layer + 1));
        }
        held_rows[index] -= layer->row_stride;
        if (held_rows[index] > 0) {
            /* One move ages every column. What spills between columns lands on the free rows. */
            const size_t dropped = (size_t)layer->row_stride * layer->channels_in;
            snore_copy(layer->input, layer->input + dropped,
                       layer->columns_in * snore_column_bytes(layer) - dropped);
        }
    }
}

#if SNORE_PADS
static void take_padding_rows(size_t index)
{
    for (size_t row = 0; row < snore_layers[index].row_padding; row++) {
        write_zeros(index, 0, snore_layers[index].columns_in);
        take_row(index);
    }
}
#endif

void snore_network_reset(void)
{
    for (size_t index = SNORE_LAYERS; index-- > 0;) {
        held_rows[index] = 0;
#if SNORE_PADS
        take_padding_rows(index);
#endif
    }
}

void snore_network_take_row(void)
{
    take_row(0);
}

float snore_network_finish(void)
{
#if SNORE_PADS
    for (size_t index = 0; index < SNORE_LAYERS; index++) {
        take_padding_rows(index);
    }
#endif
    return newest_logit;
}
