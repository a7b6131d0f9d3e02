// Log format 3; journal/layout3.py describes it. Each file calls only those listed before it.
//
// Every record goes into the NVRAM's short journal first, and the FRAM gets a copy. A record's
// place there follows from its number, so a chip that missed some, by a loss of power or by being
// away, is simply given all that the NVRAM has.
#pragma once
#include "../firmware.h"

#define MINUTE_TICKS (60 * TICK_HZ)

// Every record begins with this. What `detail` holds depends on the record.
struct seal {
    uint8_t commit, detail;
    uint16_t crc;
};

struct header {
    uint32_t magic, version;
    uint16_t minute_slots, spare_minutes, shared_slots, strip_slots;
    uint8_t kinds, copies;
    uint16_t rings[MOST_KINDS], crc;
};

// Its detail is the number of strip slots that have been taken.
struct totals {
    struct seal seal;
    // The second is how many minutes our chip is known to have numbered; 0 until there is a chip.
    uint32_t minutes, on_chip;
};

// Its detail is the mean rate. Only MINUTE_BYTES of it are stored.
struct minute {
    struct seal seal;
    uint32_t time;
    uint32_t beats : COUNT_BITS, ventricular : COUNT_BITS, supraventricular : COUNT_BITS;
    uint32_t number : NUMBER_BITS, af_seconds : SECONDS_BITS, no_signal_seconds : SECONDS_BITS;
    uint8_t lowest, highest;
};

// Its detail is the kind, and how it came to its end. `count` includes it, and `before` is how long
// the others of its kind lasted, so the latest of a kind is that kind's tally.
struct episode {
    struct seal seal;
    uint32_t number, count, start, length, time, before;
};

// Its detail is the kind. A copy of its episode comes before it, and the ECG follows.
struct strip {
    struct seal seal;
    uint32_t number, first_tick, scale;
    uint16_t samples, ecg_crc;
};

_Static_assert(sizeof(struct header) == HEAD_BYTES && sizeof(struct totals) == TOTALS_BYTES &&
                   __builtin_offsetof(struct minute, highest) + 1 == MINUTE_BYTES &&
                   sizeof(struct episode) == EPISODE_BYTES &&
                   EPISODE_BYTES + sizeof(struct strip) + STRIP_SAMPLES == STRIP_BYTES,
               "layout3.py has another layout");

static inline uint32_t kind_of(const struct episode *episode) { return episode->seal.detail & KIND_MASK; }
static inline bool is_open(const struct episode *episode) { return episode->count && episode->seal.detail <= KIND_MASK; }

struct geometry {
    union {
        uint8_t bytes[HEAD_BYTES];
        struct header header;
    };
    uint32_t size, latest_at, spares_at, minutes_at, shared_at, strips_at;
};

// fram.c: the chip
extern uint32_t fram_size;
uint32_t fram_identify(void);
bool fram_answers(void);
void fram_unprotect(void);
void fram_read(uint32_t address, void *bytes, uint32_t size);
uint32_t fram_write(uint32_t address, const void *bytes, uint32_t size);
void fram_zero(uint32_t address, uint32_t size);
uint32_t fram_differences(uint32_t address, const void *bytes, uint32_t size);
uint32_t fram_strays(uint32_t address, const void *expected, uint32_t size);
void fram_rest(void);

// store.c: records that no loss of power can tear. Addresses from INSIDE on are the NVRAM's.
#define INSIDE 0x80000000
// So many bytes in a place that should be blank are faults, and not someone's data.
#define MOST_STRAYS 2
extern uint32_t parts, fram_state;
extern const struct geometry *chip;
void store_read(uint32_t address, void *bytes, uint32_t size);
bool store_void(uint32_t address);
bool store_record(uint32_t address, void *record, uint32_t size);
bool store_copies(uint32_t address, uint32_t stride, void *record, uint32_t size);
bool load_record(uint32_t address, void *record, uint32_t size);
bool load_copies(uint32_t address, uint32_t stride, void *record, uint32_t size);
void store_reserve(uint32_t address, const void *record, uint32_t size);
void store_confirm(void);

// inside.c: the journal in the NVRAM, and its head in variables
extern const struct geometry INTERNAL;
extern struct totals totals;
extern struct episode latest[KINDS];
// The minute in which the monitor last restarted.
extern uint32_t first_minute;
// These change with any episode, and when minutes other than the newest may have.
extern uint32_t episodes_version, minutes_version;
uint32_t episodes_numbered(void);
void inside_open(void);
void inside_clear(void);
void inside_totals(void);
void inside_minute(struct minute *minute);
void inside_episode(struct episode *episode);
void inside_read_minute(uint32_t number, struct minute *minute);
bool inside_load_minute(uint32_t slot, struct minute *minute);
bool inside_load_episode(uint32_t slot, struct episode *episode);
uint32_t inside_episode_slots(void);
void cut_short(struct episode *episode, uint32_t minutes);

// copies.c: the records' places in the FRAM
void copy_totals(void);
void copy_minute(struct minute *minute);
void copy_latest(uint32_t kind);
bool is_lapped(const struct episode *episode);
void copy_episode(struct episode *episode);
bool copies_are_as_left(void);
uint32_t ring_address(uint32_t kind, uint32_t count);
uint32_t minute_address(uint32_t number);
uint32_t latest_stride(void);

// strips.c
void strips_forget(void);
void strips_open(void);
void strips_capture(struct strip *strip, uint32_t first_second);
void strips_end(struct episode *episode);

// adopt.c
bool adopt(struct totals *theirs);

// erasing.c: the FRAM's part of an erasure. The word in the NVRAM that asks for it is one of these.
enum { ERASE_IF_OURS = 0x5352554F, ERASE_ANY = 0x20594E41 };
void erasing_begin(uint32_t which);
bool erasing_unlock(void);
bool erasing_is_marked(void);
bool erasing_is_due(bool is_marked, bool is_ours);
bool erasing_is_pending(void);
bool erasing_step(uint32_t address);

// chip.c: whose the FRAM is
bool chip_ready(void);

// journal.c: from the monitor's events to records
// Unix time, or 0 until the host sets it.
extern uint32_t wall_clock;
void journal_open(void);
void journal_restart(uint32_t sample_rate);
void journal_begin_second(void);
void journal_began(void *unused, uint32_t kind, uint32_t start);
void journal_ended(void *unused, uint32_t kind, uint32_t start, uint32_t end);
void journal_minute(struct minute *minute);
void journal_read_minute(uint32_t number, uint8_t *bytes);
uint32_t journal_seconds_open(uint32_t kind);

// minutes.c
void minutes_restart(uint32_t sample_rate);
void minutes_beat(uint32_t interval, bool ventricular);
void minutes_second(bool trusted, uint32_t open, bool lost, uint32_t early);
uint32_t minutes_latest_rate(void);
