// Log format 2; journal/layout.py describes it. Each file calls only those listed before it.
#pragma once
#include "../firmware.h"

// Every record begins with this. What `detail` holds depends on the record.
struct seal {
    uint8_t commit, detail;
    uint16_t crc;
};

struct header {
    uint32_t magic, version;
    uint16_t minute_slots, episode_slots, strip_slots, unused;
};

// Its detail is the number of strip slots that have been taken.
struct totals {
    struct seal seal;
    uint32_t minutes, episodes, of_kind[EPISODE_KINDS];
};

// Its detail is the mean rate.
struct minute {
    struct seal seal;
    uint32_t number, time;
    uint16_t beats, ventricular;
    uint8_t lowest, highest, af_seconds, no_signal_seconds;
};

struct ending {
    struct seal seal;
    uint32_t number, end;
};

// Its detail is the kind.
struct opening {
    struct seal seal;
    uint32_t number, start, time;
};

// The seal covers it all. The ECG follows it.
struct strip {
    struct opening opening;
    uint32_t first_tick, scale;
    uint16_t samples, ecg_crc;
};

_Static_assert(sizeof(struct header) == TOTALS_AT && sizeof(struct totals) == TOTALS_BYTES &&
                   sizeof(struct minute) == MINUTE_BYTES &&
                   sizeof(struct ending) + sizeof(struct opening) == EPISODE_BYTES &&
                   sizeof(struct ending) + sizeof(struct strip) + STRIP_SAMPLES == STRIP_BYTES,
               "layout.py has another layout");

// fram.c: the chip
extern uint32_t fram_size;
uint32_t fram_identify(void);
void fram_unprotect(void);
void fram_read(uint32_t address, void *bytes, uint32_t size);
uint32_t fram_write(uint32_t address, const void *bytes, uint32_t size);
void fram_zero(uint32_t address, uint32_t size);
bool fram_blank(uint32_t address, uint32_t size);
void fram_rest(void);

// store.c: records, in the FRAM or else in the NVRAM
extern uint32_t parts, fram_state;
extern struct header header;
// The store has been given up, and does nothing until it is opened again.
extern bool store_lost;
void store_open(void);
void store_read(uint32_t address, void *bytes, uint32_t size);
void store_reserve(uint32_t address, uint32_t size);
void store_void(uint32_t address);
void store_record(uint32_t address, void *record, uint32_t size);
bool load_record(uint32_t address, void *record, uint32_t size);
bool store_erase(uint32_t address);

// strips.c
void strips_open(uint32_t address, uint32_t taken);
uint32_t strips_choose(uint32_t kind, uint8_t *taken);
void strips_capture(uint32_t slot, struct strip *strip, uint32_t first_second);
void strips_end(uint32_t slot, struct ending *ending, uint32_t length);

// journal.c: the rings
extern struct totals totals;
// Unix time, or 0 until the host sets it.
extern uint32_t wall_clock;
// How often a store has been opened.
extern uint32_t journal_generation;
void journal_open(void);
void journal_restart(void);
bool journal_begin_second(void);
void journal_minute(struct minute *minute);
uint32_t minute_address(uint32_t number);
uint32_t episode_address(uint32_t number);

// minutes.c
void minutes_restart(uint32_t sample_rate);
void minutes_discard(void);
void minutes_beat(uint32_t interval, bool ventricular);
void minutes_second(bool trusted, bool af, bool no_signal);
uint32_t minutes_latest_rate(void);
