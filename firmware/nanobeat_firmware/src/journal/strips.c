// The ECG of episodes. Once the slots are full, a new strip takes the place of the shortest
// episode of the kind that has the most, so the longest of each kind stay.
#include "journal.h"

#define NO_KIND EPISODE_KINDS
// Lengths that are not known. An episode that a loss of power cut short may have been grave.
#define STILL_OPEN 0xFFFFFFFF
#define CUT_SHORT 0xFFFFFFFE

static uint32_t first_address;
static uint8_t kinds[MOST_STRIPS];
static uint32_t lengths[MOST_STRIPS];

static uint32_t address_of(uint32_t slot) { return first_address + slot * STRIP_BYTES; }

void strips_open(uint32_t address, uint32_t taken) {
    first_address = address;
    for (uint32_t slot = 0; slot < taken; slot++, address += STRIP_BYTES) {
        struct ending ending;
        struct strip strip;
        bool ended = load_record(address, &ending, sizeof ending);
        bool valid = load_record(address + sizeof ending, &strip, sizeof strip);
        kinds[slot] = valid ? strip.opening.seal.detail : NO_KIND;
        ended &= ending.number == strip.opening.number;
        lengths[slot] = ended ? ending.end - strip.opening.start : CUT_SHORT;
    }
}

static uint32_t least_wanted(uint32_t new_kind) {
    uint32_t counts[EPISODE_KINDS], fullest = new_kind, chosen = 0, shortest = STILL_OPEN;
    clear(counts, sizeof counts);
    for (uint32_t slot = 0; slot < header.strip_slots; slot++) {
        if (kinds[slot] >= NO_KIND) return slot;
        if (lengths[slot] != STILL_OPEN) counts[kinds[slot]]++;
    }
    for (uint32_t kind = 0; kind < EPISODE_KINDS; kind++)
        if (counts[kind] > counts[fullest]) fullest = kind;
    for (uint32_t slot = 0; slot < header.strip_slots; slot++)
        if (kinds[slot] == fullest && lengths[slot] < shortest) shortest = lengths[chosen = slot];
    return chosen;
}

uint32_t strips_choose(uint32_t kind, uint8_t *taken) {
    uint32_t slot = *taken;
    if (slot < header.strip_slots) {
        store_reserve(address_of(slot), STRIP_BYTES);
        ++*taken;
    } else {
        slot = least_wanted(kind);
    }
    kinds[slot] = kind;
    lengths[slot] = STILL_OPEN;
    return slot;
}

void strips_capture(uint32_t slot, struct strip *strip, uint32_t first_second) {
    uint32_t address = address_of(slot) + sizeof(struct ending);
    store_void(address);
    if (store_lost) return;
    // The window repeats the ring, so the copy needs no wrapping of its own.
    const uint8_t *ecg = (uint8_t *)MEMORY(TRACE) + first_second * TRACE_HZ % TRACE_BYTES;
    strip->ecg_crc = fram_write(address + sizeof *strip, ecg, strip->samples);
    strip->scale = log_scale();
    store_record(address, strip, sizeof *strip);
}

void strips_end(uint32_t slot, struct ending *ending, uint32_t length) {
    lengths[slot] = length;
    store_record(address_of(slot), ending, sizeof *ending);
}
