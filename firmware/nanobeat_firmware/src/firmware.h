#pragma once
#include <stdbool.h>

#include "nanobeat.h"

#define FIELD(word, name) (((word) & name) >> name##_SHIFT)

// The compiler must not keep a write to the NVRAM back, or move one, across a store.
static inline void request_power(uint32_t request) {
    __asm__ volatile("" ::: "memory");
    POWER = request;
    __asm__ volatile("" ::: "memory");
}

// log.c
void log_open(void);
uint32_t log_next_second(void);
void log_entry(uint8_t code);
void log_event(uint32_t second, uint32_t kinds, uint32_t first_trace_word);
void log_setting(uint32_t index, uint32_t value);
const uint8_t *log_unit(uint32_t index, uint32_t *size);

// rhythm.c
void rhythm_restart(uint32_t sample_rate);
void rhythm_beat(uint32_t interval);
void rhythm_second(bool no_signal, bool lead_off, bool beats_lost);

// link.c
bool link_poll(void);

// main.c
void select_source(bool replay);
bool replay_heard(uint8_t beats_seen);
