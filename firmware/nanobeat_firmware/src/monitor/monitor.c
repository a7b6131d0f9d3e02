// From beats and each second's evidence to episodes.
#include "parts.h"

enum { RUN_OF_BEATS, FAST, SLOW, AF, WAVE, NOISY, TRACKERS };
static const uint16_t LIMITS[TRACKERS][2] = {
    {RUN_BEGIN, RUN_END}, {FAST_BEGIN, FAST_END}, {SLOW_BEGIN, SLOW_END},
    {AF_BEGIN, AF_END},   {WAVE_BEGIN, WAVE_END}, {NOISE_BEGIN, NOISE_END},
};

static struct {
    struct tracker trackers[TRACKERS];
    struct ledger ledger;
    struct intervals intervals;
    struct silence silence;
    struct wave wave;
    uint32_t rate;
    // The start of the second that is being gathered, and what it has had so far.
    uint32_t now, first_sample;
    int32_t af_weight;
    bool had_beat, has_classes, last_ventricular, interval_spoiled;
} m;

static struct tracker *const run = &m.trackers[RUN_OF_BEATS], *const fast = &m.trackers[FAST],
                      *const slow = &m.trackers[SLOW], *const af = &m.trackers[AF],
                      *const wave = &m.trackers[WAVE], *const noise = &m.trackers[NOISY];

void monitor_restart(uint32_t sample_rate, bool has_classes) {
    for (volatile uint8_t *byte = (uint8_t *)&m; byte < (uint8_t *)(&m + 1);) *byte++ = 0;
    for (uint32_t index = 0; index < TRACKERS; index++) {
        m.trackers[index].limits[0] = LIMITS[index][0];
        m.trackers[index].limits[1] = LIMITS[index][1];
    }
    af->score = AF_HEAD_START, af->floor = AF_FORFEIT;
    m.rate = sample_rate;
    if (sample_rate < TICK_HZ) m.wave.excess = COARSE_STEEPEST;
    m.has_classes = has_classes;
}

static int32_t in_ticks(int32_t samples) {
    return m.rate == TICK_HZ ? samples : m.rate < TICK_HZ ? 2 * samples : samples >> 1;
}

void monitor_beat(uint32_t word, bool ventricular) {
    // Through memory, since the CPU shifts one bit at a time.
    volatile union {
        uint32_t word;
        struct {
            int16_t offset;
            uint16_t interval;
        };
    } beat = {word};
    beat.offset = word - m.first_sample;
    uint32_t last = m.silence.last_beat, time = m.now + in_ticks(beat.offset);
    silence_beat(&m.silence, (int32_t)(time - last) > 0 ? time : last);
    m.had_beat = true;
    uint32_t interval = beat.interval;
    if (interval != UNKNOWN_INTERVAL && !m.interval_spoiled) {
        uint32_t ticks = in_ticks(interval);
        bool in_run = ventricular && m.last_ventricular && ticks < FAST_TICKS;
        tracker_weigh(run, in_run ? 1 : -2, last);
        tracker_weigh(fast, ticks < FAST_TICKS && !in_run ? 1 : -1, last);
        tracker_weigh(slow, ticks > SLOW_TICKS ? 1 : -1, last);
        if (ventricular || m.last_ventricular) m.af_weight -= AF_ECTOPIC;
        else m.af_weight += interval_weight(&m.intervals, ticks);
    }
    m.last_ventricular = ventricular;
    m.interval_spoiled = false;
}

// Ends what rests on intervals, since they mean nothing from `at` on.
static void set_aside(uint32_t at) {
    if (af->is.on) {
        tracker_clear(af, at);
        af->score = AF_HEAD_START, af->floor = AF_FORFEIT;
    }
    tracker_clear(fast, at);
    tracker_clear(slow, at);
}

// Weighs the second for `no_signal`, and says whether its beats are to be believed.
static bool usable(int32_t for_noise, bool no_signal, bool lost) {
    bool unheard = (int32_t)(m.now - m.silence.last_beat) >= (int32_t)PAUSE_TICKS;
    if (lost) {
        tracker_weigh(noise, 2 * NOISE_MOST, m.now);
    } else if (m.silence.quiet) {
        return false;
    } else if (unheard || no_signal) {
        // A ventricular wave that is not yet confirmed has no beats either.
        if (!wave->score || noise->is.on)
            tracker_weigh(noise, NOISE_MOST, unheard && !noise->is.on ? m.silence.last_beat : m.now);
    } else if (m.had_beat) {
        // A detector that gives classes judges the signal too, so the wave counts for less.
        tracker_weigh(noise, m.has_classes ? for_noise - (int32_t)NOISE_DOUBT : for_noise, m.now);
        if (for_noise <= (int32_t)NOISE_DOUBT && !(noise->is.on && !noise->score)) return true;
    } else {
        return false;
    }
    silence_doubt(&m.silence);
    m.interval_spoiled = lost || unheard || no_signal;
    if (noise->is.on) set_aside(noise->is.changed);
    for (struct tracker *each = run; each <= slow; each++)
        if (noise->is.on || !each->is.on) tracker_clear(each, noise->is.changed);
    return false;
}

static void publish(void) {
    uint32_t wanted = 1 << EPISODE_NO_SIGNAL;
    // A run that turns into fibrillation stays one episode while the wave is being weighed.
    bool turning = wave->score && m.ledger.open & 1 << EPISODE_VENTRICULAR;
    if (!noise->is.on)
        wanted = af->is.on << EPISODE_AF |
                 (run->is.on | wave->is.on | turning) << EPISODE_VENTRICULAR |
                 fast->is.on << EPISODE_FAST | slow->is.on << EPISODE_SLOW |
                 m.silence.is.on << EPISODE_PAUSE;
    if (wanted != m.ledger.open) {
        // It begins with whichever is on, and ends with the later of the two.
        bool by_wave = wave->is.on || (!run->is.on && wave->is.changed > run->is.changed);
        uint32_t changed[KINDS] = {
            af->is.changed,   (by_wave ? wave : run)->is.changed, fast->is.changed,
            slow->is.changed, m.silence.is.changed,               noise->is.changed,
        };
        for (uint32_t kind = 0; kind < KINDS; kind++)
            if (m.ledger.open & ~wanted & 1u << kind) ledger_end(&m.ledger, kind, changed[kind]);
        for (uint32_t kind = 0; kind < KINDS; kind++)
            if (wanted & ~m.ledger.open & 1u << kind) ledger_begin(&m.ledger, kind, changed[kind]);
    }
    if (m.silence.short_end && !noise->is.on) {
        ledger_begin(&m.ledger, EPISODE_PAUSE, m.silence.short_start);
        ledger_end(&m.ledger, EPISODE_PAUSE, m.silence.short_end);
    }
    m.silence.short_end = 0;
}

uint32_t monitor_second(uint32_t evidence, uint32_t flags) {
    struct verdict verdict = wave_judge(&m.wave, evidence);
    bool lost = flags & (MONITOR_LEAD_OFF | MONITOR_BEATS_LOST);
    bool opening = m.now < AF_OPENING_S * TICK_HZ, clear = verdict.for_noise <= (int32_t)NOISE_CLEAR;
    // The detector is slow to believe a record's start, so a clear wave overrules it there.
    bool no_signal = flags & MONITOR_NO_SIGNAL && !(opening && clear);
    if (lost) {
        silence_lose(&m.silence, m.now);
        tracker_clear(wave, m.now);
    } else {
        tracker_weigh(wave, verdict.for_wave, m.now);
        if (!m.had_beat) silence_listen(&m.silence, &m.wave.levels, m.now);
    }
    if (!m.had_beat) {
        tracker_weigh(run, -2, m.silence.last_beat);
        tracker_weigh(fast, -1, m.silence.last_beat);
    }

    uint32_t steepest = m.wave.levels.steepest;
    if (wave->is.on) {
        silence_heard(&m.silence, steepest > WAVE_STEEPEST ? steepest : WAVE_STEEPEST);
        tracker_clear(noise, wave->is.changed);
        set_aside(wave->is.changed);
    } else if (m.silence.is.on) {
        tracker_clear(noise, m.silence.is.changed);
    } else if (usable(verdict.for_noise, no_signal, lost)) {
        if (clear) {
            silence_heard(&m.silence, steepest);
        } else {
            silence_doubt(&m.silence);
            if (m.silence.trust < PAUSE_TRUST && !slow->is.on) tracker_clear(slow, m.now);
        }
        if (opening) m.af_weight += AF_OPENING_BONUS;
        if (m.silence.trust >= AF_TRUST) tracker_weigh(af, m.af_weight, m.now);
    }

    publish();
    m.now += TICK_HZ;
    m.first_sample += m.rate;
    m.af_weight = m.had_beat = 0;
    return m.ledger.open;
}

void monitor_finish(void) {
    for (struct tracker *each = m.trackers; each < m.trackers + TRACKERS; each++) {
        each->score = 0;
        tracker_clear(each, m.now);
    }
    silence_lose(&m.silence, m.now);
    publish();
}
