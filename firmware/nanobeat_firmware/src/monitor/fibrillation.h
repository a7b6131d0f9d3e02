// Decides on atrial fibrillation. Give it each second's intervals, then weigh or drop that second.
#pragma once
#include <stdbool.h>

#include "intervals.h"

// Zeroed at a restart.
struct fibrillation {
    bool on;
    uint32_t changed;  // since when AF has been under way, or not
    int32_t score, floor, weight, bonus;
    uint32_t since, seconds;
    struct intervals intervals;
};

// AF may yet be found, and dated back to before now.
static inline bool fibrillation_is_suspected(const struct fibrillation *af) { return af->score; }
// It is `ectopic` if a ventricular beat begins or ends it.
void fibrillation_interval(struct fibrillation *af, uint32_t ticks, bool ectopic);
// The second from `now` on is believed.
void fibrillation_weigh(struct fibrillation *af, uint32_t now);
// The second is not believed. After weighing this does nothing.
static inline void fibrillation_drop(struct fibrillation *af) { af->weight = af->bonus = 0; }
// Intervals mean nothing from `at` on.
void fibrillation_set_aside(struct fibrillation *af, uint32_t at);
// AF that is under way lasts until `now`.
void fibrillation_finish(struct fibrillation *af, uint32_t now);
