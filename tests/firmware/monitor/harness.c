// Runs the monitor's C natively. Rows of (0, word, ventricular, correlation) are beats, and
// (1, evidence, flags, 0) seconds.
// Each call of the monitor's is written back as a row, and so is each second's two masks.
#include "monitor.h"

static uint32_t *out;

static void put(uint32_t what, uint32_t kind, uint32_t start, uint32_t end) {
    *out++ = what, *out++ = kind, *out++ = start, *out++ = end;
}

void episode_began(uint32_t kind, uint32_t start) { put(0, kind, start, 0); }
void episode_ended(uint32_t kind, uint32_t start, uint32_t end) { put(1, kind, start, end); }

long run(uint32_t rate, bool has_classes, const int64_t *rows, long count, uint32_t *results,
         const struct monitor_limits *limits) {
    out = results;
    monitor_restart(rate, has_classes, limits);
    for (; count--; rows += 4)
        if (rows[0]) {
            uint32_t open = monitor_second(rows[1], rows[2]);
            put(2, open, monitor_supraventricular(), 0);
        } else {
            monitor_beat(rows[1], rows[2], rows[3]);
        }
    monitor_finish();
    return (out - results) / 4;
}
