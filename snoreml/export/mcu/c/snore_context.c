/* The context stage: it corrects each window's score by the scores of the last half minute.
 *
 * Filters run over the recent log-odds. A hidden layer takes their newest outputs and their means
 * over several spans, and gives what to add to the newest log-odds.
 */
#include "snore_exact.h"

#include "snore_internal.h"
#include "snore_math.h"

#define LOGIT_REACH 80.0f

float snore_sigmoid(float logit)
{
    /* exp(-logit) = 2^halvings * exp(rest) */
    const int32_t halvings = (int32_t)(128.5f - logit * 1.44269504f) - 128;
    const float rest = -logit - (float)halvings * 0.693147181f;
    const uint32_t bits = (uint32_t)(halvings + 127) << 23;
    float power, series = 1.0f;
    memcpy(&power, &bits, sizeof power);
    for (int term = 7; term > 0; term--) {
        series = 1.0f + series * rest / (float)term;
    }
    return 1.0f / (1.0f + power * series);
}

float snore_log_odds(float probability)
{
    const float least = SNORE_CERTAINTY_LIMIT, most = 1.0f - least;
    return snore_logarithm(snore_clipped(probability, least, most) /
                           snore_clipped(1.0f - probability, least, most));
}

#if SNORE_HAS_CONTEXT

#define KEPT_INPUTS (SNORE_CONTEXT_LONGEST_SPAN + SNORE_CONTEXT_TAPS)
#define HIDDEN_INPUTS (SNORE_CONTEXT_CHANNELS * (1 + SNORE_CONTEXT_SPANS))

/* An output that leaves a span is computed again from the inputs, which saves keeping it. The sums
 * are whole numbers, so that taking it off is exact and they cannot drift in a night. */
static struct {
    float inputs[KEPT_INPUTS]; /* the newest last */
    int32_t sums[SNORE_CONTEXT_SPANS][SNORE_CONTEXT_CHANNELS];
    float hidden_inputs[HIDDEN_INPUTS];
    size_t earlier_windows; /* counted up to the longest span */
} context;

void snore_context_reset(void)
{
    memset(&context, 0, sizeof context);
    for (size_t index = 0; index < KEPT_INPUTS; index++) {
        context.inputs[index] = SNORE_CONTEXT_SILENT_INPUT;
    }
}

/* A unit's weights are followed by its bias. */
static float rectified_unit(const float *weights, const float *inputs, size_t count)
{
    float sum = weights[count];
    for (size_t index = 0; index < count; index++) {
        sum += weights[index] * inputs[index];
    }
    return sum > 0.0f ? sum : 0.0f;
}

static float filtered(size_t channel, size_t age_windows)
{
    const float *inputs = context.inputs + (SNORE_CONTEXT_LONGEST_SPAN - age_windows);
    return rectified_unit(snore_context_filters[channel], inputs, SNORE_CONTEXT_TAPS);
}

static int32_t in_sum_steps(float value)
{
    return (int32_t)(value * SNORE_CONTEXT_SUM_SCALE + 0.5f);
}

static void update_channel(size_t channel)
{
    const float newest = context.hidden_inputs[channel] = filtered(channel, 0);
    for (size_t span = 0; span < SNORE_CONTEXT_SPANS; span++) {
        const size_t windows = snore_context_spans[span];
        int32_t *sum = &context.sums[span][channel];
        if (context.earlier_windows >= windows) {
            *sum -= in_sum_steps(filtered(channel, windows));
        }
        *sum += in_sum_steps(newest);
        context.hidden_inputs[(1 + span) * SNORE_CONTEXT_CHANNELS + channel] =
            (float)*sum / ((float)windows * SNORE_CONTEXT_SUM_SCALE);
    }
}

float snore_context_correct(float probability)
{
    const float limit = SNORE_CONTEXT_LOG_ODDS_LIMIT, log_odds = snore_log_odds(probability);
    snore_copy(context.inputs, context.inputs + 1, (KEPT_INPUTS - 1) * sizeof(float));
    context.inputs[KEPT_INPUTS - 1] =
        snore_clipped(log_odds, -limit, limit) / SNORE_CONTEXT_INPUT_SCALE;
    for (size_t channel = 0; channel < SNORE_CONTEXT_CHANNELS; channel++) {
        update_channel(channel);
    }
    context.earlier_windows += context.earlier_windows < SNORE_CONTEXT_LONGEST_SPAN;
    float logit = log_odds + snore_context_output[SNORE_CONTEXT_UNITS];
    for (size_t unit = 0; unit < SNORE_CONTEXT_UNITS; unit++) {
        logit += snore_context_output[unit] *
                 rectified_unit(snore_context_hidden[unit], context.hidden_inputs, HIDDEN_INPUTS);
    }
    logit = snore_clipped(logit, -LOGIT_REACH, LOGIT_REACH);
    /* The event rule tells scores near 1 apart, and this form rounds those correctly. */
    return logit > 0.0f ? 1.0f - snore_sigmoid(-logit) : snore_sigmoid(logit);
}

#else

void snore_context_reset(void)
{
}

float snore_context_correct(float probability)
{
    return probability;
}

#endif
