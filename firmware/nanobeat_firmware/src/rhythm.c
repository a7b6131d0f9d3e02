// From beats to each second's entry, and to rhythm events. rhythm.py is its model.
#include "firmware.h"

struct episode {
    uint32_t score;
    bool active;
};

static struct {
    struct episode fast, slow, irregular;
    uint32_t last_interval;
    bool lead_was_off;  // since the last beat, whose interval is then no pause
    uint32_t kinds;  // of the episodes that began in this second
    uint32_t second;  // since the restart, as the ECG ring counts
    uint32_t waiting, event_second;  // an event whose ECG is not yet complete
} now;
static uint32_t minute, shortest, longest, pause;  // in samples

void rhythm_restart(uint32_t sample_rate) {
    clear(&now, sizeof now);
    now.last_interval = UNKNOWN_INTERVAL;
    // Each limit is a whole number of samples at 64 S/s, and doubles with the rate.
    minute = 60 * 64, shortest = 60 * 64 / FAST_BPM, longest = 60 * 64 / SLOW_BPM;
    pause = PAUSE_HALF_SECONDS * 32;
    for (; sample_rate > 64; sample_rate >>= 1) minute *= 2, shortest *= 2, longest *= 2, pause *= 2;
}

// Three calls a beat would cost more than their work.
static inline __attribute__((always_inline)) bool
begins(struct episode *episode, bool abnormal, uint32_t limit, uint32_t rise) {
    if (abnormal) {
        episode->score += rise;
        if (episode->score < limit) return false;
        episode->score = limit;
        bool was_active = episode->active;
        episode->active = true;
        return !was_active;
    }
    if (episode->score && !--episode->score) episode->active = false;
    return false;
}

void rhythm_beat(uint32_t interval) {
    uint32_t last = now.last_interval;
    now.last_interval = interval;
    bool watched = !now.lead_was_off;
    now.lead_was_off = false;
    if (interval == UNKNOWN_INTERVAL) return;
    uint32_t change = interval > last ? interval - last : last - interval;
    bool uneven = last != UNKNOWN_INTERVAL && change > last >> 3;
    if (begins(&now.fast, interval < shortest, RUN, 1)) now.kinds |= RHYTHM_FAST;
    if (begins(&now.slow, interval > longest, RUN, 1)) now.kinds |= RHYTHM_SLOW;
    if (begins(&now.irregular, uneven, IRREGULAR_SCORE, 2)) now.kinds |= RHYTHM_IRREGULAR;
    if (interval >= pause && watched) now.kinds |= RHYTHM_PAUSE;
}

void rhythm_second(bool no_signal, bool lead_off, bool beats_lost) {
    uint32_t interval = now.last_interval, logged = log_next_second();
    if (now.second == 0)
        log_entry(MARK_START);
    else if (beats_lost)
        log_entry(MARK_BEATS_LOST);
    else if (no_signal || interval == UNKNOWN_INTERVAL)
        log_entry(MARK_NO_SIGNAL);
    else
        log_entry(bpm_of(minute, interval));

    if (lead_off) now.lead_was_off = true;
    if (no_signal || beats_lost) {
        // These beats are not to be trusted. An episode that outlasts them begins anew.
        now.fast = now.slow = now.irregular = (struct episode){0};
    } else if (now.kinds) {
        if (!now.waiting) now.event_second = now.second < EVENT_LEAD_S ? EVENT_LEAD_S : now.second;
        now.waiting |= now.kinds;
    }
    now.kinds = 0;
    if (now.waiting && now.second >= now.event_second + EVENT_LEAD_S) {
        log_event(logged - EVENT_LEAD_S, now.waiting, (now.event_second - EVENT_LEAD_S) * (TRACE_HZ / 4));
        now.waiting = 0;
    }
    now.second++;
}
