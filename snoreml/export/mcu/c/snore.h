/* A snore detector in C99, with no heap and no dependencies. Compile the *.c files beside this one.
 *
 * There is one detector, in static memory, so call it from one thread or interrupt level.
 */
#ifndef SNORE_H
#define SNORE_H

#include <stddef.h>
#include <stdint.h>

/* SNORE_SAMPLE_RATE, SNORE_WINDOW_SAMPLES, SNORE_HOP_SAMPLES, SNORE_THRESHOLD and the rest. */
#include "snore_model.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One snore. Samples count from the last snore_reset, at SNORE_SAMPLE_RATE. */
typedef struct {
    int64_t start_sample, end_sample;
    float score; /* the highest corrected score of its windows */
} snore_event;

/* How many events wait for snore_next_event. Beyond that, the oldest is dropped. */
#define SNORE_QUEUED_EVENTS 4

/* Forgets all audio. Call it before the first samples, and after a gap in them. */
void snore_reset(void);

/* Takes any number of mono samples at SNORE_SAMPLE_RATE, and returns how many windows they
 * completed. If any, *probability gets the newest one's score, unless it is NULL. To see every
 * score, push at most SNORE_HOP_SAMPLES at a time. Scores do not depend on the chunks' sizes. */
int snore_push(const int16_t *pcm, size_t count, float *probability);

/* The newest window's score before the sigmoid. */
float snore_logit(void);

/* The newest score after the context stage, which weighs it by the scores before it. The threshold,
 * the status and the events use this one. It is the score itself unless SNORE_HAS_CONTEXT. */
float snore_corrected_score(void);

/* 1 if the newest corrected score reached SNORE_THRESHOLD. */
int snore_is_snore(void);

/* 1 if two of the last six whole seconds were snores (Khan, Electronics 8(9):987, 2019).
 * Each window speaks for the hop in its middle, and a second is a snore if enough of it is. */
int snore_is_snoring(void);

/* Returns 1 and the oldest snore that has ended and is not yet taken, or 0 if there is none.
 * Call it after each push until it returns 0. */
int snore_next_event(snore_event *event);

/* Ends a recording, so that a snore still under way reaches snore_next_event. Take the events,
 * then call snore_reset before any more samples. */
void snore_finish(void);

/* For firmware that runs model_int8.tflite itself: one row of its input, from one frame. A window
 * is SNORE_FRAMES such rows, from frames SNORE_FRAME_HOP_SAMPLES apart. */
void snore_features(const int16_t frame[SNORE_FRAME_SAMPLES], int8_t row[SNORE_FEATURES]);

/* For the same firmware, in place of snore_push: the probability of the next window, which starts
 * SNORE_HOP_SAMPLES after the last. It drives the context stage, the status and the events. */
void snore_push_score(float probability);

#ifdef __cplusplus
}
#endif

#endif
