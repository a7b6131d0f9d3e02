// What the files offer each other. Each calls only those that are listed before it, but for the
// timer, which gives erase.c its seconds.
#pragma once
#include "hardware.h"
#include "monitor/nanobeat_monitor.h"

enum { KINDS = NANOBEAT_KINDS };

// Words of the NVRAM that say what an erasure has yet to do. Each counts only with its exact value,
// so neither a torn store nor a bad byte can start one.
struct erasure {
    uint32_t of_nvram, of_chip, tag_is_clean;
};
#define ERASURE ((struct erasure *)MEMORY(ERASURE_ADDRESS))

// runtime.c
void clear(void *words, uint32_t size);
void copy(void *to, const void *from, uint32_t size);
uint32_t checksum(const void *bytes, uint32_t size);
uint32_t bpm_of(uint32_t minutes, uint32_t samples);

// log.c: format 1, in the NVRAM
void log_open(void);
void log_clear(void);
uint32_t log_next_second(void);
void log_entry(uint8_t code);
void log_event(uint32_t second, uint32_t kinds, uint32_t first_trace_word);
void log_setting(uint32_t index, uint32_t value);
uint32_t log_scale(void);
const uint8_t *log_unit(uint32_t index, uint32_t *size);

// limits.c; limit_words.py has the same layout
union limit_words {
    struct {
        uint8_t fast_bpm, slow_bpm, run_beats, run_bpm;
        uint32_t pause_ms;
    };
    uint32_t words[2];
};
extern union limit_words chosen_limits;
extern struct nanobeat_limits limits_in_ticks;
void limits_open(void);
bool limits_are_sound(const union limit_words *limits);
void limits_set(const union limit_words *limits);

// rhythm.c
void rhythm_restart(uint32_t sample_rate);
void rhythm_beat(uint32_t interval);
void rhythm_second(bool no_signal, bool lead_off, bool beats_lost);

// journal/, which is format 3, and tag/ have headers of their own.

// timer.c
void timer_start(void);
uint32_t timer_serve(void);
void timer_acknowledge(uint32_t flags);
void select_source(bool replay);
bool replay_heard(uint8_t beats_seen);
// The host has not yet been told of the last restart.
extern bool restarted;

// erase.c
void erase_resume(void);
bool erase_request(uint32_t address);
void erase_second(void);

// link.c
bool link_poll(void);

// main.c
void boot(void);
void serve(void);
