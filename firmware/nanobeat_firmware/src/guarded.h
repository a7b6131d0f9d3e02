// A word of the NVRAM that no torn store can turn into another; log.py explains why.
#pragma once
#include "hardware.h"

struct guarded {
    uint32_t value, complement;
};

static inline bool valid(const struct guarded *word) { return word->value == ~word->complement; }

static inline void erase(struct guarded *word) {
    *word = (struct guarded){0, 0};
    request_power(POWER_CHECKPOINT);
}

// Only into a word that has been erased.
static inline void commit(struct guarded *word, uint32_t value) {
    *word = (struct guarded){value, ~value};
}
