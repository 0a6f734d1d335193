/* The network, a row at a time. Each layer keeps only as many rows as its kernel spans. */
#include "snore_internal.h"

static struct {
    /* Below zero, the layer is skipping rows that its stride or its crop passes over. */
    int32_t held_rows;
    uint16_t turn, rows_made;
    uint8_t has_new_row;
} states[SNORE_LAYERS];
static float newest_logit;

static size_t input_bytes(const snore_layer *layer)
{
    return layer->columns_in * snore_column_bytes(layer);
}

static int is_dilated(const snore_layer *layer)
{
    return SNORE_DILATES_ROWS && layer->row_dilation > 1;
}

/* The rows that the next output is made of. */
static uint8_t *input_of(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    return layer->input + (is_dilated(layer) ? states[index].turn * input_bytes(layer) : 0);
}

static uint8_t *next_row(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    const int32_t row = is_dilated(layer) ? layer->kernel_rows - 1 : states[index].held_rows;
    return input_of(index) + (row > 0 ? row * layer->channels_in : 0);
}

uint8_t *snore_network_slot(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    return next_row(index) + (SNORE_PADS ? layer->columns_before * snore_column_bytes(layer) : 0);
}

/* Copies a row, whose columns are `step` bytes apart, to a layer's slot. */
static void write_row(size_t index, const uint8_t *row, size_t step)
{
    const snore_layer *layer = &snore_layers[index];
    uint8_t *slot = snore_network_slot(index);
    size_t columns = (size_t)layer->columns_in - layer->columns_before - layer->columns_after;
    for (; columns > 0; columns--, row += step, slot += snore_column_bytes(layer)) {
        snore_copy(slot, row, layer->channels_in);
    }
}

/* A row is in the slot of its first reader. Gives it to the others, and marks them all. */
static void deliver_row(size_t reader)
{
    size_t other = reader;
    states[reader].has_new_row = 1;
    while (SNORE_HAS_ADD && (other = snore_layers[other].sibling) != 0) {
        write_row(other, snore_network_slot(reader), snore_column_bytes(&snore_layers[reader]));
        states[other].has_new_row = 1;
    }
}

/* One move ages every column. What spills between columns lands on the free rows. */
static void drop_rows(size_t index, size_t rows)
{
    const snore_layer *layer = &snore_layers[index];
    uint8_t *input = input_of(index);
    const size_t dropped = rows * layer->channels_in;
    if (is_dilated(layer) || states[index].held_rows > 0) {
        snore_copy(input, input + dropped, input_bytes(layer) - dropped);
    }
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

#if SNORE_GATHERED_BYTES
/* A kernel that is dilated along the columns has its patches copied into runs, three at a time. */
static void convolve_gathered(const snore_layer *layer, const uint8_t *in, uint8_t *out,
                              size_t out_step)
{
    static uint32_t gathered[(SNORE_GATHERED_BYTES + 3) / 4];
    const size_t bytes = snore_column_bytes(layer);
    snore_layer part = *layer;
    part.column_stride = layer->kernel_columns;
    for (size_t first = 0; first < layer->columns_out; first += 3, out += 3 * out_step) {
        uint8_t *to = (uint8_t *)gathered;
        part.columns_out = (uint16_t)(layer->columns_out - first < 3 ? layer->columns_out - first : 3);
        for (size_t column = first; column < first + part.columns_out; column++) {
            for (size_t tap = 0; tap < layer->kernel_columns; tap++, to += bytes) {
                const size_t from = column * layer->column_stride + tap * layer->column_dilation;
                snore_copy(to, in + from * bytes, bytes);
            }
        }
        snore_convolve(&part, (uint8_t *)gathered, out, out_step);
    }
}
#endif

#if SNORE_HAS_ADD
/* An input of one column is added to every column of the other. */
static size_t operand_step(const snore_layer *layer)
{
    return layer->columns_in > 1 ? snore_column_bytes(layer) : 0;
}

static void add_oldest_rows(size_t index)
{
    const snore_layer *layer = &snore_layers[index], *queue = layer - 1;
    uint8_t *out = snore_network_slot(layer->reader);
    for (size_t column = 0; column < layer->columns_out; column++) {
        snore_add(layer, queue->input + column * operand_step(queue),
                  layer->input + column * operand_step(layer), out);
        out += snore_column_bytes(&snore_layers[layer->reader]);
    }
    deliver_row(layer->reader);
    for (size_t operand = index - 1; operand <= index; operand++) {
        states[operand].held_rows--;
        drop_rows(operand, 1);
    }
}
#endif

/* Makes a row of output from a full input. */
static void make_row(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    if (index == SNORE_LAYERS - 1) {
        newest_logit = logit(layer);
        return;
    }
    const uint8_t *in = input_of(index);
    uint8_t *out = snore_network_slot(layer->reader);
    const size_t out_step = snore_column_bytes(&snore_layers[layer->reader]);
    if (SNORE_CROPS && layer->kind == SNORE_CROP) {
        if (layer->rows_out > 0 && states[index].rows_made++ >= layer->rows_out) {
            return;
        }
        write_row(layer->reader, in + layer->first_column * layer->channels_in, layer->channels_in);
#if SNORE_HAS_DEPTHWISE
    } else if (layer->kind == SNORE_DEPTHWISE) {
        snore_convolve_depthwise(layer, in, out, out_step);
#endif
#if SNORE_GATHERED_BYTES
    } else if (layer->column_dilation > 1) {
        convolve_gathered(layer, in, out, out_step);
#endif
    } else if (layer->kind == SNORE_CONVOLUTION) {
        snore_convolve(layer, in, out, out_step);
    } else {
        pool(layer, out, out_step);
    }
    deliver_row(layer->reader);
}

static void write_zeros(size_t index, size_t first_column, size_t columns)
{
    const snore_layer *layer = &snore_layers[index];
    uint8_t *row = next_row(index);
    for (size_t column = first_column; column < first_column + columns; column++) {
        memset(row + column * snore_column_bytes(layer), layer->zero, layer->channels_in);
    }
}

static void take_row(size_t index)
{
    const snore_layer *layer = &snore_layers[index];
    if (SNORE_PADS) {
        write_zeros(index, 0, layer->columns_before);
        write_zeros(index, (size_t)layer->columns_in - layer->columns_after, layer->columns_after);
    }
    states[index].held_rows++;
    if (layer->kind >= SNORE_QUEUE) { /* these only hold rows */
        return;
    }
    const int is_full = states[index].held_rows > (layer->kernel_rows - 1) * layer->row_dilation;
    if (is_full) {
        make_row(index);
        states[index].held_rows -= layer->row_stride;
    }
    if (is_dilated(layer)) {
        drop_rows(index, 1);
        states[index].turn = (uint16_t)((states[index].turn + 1u) % layer->row_dilation);
    } else if (is_full) {
        drop_rows(index, layer->row_stride);
    }
}

/* Layers are listed after those that they read, so one pass carries a new row as far as it goes. */
static void take_new_rows(size_t index)
{
    for (; index < SNORE_LAYERS; index++) {
        if (states[index].has_new_row) {
            states[index].has_new_row = 0;
            take_row(index);
        }
#if SNORE_HAS_ADD
        if (index > 0 && snore_layers[index].kind == SNORE_ADD && states[index].held_rows > 0 &&
            states[index - 1].held_rows > 0) {
            add_oldest_rows(index);
        }
#endif
    }
}

static void take_padding_rows(size_t index, size_t rows)
{
    for (; SNORE_PADS && rows > 0; rows--) {
        write_zeros(index, 0, snore_layers[index].columns_in);
        states[index].has_new_row = 1;
        take_new_rows(index);
    }
}

static void start_layers(size_t first)
{
    for (size_t index = SNORE_LAYERS; index-- > first;) {
        memset(&states[index], 0, sizeof states[index]);
        states[index].held_rows = -(int32_t)snore_layers[index].first_row;
        take_padding_rows(index, snore_layers[index].rows_before);
    }
}

static void end_layers(size_t first)
{
    for (size_t index = first; index < SNORE_LAYERS; index++) {
        take_padding_rows(index, snore_layers[index].rows_after);
    }
}

#if SNORE_HAS_HISTORY
static void replay_history(void)
{
    const size_t index = SNORE_SHARED_LAYERS - 1;
    const snore_layer *history = &snore_layers[index];
    start_layers(SNORE_SHARED_LAYERS);
    for (size_t row = 0; row < history->kernel_rows; row++) {
        write_row(history->reader, history->input + row * history->channels_in,
                  snore_column_bytes(history));
        deliver_row(history->reader);
        take_new_rows(SNORE_SHARED_LAYERS);
    }
    end_layers(SNORE_SHARED_LAYERS);
    states[index].held_rows -= history->row_stride;
    drop_rows(index, history->row_stride);
}
#endif

void snore_network_reset(void)
{
    start_layers(0);
}

void snore_network_take_row(void)
{
    deliver_row(0);
    take_new_rows(0);
#if SNORE_HAS_HISTORY
    const size_t history = SNORE_SHARED_LAYERS - 1;
    if (states[history].held_rows == snore_layers[history].kernel_rows) {
        replay_history();
    }
#endif
}

float snore_network_finish(void)
{
    if (!SNORE_SHARES_ROWS) {
        end_layers(0);
    }
    return newest_logit;
}
