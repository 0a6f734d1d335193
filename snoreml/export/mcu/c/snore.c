/* The stream: samples in, and scores, the threshold and the two-of-six rule out. */
#include "snore_exact.h"

#include "snore_internal.h"
#include "snore_math.h"

#define BEFORE_MIDDLE_HOP_SAMPLES \
    (SNORE_WINDOW_SAMPLES > SNORE_HOP_SAMPLES ? (SNORE_WINDOW_SAMPLES - SNORE_HOP_SAMPLES) / 2 : 0)

/* Windows that share their rows need one frame of audio at a time. Others are scored afresh. */
#if SNORE_SHARES_ROWS
#define BLOCK_SAMPLES SNORE_FRAME_SAMPLES
#define BLOCK_HOP_SAMPLES SNORE_FRAME_HOP_SAMPLES
#else
#define BLOCK_SAMPLES SNORE_WINDOW_SAMPLES
#define BLOCK_HOP_SAMPLES SNORE_HOP_SAMPLES
#endif

/* Counts run down and start again, so that none overflows however long the stream. */
static struct {
    int16_t block[BLOCK_SAMPLES];
    int32_t until_block, until_window, until_second, snore_samples;
    float logit, probability, corrected;
    uint8_t is_snore, recent_seconds; /* a bit a second, the newest lowest */
    uint8_t has_audio;
} stream;

void snore_reset(void)
{
    stream.until_block = BLOCK_SAMPLES;
    stream.until_window = SNORE_WINDOW_SAMPLES;
    stream.until_second = SNORE_SAMPLE_RATE - BEFORE_MIDDLE_HOP_SAMPLES % SNORE_SAMPLE_RATE;
    stream.snore_samples = 0;
    stream.logit = SNORE_LOGIT_MIN;
    stream.corrected = 0.0f;
    stream.is_snore = stream.recent_seconds = stream.has_audio = 0;
    snore_context_reset();
    snore_events_reset();
}

static void reset_if_never_reset(void)
{
    if (stream.until_second == 0) {
        snore_reset();
    }
}

static void take_frame(const int16_t *frame)
{
    snore_write_features(frame, snore_network_slot(0), snore_column_bytes(snore_layers));
    snore_network_take_row();
}

static void finish_block(void)
{
#if SNORE_SHARES_ROWS
    take_frame(stream.block);
#else
    snore_network_reset();
    for (size_t frame = 0; frame < SNORE_FRAMES; frame++) {
        take_frame(stream.block + frame * SNORE_FRAME_HOP_SAMPLES);
    }
#endif
#if BLOCK_HOP_SAMPLES < BLOCK_SAMPLES
    snore_copy(stream.block, stream.block + BLOCK_HOP_SAMPLES,
               (BLOCK_SAMPLES - BLOCK_HOP_SAMPLES) * sizeof(int16_t));
#endif
    stream.until_block = BLOCK_HOP_SAMPLES;
}

static int32_t smaller(int32_t a, int32_t b)
{
    return a < b ? a : b;
}

/* A window speaks for the hop in its middle, which may fall across several seconds. */
static void tally_seconds(void)
{
    for (int32_t left = SNORE_HOP_SAMPLES, step; left > 0; left -= step) {
        step = smaller(left, stream.until_second);
        stream.snore_samples += step * stream.is_snore;
        if ((stream.until_second -= step) == 0) {
            const int was_snore = stream.snore_samples >= SNORE_RULE_SAMPLES_A_SECOND;
            stream.recent_seconds = (uint8_t)(stream.recent_seconds << 1 | was_snore);
            stream.snore_samples = 0;
            stream.until_second = SNORE_SAMPLE_RATE;
        }
    }
}

static void take_score(void)
{
    stream.corrected = snore_context_correct(stream.probability);
    stream.is_snore = stream.corrected >= SNORE_THRESHOLD;
    tally_seconds();
    snore_events_take(stream.corrected);
}

static void finish_window(void)
{
    stream.logit = snore_network_finish();
    stream.probability = snore_sigmoid(stream.logit);
    stream.until_window = SNORE_HOP_SAMPLES;
    take_score();
}

void snore_push_score(float probability)
{
    reset_if_never_reset();
    stream.probability = probability > 0.0f ? snore_clipped(probability, 0.0f, 1.0f) : 0.0f;
    stream.logit = snore_log_odds(stream.probability);
    take_score();
}

int snore_push(const int16_t *pcm, size_t count, float *probability)
{
    int windows = 0;
    reset_if_never_reset();
    /* Not in snore_reset, so that firmware that only pushes scores does not link the weights. */
    if (!stream.has_audio) {
        snore_network_reset();
        stream.has_audio = 1;
    }
    while (count > 0) {
        /* A hop longer than a block leaves samples that nothing reads. */
        const int32_t unread = stream.until_block - BLOCK_SAMPLES;
        int32_t taken = smaller(unread > 0 ? unread : stream.until_block, stream.until_window);
        if (count < (size_t)taken) {
            taken = (int32_t)count;
        }
        if (unread <= 0) {
            snore_copy(stream.block - unread, pcm, (size_t)taken * sizeof *pcm);
        }
        pcm += taken;
        count -= (size_t)taken;
        if ((stream.until_block -= taken) == 0) {
            finish_block();
        }
        if ((stream.until_window -= taken) == 0) {
            finish_window();
            windows++;
        }
    }
    if (windows > 0 && probability != NULL) {
        *probability = stream.probability;
    }
    return windows;
}

void snore_finish(void)
{
    snore_events_finish(stream.has_audio ? SNORE_HOP_SAMPLES - stream.until_window : 0);
}

float snore_corrected_score(void)
{
    return stream.corrected;
}

float snore_logit(void)
{
    return stream.logit;
}

int snore_is_snore(void)
{
    return stream.is_snore;
}

int snore_is_snoring(void)
{
    int snores = 0;
    for (int second = 0; second < SNORE_RULE_SECONDS; second++) {
        snores += stream.recent_seconds >> second & 1;
    }
    return snores >= SNORE_RULE_SNORES;
}
