// Wakes once a second to log, or when the host speaks, and otherwise has no power.
#include "firmware.h"

// Polls of a silent line, about 2 ms, after which the host has finished.
#define PATIENCE 600

static uint32_t sample_rate;
static uint8_t seconds_seen, beats_taken;
// The sample at which the next second to log ends. The first tick comes before any has.
static uint16_t second_end;
static bool logging, replaying, beats_lost;
static uint32_t quiet_seconds;

static void start_counting(void) {
    seconds_seen = beats_taken = second_end = quiet_seconds = 0;
    logging = beats_lost = false;
    rhythm_restart(sample_rate);
}

// A replayed recording is not the wearer's, so it stays out of the log.
void select_source(bool replay) {
    SOURCE = replay ? SOURCE_REPLAY : 0;
    replaying = replay;
    start_counting();
}

static void acknowledge(uint32_t flags) {
    ACKNOWLEDGE = flags | seconds_seen << ACKNOWLEDGE_SECONDS_SHIFT | beats_taken << ACKNOWLEDGE_BEATS_SHIFT;
}

// In a replay it is the host that takes the beats.
bool replay_heard(uint8_t beats_seen) {
    if (replaying) {
        quiet_seconds = 0;
        beats_taken = beats_seen;
        acknowledge(0);
    }
    return replaying;
}

static void log_second(uint32_t status) {
    for (; beats_taken != FIELD(status, STATUS_BEATS); beats_taken++) {
        uint32_t beat = BEATS[2 * (beats_taken % BEAT_SLOTS)];
        if ((beat - second_end) & 0x8000) rhythm_beat(beat >> 16);
        else break;
    }
    rhythm_second(status & (STATUS_NO_SIGNAL | STATUS_LEAD_WAS_OFF), status & STATUS_LEAD_WAS_OFF,
                  beats_lost);
}

// Deals with the ticks since last time. Returns whether the host has spoken.
static bool serve_timer(void) {
    uint32_t status = STATUS;
    if (status & STATUS_OVERFLOW) beats_lost = true;
    if (seconds_seen != FIELD(status, STATUS_SECONDS)) {
        do {
            if (replaying) quiet_seconds++;
            else if (logging) log_second(status);
            logging = true;
            second_end += sample_rate;
        } while (++seconds_seen != FIELD(status, STATUS_SECONDS));
        beats_lost = false;
    }
    acknowledge((status & STATUS_OVERFLOW && !replaying ? ACKNOWLEDGE_OVERFLOW : 0) |
                (status & STATUS_UART ? ACKNOWLEDGE_UART : 0));
    if (quiet_seconds > REPLAY_TIMEOUT_S) select_source(false);
    return status & STATUS_UART;
}

// However long the host or a noisy line keeps this busy, each second is logged and stored.
static void serve_host(void) {
    for (uint32_t silence = 0; silence < PATIENCE; silence++) {
        uint32_t pending = PENDING;
        if (pending & PENDING_SECOND) {
            serve_timer();
            request_power(POWER_CHECKPOINT);
        }
        if (pending & (PENDING_RECEIVED | PENDING_SENDING)) {
            while (link_poll() && !(PENDING & PENDING_SECOND)) {}
            silence = 0;
        }
    }
    acknowledge(ACKNOWLEDGE_UART);
}

int main(void) {
    sample_rate = FIELD(IDENTITY, IDENTITY_SAMPLE_RATE);
    log_open();
    start_counting();
    for (;;) {
        bool spoken = serve_timer();
        while (spoken || PENDING & PENDING_RECEIVED) {
            serve_host();
            spoken = false;
        }
        request_power(POWER_SLEEP);
    }
}
