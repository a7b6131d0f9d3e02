// Decides whose the FRAM is, and brings one that is ours up to date.
#include "journal.h"

// To read a whole chip would take as long as a quarter of an hour of logging does.
#define SAMPLES 64
#define SAMPLE_BYTES 8
// Of the two headers together. Another format's differ in far more.
#define MOST_BAD_BYTES 12
enum { VERSION_AT = 4, VERSION_END = 8 };

static const struct geometry CHIPS[] = {CHIP_GEOMETRIES};

static bool has_our_header(void) {
    return fram_differences(0, chip->bytes, HEAD_BYTES) + fram_differences(HEAD_BYTES, chip->bytes, HEAD_BYTES) <= MOST_BAD_BYTES;
}

// A loss of power may have left a part of our headers, or of an erasure's mark as the first version.
static bool is_blank(void) {
    uint32_t strays = fram_strays(0, chip->bytes, VERSION_AT) + fram_strays(HEAD_BYTES, chip->bytes, HEAD_BYTES);
    strays += fram_strays(VERSION_END, chip->bytes + VERSION_END, HEAD_BYTES - VERSION_END);
    strays += fram_strays(TOTALS_AT, 0, chip->spares_at - TOTALS_AT);
    for (uint32_t step = fram_size / SAMPLES, address = step; address < fram_size; address += step)
        strays += fram_strays(address, 0, SAMPLE_BYTES);
    return strays <= MOST_STRAYS;
}

// From ANOTHERS on, it has our header.
enum { SOMETHING_ELSE, BLANK, HALF_ERASED, ANOTHERS, OURS, TO_ADOPT };

// A chip that this device has written is told from another's by how far its minutes have come.
static uint32_t judge(struct totals *theirs) {
    bool is_readable = load_copies(TOTALS_AT, TOTALS_BYTES, theirs, sizeof *theirs);
    if (erasing_is_marked()) return HALF_ERASED;
    if (!has_our_header()) return is_blank() ? BLANK : SOMETHING_ELSE;
    if (!totals.on_chip) return is_readable ? TO_ADOPT : ANOTHERS;
    // It has the totals that it was last known to take, or those that were then on their way.
    return !theirs->minutes || theirs->minutes == totals.on_chip || theirs->on_chip == totals.on_chip ? OURS : ANOTHERS;
}

// Through a loose contact any chip reads as blank. So two looks must agree, and it must answer between.
static bool take(void) {
    struct totals theirs;
    uint32_t verdict = judge(&theirs), minutes = theirs.minutes;
    if (!fram_answers() || judge(&theirs) != verdict || theirs.minutes != minutes) fram_state = FRAM_MISSING;
    if (fram_state != FRAM_OK || erasing_is_due(verdict == HALF_ERASED, verdict >= ANOTHERS)) return false;
    if (verdict == TO_ADOPT) return adopt(&theirs);
    if (verdict != BLANK) return verdict == OURS;
    totals.on_chip = 1;
    totals.seal.detail = 0;
    return true;
}

static void catch_up(void) {
    union {
        struct minute minute;
        struct episode episode;
    } record;
    inside_totals();
    for (uint32_t address = 0; address < TOTALS_AT; address += HEAD_BYTES)
        if (fram_differences(address, chip->bytes, HEAD_BYTES)) fram_write(address, chip->bytes, HEAD_BYTES);
    // An episode that the chip has as open reads as lasting to its totals, so those come second.
    for (uint32_t kind = 0; kind < KINDS; kind++) copy_latest(kind);
    copy_totals();
    strips_open();
    for (uint32_t slot = 0; slot < INTERNAL.header.minute_slots && slot < totals.minutes; slot++)
        if (inside_load_minute(slot, &record.minute)) copy_minute(&record.minute);
    for (uint32_t slot = inside_episode_slots(); slot--;)
        if (inside_load_episode(slot, &record.episode)) {
            copy_episode(&record.episode);
            strips_end(&record.episode);
        }
    minutes_version++;
}

// To be called before each use. A chip that was given up is looked for again each time, and one
// that holds something else is left alone until it has been away.
bool chip_ready(void) {
    if (!(parts & PARTS_FRAM)) return false;
    if (fram_state == FRAM_OK && copies_are_as_left()) return true;
    uint32_t state = fram_identify();
    if (state == FRAM_OK && fram_state == FRAM_FOREIGN) return false;
    fram_state = state;
    if (!fram_size) return false;
    for (chip = CHIPS; chip->size != fram_size;) chip++;
    if (state != FRAM_OK) return false;
    if (take()) catch_up();
    else if (fram_state == FRAM_OK) fram_state = FRAM_FOREIGN;
    return fram_state == FRAM_OK;
}
