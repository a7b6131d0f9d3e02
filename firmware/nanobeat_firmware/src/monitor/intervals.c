// How much an interval speaks for atrial fibrillation, given the eight before it.
#include "parts.h"
#include "tables.h"

#define MATCH 3
enum { STEPS = 0, MATCHES = 128, LAGS = 200, RUNNING = 264 };

// 64 log2(n / 64), for n from 64 to 127.
static const uint8_t LOGARITHM[] = {
      0,   1,   3,   4,   6,   7,   8,  10,  11,  12,  13,  15,  16,  17,  18,  19,
     21,  22,  23,  24,  25,  26,  27,  28,  29,  30,  31,  32,  34,  35,  35,  36,
     37,  38,  39,  40,  41,  42,  43,  44,  45,  46,  47,  47,  48,  49,  50,  51,
     52,  52,  53,  54,  55,  56,  56,  57,  58,  59,  60,  60,  61,  62,  63,  63
};

static const uint8_t GRADE[] = {
      0,   0,   1,   2,   2,   3,   3,   3,   4,   4,   4,   4,   5,   5,   5,   5,
      5,   5,   5,   6,   6,   6,   6,   6,   6,   6,   6,   6,   6,   6,   6,   6
};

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
    uint32_t second = grade(distance(now, history[1])), third = grade(distance(now, history[2]));

    // One pass compares the history with this interval, and moves it on by a place.
    uint32_t matches = 0, carried = now;
    for (uint8_t *place = history; place < history + HISTORY; place++) {
        uint32_t earlier = *place;
        if (now - earlier + MATCH <= 2 * MATCH) matches += 8;
        *place = carried;
        carried = earlier;
    }

    int32_t weight = 0;
    if (count < HISTORY / 2) {
        // The first intervals only fill the history, each twice.
        history[HISTORY / 2] = now;
        intervals->count++;
        intervals->steps = 24, intervals->nearest = 16;
    } else {
        uint32_t nearest = step < second ? step : second;
        if (third < nearest) nearest = third;
        intervals->steps += step - (intervals->steps >> 3);
        intervals->nearest += nearest - (intervals->nearest >> 3);
        weight = AF_WEIGHTS[STEPS + (rose == intervals->last_rose ? 64 : 0) +
                            8 * intervals->last_step + step] +
                 AF_WEIGHTS[MATCHES + matches + (now >> 5)] +
                 AF_WEIGHTS[LAGS + 8 * second + third] +
                 AF_WEIGHTS[RUNNING + 4 * (intervals->steps & ~3) + (intervals->nearest >> 2)];
    }
    intervals->last_step = step;
    intervals->last_rose = rose;
    return weight;
}
