// From beats to each minute's record. journal/model.py is its model.
#include "journal.h"

static struct {
    struct minute record;
    uint32_t seconds;
    // The intervals' sum, and a minute's samples for each of them.
    uint32_t samples, minutes;
    // Of RATE_WINDOW intervals in a row; 0 while there has been none.
    uint32_t longest, shortest;
} now;
static struct {
    uint32_t intervals[RATE_WINDOW], sum, count;
    // The last beat was trusted, and so the next interval is.
    uint32_t anchored;
} window;
static uint32_t minute_samples, last_mean;

static uint32_t rate(uint32_t minutes, uint32_t samples) {
    if (!samples) return 0;
    uint32_t bpm = (minutes + samples / 2) / samples;
    return bpm < 255 ? bpm : 255;
}

void minutes_discard(void) { clear(&now, sizeof now); }

void minutes_restart(uint32_t sample_rate) {
    minute_samples = 60 * sample_rate;
    last_mean = 0;
    clear(&window, sizeof window);
    minutes_discard();
}

void minutes_beat(uint32_t interval, bool ventricular) {
    now.record.beats++;
    now.record.ventricular += ventricular;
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

void minutes_second(bool trusted, bool af, bool no_signal) {
    struct minute *record = &now.record;
    if (!trusted && window.anchored) clear(&window, sizeof window);
    record->af_seconds += af;
    record->no_signal_seconds += no_signal;
    if (++now.seconds < 60) return;

    uint32_t mean = rate(now.minutes, now.samples);
    uint32_t lowest = rate(RATE_WINDOW * minute_samples, now.longest);
    uint32_t highest = rate(RATE_WINDOW * minute_samples, now.shortest);
    record->seal.detail = last_mean = mean;
    record->lowest = lowest && lowest < mean ? lowest : mean;
    record->highest = highest > mean ? highest : mean;
    if (!(parts & PARTS_CLASSES)) record->ventricular = NO_CLASSES;
    journal_minute(record);
    minutes_discard();
}

// The mean of this minute so far, once it has a few beats, and else of the one before; 0 for none.
uint32_t minutes_latest_rate(void) {
    return now.record.beats > RATE_WINDOW ? rate(now.minutes, now.samples) : last_mean;
}
