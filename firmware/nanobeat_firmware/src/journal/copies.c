// Puts copies of the records into their places in the FRAM. None does anything while it is given up.
#include "journal.h"

static struct totals last_copied;

uint32_t minute_address(uint32_t number) { return chip->minutes_at + number % chip->header.minute_slots * MINUTE_BYTES; }

// Each kind has a ring of its own, so that a flood of one cannot push out another.
uint32_t ring_address(uint32_t kind, uint32_t count) {
    uint32_t slot = chip->header.shared_slots + (count - 1) % chip->header.rings[kind];
    while (kind--) slot += chip->header.rings[kind];
    return chip->shared_at + slot * EPISODE_BYTES;
}

uint32_t latest_stride(void) { return chip->header.kinds * EPISODE_BYTES; }

static void copy_head(uint32_t address, uint32_t stride, void *record, uint32_t size) {
    if (!store_copies(address, stride, record, size) && fram_state == FRAM_OK) fram_state = FRAM_FAILED;
}

void copy_totals(void) {
    if (fram_state != FRAM_OK) return;
    copy_head(TOTALS_AT, TOTALS_BYTES, &totals, sizeof totals);
    copy(&last_copied, &totals, sizeof totals);
    if (fram_state == FRAM_OK && totals.minutes) totals.on_chip = totals.minutes;
}

// Whether the chip is still there, and is still the same one.
bool copies_are_as_left(void) {
    for (uint32_t index = 0; index < chip->header.copies; index++)
        if (!fram_differences(TOTALS_AT + index * TOTALS_BYTES, &last_copied, TOTALS_BYTES)) return true;
    return false;
}

void copy_latest(uint32_t kind) {
    if (fram_state == FRAM_OK && latest[kind].count)
        copy_head(chip->latest_at + kind * EPISODE_BYTES, latest_stride(), &latest[kind], EPISODE_BYTES);
}

void copy_minute(struct minute *minute) {
    if (fram_state != FRAM_OK) return;
    uint32_t number = minute->number, address = minute_address(number);
    if (number < chip->header.minute_slots) store_reserve(address, minute, MINUTE_BYTES);
    if (!store_record(address, minute, MINUTE_BYTES))
        store_record(chip->spares_at + number % chip->header.spare_minutes * MINUTE_BYTES, minute, MINUTE_BYTES);
}

// The NVRAM may have more of a kind than a small chip's ring has slots, and an old one must not take
// the slot of a newer.
bool is_lapped(const struct episode *episode) {
    uint32_t kind = kind_of(episode);
    return episode->count + chip->header.rings[kind] + is_open(&latest[kind]) <= latest[kind].count;
}

// One that is over.
void copy_episode(struct episode *episode) {
    if (fram_state != FRAM_OK || is_lapped(episode)) return;
    uint32_t kind = kind_of(episode), slots = chip->header.rings[kind];
    uint32_t address = ring_address(kind, episode->count);
    if (episode->count <= slots) store_reserve(address, episode, sizeof *episode);
    if (!store_record(address, episode, sizeof *episode))
        store_record(chip->shared_at + episode->number % chip->header.shared_slots * EPISODE_BYTES, episode, sizeof *episode);
}
