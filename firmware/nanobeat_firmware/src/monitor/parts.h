// What the monitor's files share. All state is in one structure, which a restart zeroes.
#pragma once
#include "monitor.h"

#define KINDS (EPISODE_NO_SIGNAL + 1)
#define HISTORY 8

struct belief {
    bool on;
    uint32_t changed;
};

struct tracker {
    struct belief is;
    int32_t score, limits[2];
    int32_t floor;  // below which a head start is lost
    uint32_t since;
};

struct ledger {
    uint32_t open;
    uint32_t edge[KINDS];  // an open episode's start; otherwise the earliest that the next can have
};

struct intervals {
    uint8_t history[HISTORY], count, last_step, steps, nearest;
    bool last_rose;
};

struct levels {
    uint8_t steepest, travel, fast, slow, crossings;
};

struct wave {
    struct levels levels;  // of the latest second
    uint8_t crossings[WAVE_WINDOW_S], crossings_sum, turn;
    uint8_t excess;  // of `steepest`, at this sample rate
};

struct verdict {
    int32_t for_wave, for_noise;
};

struct silence {
    struct belief is;
    uint32_t short_start, short_end;  // a pause that its closing beat confirmed, unless the end is 0
    uint32_t last_beat, first_loud;  // the latter is 0 while no second has been loud
    uint32_t quiet, other, usual, trust;
    bool alive;
};

// episodes.c
void ledger_begin(struct ledger *ledger, uint32_t kind, uint32_t start);
void ledger_end(struct ledger *ledger, uint32_t kind, uint32_t end);
void tracker_weigh(struct tracker *tracker, int32_t weight, uint32_t at);
void tracker_clear(struct tracker *tracker, uint32_t at);

// intervals.c
int32_t interval_weight(struct intervals *intervals, uint32_t ticks);

// wave.c
struct verdict wave_judge(struct wave *wave, uint32_t evidence);

// silence.c
void silence_beat(struct silence *silence, uint32_t time);
void silence_heard(struct silence *silence, uint32_t steepest);
void silence_doubt(struct silence *silence);
void silence_lose(struct silence *silence, uint32_t now);
void silence_listen(struct silence *silence, const struct levels *levels, uint32_t now);

static inline uint32_t distance(uint32_t a, uint32_t b) { return a > b ? a - b : b - a; }

static inline int32_t clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}
