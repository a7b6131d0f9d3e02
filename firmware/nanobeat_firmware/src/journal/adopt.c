// Carries on the journal that a chip has, when the NVRAM does not know it: an FPGA forgets its NVRAM
// with its power. What the NVRAM has logged by then is renumbered to follow it.
#include "journal.h"

static void renumber(struct episode *episode, const struct episode *last, uint32_t episodes, uint32_t minutes) {
    episode->number += episodes;
    episode->count += last->count;
    episode->start += minutes * MINUTE_TICKS;
    episode->before += last->before + last->length;
}

// The tag is written from the NVRAM, so that gets each kind's share of the latest episodes.
static void refill(uint32_t kind) {
    struct episode episode;
    uint32_t last = latest[kind].count, share = INTERNAL.header.shared_slots / KINDS;
    if (!last) return;
    for (uint32_t count = last > share ? last - share + 1 : 1; count < last; count++)
        if (load_record(ring_address(kind, count), &episode, sizeof episode) && episode.count == count)
            inside_episode(&episode);
    inside_episode(&latest[kind]);
}

#define UNREADABLE 0xFFFFFFFF

// The chip's latest episode of each kind. Returns how many it has numbered.
static uint32_t load_last(struct episode *last, uint32_t minutes) {
    uint32_t episodes = 0;
    for (uint32_t kind = 0; kind < KINDS; kind++, last++) {
        if (!load_copies(chip->latest_at + kind * EPISODE_BYTES, latest_stride(), last, EPISODE_BYTES)) return UNREADABLE;
        cut_short(last, minutes);
        episodes += last->count;
    }
    return episodes;
}

// Returns false, with nothing changed, if the chip's head cannot be read, or not twice alike.
bool adopt(struct totals *theirs) {
    struct episode last[KINDS], episode;
    struct minute minute;
    uint32_t minutes = theirs->minutes, episodes = load_last(last, minutes);
    if (!fram_answers() || load_last(last, minutes) != episodes) fram_state = FRAM_MISSING;
    if (fram_state != FRAM_OK || episodes == UNREADABLE) return false;

    for (uint32_t kind = 0; kind < KINDS; kind++)
        if (last[kind].count) copy_episode(&last[kind]);
    for (uint32_t slot = 0; slot < INTERNAL.header.minute_slots; slot++)
        if (inside_load_minute(slot, &minute)) {
            minute.number += minutes;
            copy_minute(&minute);
        }
    for (uint32_t slot = 0; slot < INTERNAL.header.shared_slots; slot++)
        if (inside_load_episode(slot, &episode) && !is_lapped(&episode)) {
            renumber(&episode, &last[kind_of(&episode)], episodes, minutes);
            copy_episode(&episode);
        }
    if (fram_state != FRAM_OK) return false;

    inside_clear();
    for (uint32_t kind = 0; kind < KINDS; kind++) {
        if (latest[kind].count) renumber(&latest[kind], &last[kind], episodes, minutes);
        else copy(&latest[kind], &last[kind], EPISODE_BYTES);
        refill(kind);
    }
    first_minute += minutes;
    totals.minutes += minutes;
    totals.on_chip = minutes ? minutes : 1;
    totals.seal.detail = theirs->seal.detail;
    return true;
}
