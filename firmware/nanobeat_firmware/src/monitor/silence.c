// Tells a pause from beats that were missed, from noise and from a constant input.
#include "parts.h"

void silence_beat(struct silence *silence, uint32_t time) {
    if (silence->is.on) {
        silence->is = (struct belief){false, time};
    } else if (time - silence->last_beat >= PAUSE_TICKS && silence->alive &&
               silence->trust >= PAUSE_TRUST &&
               // Only the second that holds the start of this very beat may have been loud.
               (!silence->first_loud || silence->first_loud + TICK_HZ + QRS_TICKS >= time)) {
        silence->short_start = silence->last_beat;
        silence->short_end = time;
    }
    silence->last_beat = time;
    silence->first_loud = silence->quiet = silence->other = silence->alive = 0;
}

void silence_heard(struct silence *silence, uint32_t steepest) {
    if (!silence->trust) silence->usual = steepest;
    silence->usual += (steepest > silence->usual) - (steepest < silence->usual);
    if (silence->trust < TRUST_MOST) silence->trust++;
}

void silence_doubt(struct silence *silence) {
    if (silence->trust) silence->trust--;
}

void silence_lose(struct silence *silence, uint32_t now) {
    if (silence->is.on) silence->is = (struct belief){false, now - silence->other * TICK_HZ};
    silence->short_end = silence->quiet = silence->trust = 0;
}

void silence_listen(struct silence *silence, const struct levels *levels, uint32_t now) {
    int32_t since = now - silence->last_beat;
    if (since < (int32_t)QRS_TICKS) return;
    bool loud = levels->steepest + QUIET_BELOW > silence->usual ||
                (since >= (int32_t)T_WAVE_TICKS &&
                 (levels->travel > QUIET_TRAVEL || levels->fast > QUIET_FAST));
    if (!loud) silence->alive = levels->travel >= ALIVE_TRAVEL;
    else if (!silence->first_loud) silence->first_loud = now;

    if (loud || !silence->alive) {
        silence->quiet = 0;
        if (++silence->other >= PAUSE_END_S && silence->is.on) silence_lose(silence, now + TICK_HZ);
    } else if (silence->trust >= PAUSE_TRUST || silence->is.on) {
        silence->other = 0;
        if (++silence->quiet >= PAUSE_BEGIN_S && !silence->is.on) {
            uint32_t quiet_from = now - (PAUSE_BEGIN_S - 1) * TICK_HZ;
            silence->is = (struct belief){true, silence->first_loud ? quiet_from : silence->last_beat};
        }
    }
}
