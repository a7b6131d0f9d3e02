// How much an interval speaks for atrial fibrillation, given those before it.
#pragma once
#include <stdint.h>

// For functions whose call would cost as much as their work.
#define INLINE static inline __attribute__((always_inline))

enum { HISTORY = 8, PREDICTORS = 7 };

// Zeroed at a restart. Running means are eight times the mean.
struct intervals {
    uint8_t history[HISTORY];
    uint8_t errors[2 * PREDICTORS];  // each predictor's running mean, and then each one's latest
    uint8_t count, best, steps, matches, kept;
    uint32_t level;
};

int32_t interval_weight(struct intervals *intervals, uint32_t ticks);
// 64 to the octave, from 0 at a quarter of a second to 255 at four seconds.
uint32_t interval_logarithm(uint32_t ticks);
