/* From a corrected score a window to one event a snore, by the rule of snoreml's `detect`.
 *
 * An event is a run of windows at or above the threshold. A deep dip within a run parts two snores,
 * and a short gap between runs is a flicker within one. A window is named by its first sample.
 */
#include "snore_exact.h"

#include "snore_internal.h"
#include "snore_math.h"

#define HOP SNORE_HOP_SAMPLES
#define FOCUS SNORE_FOCUS_SAMPLES
#define SHORTEST_EVENT_SAMPLES (HOP < FOCUS ? HOP : FOCUS)

/* Consecutive windows, `last` included, and their highest score. */
typedef struct {
    int64_t first, last;
    float score;
} window_run;

static struct {
    /* The run under way, up to its deepest dip and since, and the run that may yet be joined. */
    window_run open, since_dip, ended;
    float peak_log_odds, dip_log_odds;
    int64_t next_window, previous_end;
    snore_event queue[SNORE_QUEUED_EVENTS];
    uint8_t is_open, has_ended, oldest, queued;
} events;

void snore_events_reset(void)
{
    memset(&events, 0, sizeof events);
}

static int64_t later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static float higher(float a, float b)
{
    return a > b ? a : b;
}

static int64_t run_samples(const window_run *run)
{
    return run->last - run->first + HOP;
}

static int is_long_enough(const window_run *run)
{
    return run_samples(run) >= (int64_t)SNORE_MIN_EVENT_WINDOWS * HOP;
}

int snore_next_event(snore_event *event)
{
    if (events.queued == 0) {
        return 0;
    }
    if (event != NULL) {
        *event = events.queue[events.oldest];
    }
    events.oldest = (uint8_t)((events.oldest + 1u) % SNORE_QUEUED_EVENTS);
    events.queued--;
    return 1;
}

/* Queues the run that has ended. `recording_samples` is 0 until the recording has ended too. */
static void release(int64_t recording_samples)
{
    const window_run *run = &events.ended;
    if (!events.has_ended) {
        return;
    }
    const int64_t covered = later(run->last - run->first + SHORTEST_EVENT_SAMPLES, FOCUS);
    const int64_t length = later(covered - 2 * SNORE_REACH_SAMPLES, SHORTEST_EVENT_SAMPLES);
    int64_t start = (run->first + run->last + SNORE_WINDOW_SAMPLES - length) / 2;
    int64_t end = start + length;
    if (run->first == 0) {
        start = 0;
    }
    if (recording_samples > 0 && run->last == events.next_window - HOP) {
        end = recording_samples;
        start = start < end - FOCUS ? start : end - FOCUS;
    }
    if (events.queued == SNORE_QUEUED_EVENTS) {
        snore_next_event(NULL);
    }
    const size_t place = ((size_t)events.oldest + events.queued++) % SNORE_QUEUED_EVENTS;
    events.queue[place] = (snore_event){later(start, events.previous_end), end, run->score};
    events.previous_end = end;
    events.has_ended = 0;
}

/* Whether a run from the window `first` belongs to the snore that ended last. */
static int joins(int64_t first)
{
    const int64_t gap = first - events.ended.last - HOP, length = run_samples(&events.ended);
    const int is_flicker =
        gap < SNORE_LONGEST_FLICKER_SAMPLES && length + gap < SNORE_SHORTEST_BREATH_SAMPLES;
    return is_flicker || 2 * gap < FOCUS - length;
}

static void end_open_run(void)
{
    if (events.has_ended && joins(events.open.first)) {
        events.ended.last = events.open.last;
        events.ended.score = higher(events.ended.score, events.open.score);
    } else {
        release(0);
        events.ended = events.open;
        events.has_ended = 1;
    }
}

static void absorb_dip(void)
{
    events.open.last = events.since_dip.last;
    events.open.score = higher(events.open.score, events.since_dip.score);
    events.since_dip.first = events.since_dip.last + HOP;
    events.since_dip.score = 0.0f;
}

static void close_run(void)
{
    if (events.is_open) {
        absorb_dip();
        if (is_long_enough(&events.open)) {
            end_open_run();
        }
        events.is_open = 0;
    }
}

static void extend_run(int64_t window, float score)
{
    const float log_odds = snore_log_odds(score);
    const float rim = log_odds < events.peak_log_odds ? log_odds : events.peak_log_odds;
    const int leaves_valley = events.is_open && rim - events.dip_log_odds >= SNORE_VALLEY_DEPTH &&
                              is_long_enough(&events.open);
    if (leaves_valley) {
        end_open_run();
    } else if (!events.is_open) {
        events.since_dip = (window_run){window, window, score};
    }
    if (leaves_valley || !events.is_open) {
        events.open = events.since_dip;
        events.peak_log_odds = events.dip_log_odds = log_odds;
        events.is_open = 1;
    }
    events.since_dip.last = window;
    events.since_dip.score = higher(events.since_dip.score, score);
    if (log_odds >= events.peak_log_odds || log_odds <= events.dip_log_odds) {
        events.peak_log_odds = higher(events.peak_log_odds, log_odds);
        events.dip_log_odds = log_odds;
        absorb_dip();
    }
}

void snore_events_take(float corrected_score)
{
    if (corrected_score >= SNORE_THRESHOLD) {
        extend_run(events.next_window, corrected_score);
    } else {
        close_run();
    }
    events.next_window += HOP;
    if (events.has_ended && !joins(events.is_open ? events.open.first : events.next_window)) {
        release(0);
    }
}

void snore_events_finish(int32_t samples_after_window)
{
    close_run();
    release(events.next_window - HOP + SNORE_WINDOW_SAMPLES + samples_after_window);
}
