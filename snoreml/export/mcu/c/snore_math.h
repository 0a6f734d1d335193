/* The little that the library needs of libm. Include snore_exact.h first. */
#ifndef SNORE_MATH_H
#define SNORE_MATH_H

#include <stdint.h>
#include <string.h>

/* The natural logarithm of a normal, positive number, to about 2e-6. */
static inline float snore_logarithm(float value)
{
    const uint32_t root_half = 0x3f3504f3; /* splitting here centres the mantissa on 1 */
    uint32_t bits;
    float mantissa;
    memcpy(&bits, &value, sizeof bits);
    const int32_t exponent = (int32_t)(bits - root_half) >> 23;
    bits -= (uint32_t)exponent << 23;
    memcpy(&mantissa, &bits, sizeof bits);
    const float ratio = (mantissa - 1.0f) / (mantissa + 1.0f), square = ratio * ratio;
    const float series = ratio * (2.0f + square * (0.6665562f + square * 0.41202f));
    return (float)exponent * 0.693147181f + series;
}

static inline float snore_clipped(float value, float lowest, float highest)
{
    return value < lowest ? lowest : value > highest ? highest : value;
}

/* snore_context.c. The sigmoid takes logits within 80 of zero. */
float snore_sigmoid(float logit);
float snore_log_odds(float probability);

#endif
