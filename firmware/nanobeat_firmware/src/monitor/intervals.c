// How much an interval speaks for atrial fibrillation, given the eight before it.
#include "parts.h"
#include "tables.h"

#define MATCH 3
enum { STEPS = 0, NEAREST = 128, MATCHES = 192, LAGS = 264 };

static uint32_t logarithm(uint32_t ticks) {
    uint32_t result = 64;
    ticks = clamp(ticks, 32, 511);
    if (ticks < 64) ticks *= 2, result = 0;
    while (ticks >= 128) ticks >>= 1, result += 64;
    return result + LOGARITHM[ticks - 64];
}

static uint32_t grade(uint32_t gap) { return gap < sizeof GRADE ? GRADE[gap] : 7; }

int32_t interval_weight(struct intervals *intervals, uint32_t ticks) {
    uint8_t *history = intervals->history;
    uint32_t now = logarithm(ticks), count = intervals->count;
    uint32_t step = grade(distance(now, history[0]));
    bool rose = now > history[0];
    uint32_t lags = 8 * grade(distance(now, history[1])) + grade(distance(now, history[2]));

    // One pass compares the history with this interval, and moves it on by a place.
    uint32_t nearest = 255, matches = 0, carried = now;
    uint8_t *place = history;
    for (; place < history + count; place++) {
        uint32_t earlier = *place, gap = distance(now, earlier);
        if (gap < nearest) nearest = gap;
        if (gap <= MATCH) matches += 8;
        *place = carried;
        carried = earlier;
    }
    if (count < HISTORY) *place = carried, intervals->count++;

    int32_t weight = 0;
    if (count >= 3) {
        uint32_t rate = now >> 5;
        weight = AF_WEIGHTS[STEPS + (rose == intervals->last_rose ? 64 : 0) +
                            8 * intervals->last_step + step] +
                 AF_WEIGHTS[NEAREST + 8 * grade(nearest) + step] +
                 AF_WEIGHTS[MATCHES + matches + rate] + AF_WEIGHTS[LAGS + lags];
    }
    intervals->last_step = step;
    intervals->last_rose = rose;
    return weight;
}
