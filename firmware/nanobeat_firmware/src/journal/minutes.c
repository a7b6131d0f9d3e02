// From beats to each minute's record. journal/model.py is its model.
#include "journal.h"

static struct {
    uint32_t seconds;
    // The intervals' sum, and a minute's samples for each of them.
    uint32_t samples, minutes;
    // Of RATE_WINDOW intervals in a row; 0 while there has been none.
    uint32_t longest, shortest;
    uint32_t beats, ventricular, af_seconds, no_signal_seconds;
    // For each second, the beats that proved supraventricular in it.
    uint8_t early[60];
} now;
static struct {
    uint32_t intervals[RATE_WINDOW], sum, count;
    // The last beat was trusted, and so the next interval is.
    uint32_t anchored;
} window;
static uint32_t minute_samples, last_mean, was_open;

void minutes_restart(uint32_t sample_rate) {
    minute_samples = 60 * sample_rate;
    last_mean = was_open = 0;
    clear(&window, sizeof window);
    clear(&now, sizeof now);
}

void minutes_beat(uint32_t interval, bool ventricular) {
    now.beats++;
    now.ventricular += ventricular;
    if (window.anchored && interval != UNKNOWN_INTERVAL) {
        now.samples += interval;
        now.minutes += minute_samples;
        uint32_t *oldest = &window.intervals[window.count++ % RATE_WINDOW];
        window.sum += interval - *oldest;
        *oldest = interval;
        if (window.count >= RATE_WINDOW) {
            if (window.sum > now.longest) now.longest = window.sum;
            if (window.sum < now.shortest || !now.shortest) now.shortest = window.sum;
        }
    }
    window.anchored = true;
}

static SELDOM void end_minute(void) {
    struct minute record;
    uint32_t mean = bpm_of(now.minutes, now.samples), early = 0;
    uint32_t lowest = bpm_of(RATE_WINDOW * minute_samples, now.longest);
    uint32_t highest = bpm_of(RATE_WINDOW * minute_samples, now.shortest);
    for (uint32_t second = 0; second < 60; second++) early += now.early[second];
    clear(&record, sizeof record);
    record.seal.detail = last_mean = mean;
    record.lowest = lowest && lowest < mean ? lowest : mean;
    record.highest = highest > mean ? highest : mean;
    record.beats = now.beats;
    record.ventricular = parts & PARTS_CLASSES ? now.ventricular : NOT_COUNTED;
    record.supraventricular = parts & PARTS_CLASSES ? early : NOT_COUNTED;
    record.af_seconds = now.af_seconds;
    record.no_signal_seconds = now.no_signal_seconds;
    journal_minute(&record);
    clear(&now, sizeof now);
}

// These are dated back over beats that seemed early when they came.
static void retract(uint32_t kinds) {
    for (uint32_t kind = 0; kinds; kind++, kinds >>= 1) {
        uint32_t seconds = kinds & 1 ? journal_seconds_open(kind) : 0;
        for (uint32_t second = now.seconds + 1; second && seconds; seconds--) now.early[--second] = 0;
    }
}

void minutes_second(bool trusted, uint32_t open, bool lost, uint32_t early) {
    if (trusted)
        for (; early; early &= early - 1) now.early[now.seconds]++;
    else if (window.anchored)
        clear(&window, sizeof window);
    if (open | was_open | lost) {
        now.af_seconds += open >> EPISODE_AF & 1;
        now.no_signal_seconds += lost || open & 1 << EPISODE_NO_SIGNAL;
        retract(open & ~was_open & (1 << EPISODE_AF | 1 << EPISODE_VENTRICULAR | 1 << EPISODE_NO_SIGNAL));
        was_open = open;
    }
    if (++now.seconds == 60) end_minute();
}

// The mean of this minute so far, once it has a few beats, and else of the one before; 0 for none.
uint32_t minutes_latest_rate(void) {
    return now.beats > RATE_WINDOW ? bpm_of(now.minutes, now.samples) : last_mean;
}
