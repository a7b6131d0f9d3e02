// The rings of minutes and episodes. A number is taken in the totals before its record is written,
// so a loss of power leaves a gap in the numbers, and never a number that is used twice.
#include "journal.h"

#include "../monitor/monitor.h"

#define MINUTE_TICKS (60 * TICK_HZ)

struct totals totals;
uint32_t wall_clock, journal_generation;

static struct {
    bool open;
    uint32_t start, number, strip;
} episodes[EPISODE_KINDS];
// Since the restart: the seconds that have begun, and the first tick that this store has seen.
static uint32_t seconds, first_tick;
// From the monitor's ticks to the journal's.
static uint32_t origin;
static bool writing;

uint32_t minute_address(uint32_t number) { return MINUTES_AT + number % header.minute_slots * MINUTE_BYTES; }

static uint32_t episode_slot_address(uint32_t slot) {
    return MINUTES_AT + header.minute_slots * MINUTE_BYTES + slot * EPISODE_BYTES;
}

uint32_t episode_address(uint32_t number) { return episode_slot_address(number % header.episode_slots); }

// Each change adds one to this, and goes into the other copy.
static uint32_t changes(const struct totals *each) { return each->minutes + each->episodes; }

static bool load_totals(uint32_t copy, struct totals *each) {
    bool valid = load_record(TOTALS_AT + copy * TOTALS_BYTES, each, sizeof *each);
    if (!valid || each->seal.detail > header.strip_slots) clear(each, sizeof *each);
    return valid;
}

static void store_totals(void) {
    store_record(TOTALS_AT + changes(&totals) % 2 * TOTALS_BYTES, &totals, sizeof totals);
}

void journal_open(void) {
    struct totals other;
    store_open();
    load_totals(0, &totals);
    load_totals(1, &other);
    if (changes(&other) > changes(&totals)) load_totals(1, &totals);
    strips_open(episode_slot_address(header.episode_slots), totals.seal.detail);
    writing = false;
    journal_generation++;
}

void journal_restart(void) {
    seconds = 0;
    writing = false;
}

// The time of day so many seconds before the end of the second that is being logged.
static uint32_t time_before(uint32_t ago) { return wall_clock ? wall_clock - 1 - ago : 0; }

static void take_minute(void) {
    if (totals.minutes < header.minute_slots) store_reserve(minute_address(totals.minutes), MINUTE_BYTES);
    totals.minutes++;
    store_totals();
}

void journal_minute(struct minute *minute) {
    minute->number = totals.minutes - 1;
    minute->time = time_before(60);
    store_record(minute_address(minute->number), minute, sizeof *minute);
    take_minute();
}

void episode_began(uint32_t kind, uint32_t start) {
    if (kind >= EPISODE_KINDS) return;  // the format has no place for it
    struct strip strip;
    uint32_t number = totals.episodes++, address = episode_address(number), slot = 0;
    if (start < first_tick) start = first_tick;
    if (number < header.episode_slots) store_reserve(address, EPISODE_BYTES);
    if (header.strip_slots) slot = strips_choose(kind, &totals.seal.detail);
    totals.of_kind[kind]++;
    store_totals();
    episodes[kind].open = true;
    episodes[kind].start = start;
    episodes[kind].number = number;
    episodes[kind].strip = slot;

    strip.opening.seal.detail = kind;
    strip.opening.number = number;
    strip.opening.start = origin + start;
    strip.opening.time = time_before(seconds - start / TICK_HZ);
    store_record(address + sizeof(struct ending), &strip.opening, sizeof strip.opening);
    if (header.strip_slots) {
        uint32_t first_second = seconds < STRIP_SECONDS ? 0 : seconds - STRIP_SECONDS;
        strip.first_tick = origin + first_second * TICK_HZ;
        strip.samples = (seconds - first_second) * TRACE_HZ;
        strips_capture(slot, &strip, first_second);
    }
}

void episode_ended(uint32_t kind, uint32_t start, uint32_t end) {
    if (kind >= EPISODE_KINDS) return;
    struct ending ending;
    // The start may have been moved up to that of this store.
    start = episodes[kind].start;
    if (end < start) end = start;
    episodes[kind].open = false;
    // It began in a store that has since been given up.
    if (!writing) return;
    ending.seal.detail = 0;
    ending.number = episodes[kind].number;
    ending.end = origin + end;
    // A long episode can outlast its slot in the ring. Its strip is kept.
    if (totals.episodes - ending.number <= header.episode_slots)
        store_record(episode_address(ending.number), &ending, sizeof ending);
    if (header.strip_slots) strips_end(episodes[kind].strip, &ending, end - start);
}

// Returns whether a minute begins here out of turn: after a restart, or in another store.
bool journal_begin_second(void) {
    if (store_lost) journal_open();
    seconds++;
    if (writing) return false;
    writing = true;
    first_tick = (seconds - 1) * TICK_HZ;
    origin = totals.minutes * MINUTE_TICKS - first_tick;
    take_minute();
    for (uint32_t kind = 0; kind < EPISODE_KINDS; kind++)
        if (episodes[kind].open) episode_began(kind, first_tick);
    return true;
}
