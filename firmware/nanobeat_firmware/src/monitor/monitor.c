// From beats and each second's evidence to episodes.
#include "parts.h"

// The caller's header has these without the generated constants.
typedef char headers_agree[NANOBEAT_SVT_HELD == SVT_HELD && NANOBEAT_FEATURE_COUNT == FEATURE_COUNT &&
                                   (int)NANOBEAT_LEVELS == LEVELS && NANOBEAT_TICK_HZ == TICK_HZ &&
                                   NANOBEAT_NO_CORRELATION == NO_CORRELATION && KINDS == EPISODE_SVT + 1
                               ? 1
                               : -1];

static void set_limits(struct nanobeat_tracker *tracker, int32_t begin, int32_t end) {
    tracker->limits[0] = begin, tracker->limits[1] = end;
}

void nanobeat_monitor_restart(struct nanobeat_monitor *m, uint32_t sample_rate, bool has_classes,
                              const struct nanobeat_limits *limits, const struct nanobeat_listener *listener) {
    for (volatile uint8_t *byte = (uint8_t *)m; byte < (uint8_t *)(m + 1);) *byte++ = 0;
    set_limits(&m->rates.fast, FAST_BEGIN, FAST_END);
    set_limits(&m->rates.slow, 1, SLOW_END);
    set_limits(&m->wave, WAVE_BEGIN, WAVE_END);
    set_limits(&m->noise, NOISE_BEGIN, NOISE_END);
    m->early.spread = EARLY_FIRST_SPREAD;
    m->rate = sample_rate;
    m->limits = limits;
    m->ledger.listener = listener;
    m->shape.coarse = sample_rate < TICK_HZ;
    m->has_classes = has_classes;
}

INLINE int32_t in_ticks(const struct nanobeat_monitor *m, int32_t samples) {
    return m->rate == TICK_HZ ? samples : m->rate < TICK_HZ ? 2 * samples : samples >> 1;
}

void nanobeat_monitor_beat(struct nanobeat_monitor *m, uint32_t word, bool ventricular, int32_t correlation) {
    // Through memory, since the CPU shifts one bit at a time.
    union parts beat = {word};
    volatile int16_t offset = (int16_t)(word - m->first_sample);
    uint32_t last = m->silence.last_beat, time = m->now + in_ticks(m, offset);
    uint32_t interval = HALF_OF(beat, 1), ticks = in_ticks(m, interval);
    if ((int32_t)(time - last) < 0) time = last;
    nanobeat_silence_beat(&m->silence, time, m->limits->pause_ticks);
    m->had_beat = true;
    bool detected = m->has_classes && correlation != NO_CORRELATION;
    if (detected) {
        if (!m->shape.pattern.known) nanobeat_pattern_start(&m->shape.pattern);
        nanobeat_pattern_beat(&m->shape.pattern, ticks, ventricular, correlation);
    }
    nanobeat_runs_beat(&m->runs, time, ticks, ventricular, detected, m->limits);
    bool known = interval != NANOBEAT_UNKNOWN_INTERVAL && !m->interval_spoiled;
    if (known) {
        // A streak that the forest has refused is still fast.
        bool in_run = ventricular && m->runs.is.on;
        // Beats that were given hide none between them.
        bool masked = m->silence.masked && correlation != NO_CORRELATION;
        nanobeat_rates_interval(&m->rates, last, ticks, in_run, masked, m->limits);
        nanobeat_fibrillation_interval(&m->af, ticks, ventricular || m->last_ventricular);
    }
    // Without classes, an early beat may as well be ventricular.
    if (m->has_classes) {
        if (!known) early_forget(&m->early);
        bool early = known && nanobeat_early_beat(&m->early, ticks, ventricular);
        svt_beat(&m->svt, time, ticks, early, m->limits);
        m->early_beats = m->early_beats << 1 | early;
    }
    m->last_ventricular = ventricular;
    m->interval_spoiled = false;
}

// Only plain seconds can show that it is the heart itself that clips.
static void hear(struct nanobeat_monitor *m) {
    int32_t tallest = m->shape.levels[TALLEST];
    if (m->shape.in_doubt) tallest = lesser(tallest, CLIPPED - OVERLOAD_ABOVE);
    nanobeat_silence_heard(&m->silence, m->shape.levels[STEEPEST], tallest);
}

static void weigh_wave(struct nanobeat_monitor *m, int32_t weight, int32_t for_noise) {
    // Nearly every second: nothing speaks for a wave, and nothing did.
    if (weight < 0 && !(m->wave.score | m->wave.is.on)) {
        m->hidden = m->weighed = 0;
        return;
    }
    bool faint = m->shape.levels[FAST] < WAVE_LEAST;
    bool hidden = m->wave.is.on && weight < 0 && for_noise > 0 && !(faint || m->silence.quiet);
    m->hidden = hidden ? m->hidden + 1 : 0;
    if (m->hidden >= WAVE_HIDDEN_S) {
        m->wave.score = 0;
        nanobeat_tracker_clear(&m->wave, m->now);
    } else if (!hidden) {
        bool unfit = m->runs.paced < (m->wave.is.on ? 1 : m->limits->run_beats - 1);
        bool steady = m->had_beat && m->runs.steady >= WAVE_STEADY;
        if (faint || (unfit && for_noise <= (steady ? NOISE_DOUBT : NOISE_CLEAR))) weight = lesser(weight, -WAVE_UNFIT);
        nanobeat_tracker_weigh(&m->wave, weight, m->now);
    }
    if (m->silence.is.on) nanobeat_tracker_clear(&m->wave, m->silence.is.changed);
    m->weighed = m->wave.score && !m->wave.is.on ? m->weighed + 1 : 0;
}

// A ventricular wave may be beginning.
INLINE bool is_awaited(const struct nanobeat_monitor *m) { return m->wave.score && m->weighed <= WAVE_AWAITED_S; }

// Forgets what spoke for an episode that has not yet begun.
static void withdraw(struct nanobeat_monitor *m, uint32_t kind, struct nanobeat_tracker *tracker) {
    if (!(m->ledger.open & 1u << kind)) nanobeat_tracker_clear(tracker, m->now);
}

// Ends what rests on intervals, since they mean nothing from `at` on.
static void set_aside(struct nanobeat_monitor *m, uint32_t at) {
    nanobeat_fibrillation_set_aside(&m->af, at);
    nanobeat_rates_set_aside(&m->rates, at);
    early_forget(&m->early);
}

// Weighs the second for `no_signal`, and says whether its beats are to be believed.
static bool usable(struct nanobeat_monitor *m, int32_t for_noise, bool lost) {
    struct nanobeat_tracker *noise = &m->noise;
    bool unheard = (int32_t)(m->now - m->silence.last_beat) >= UNHEARD_TICKS;
    // A ventricular wave that is not yet confirmed is no noise, and may have no beats.
    bool suspended = is_awaited(m) && !noise->is.on;
    if (lost) {
        nanobeat_tracker_weigh(noise, 2 * NOISE_MOST, m->now);
    } else if (m->silence.quiet) {
        return false;
    } else if (unheard) {
        if (!suspended) nanobeat_tracker_weigh(noise, NOISE_MOST, noise->is.on ? m->now : m->silence.last_beat);
    } else if (m->had_beat || for_noise > NOISE_DOUBT) {
        if (!suspended) nanobeat_tracker_weigh(noise, for_noise, noise->is.on ? m->now : m->now - m->silence.upset);
        if (for_noise <= NOISE_DOUBT && !(noise->is.on && !noise->score)) return true;
    } else {
        return false;
    }
    nanobeat_silence_doubt(&m->silence);
    m->interval_spoiled = lost || unheard;
    rates_forget(&m->rates);
    if (noise->is.on) set_aside(m, noise->is.changed);
    withdraw(m, EPISODE_FAST, &m->rates.fast);
    withdraw(m, EPISODE_SLOW, &m->rates.slow);
    return false;
}

static void publish(struct nanobeat_monitor *m) {
    const struct nanobeat_belief *run = &m->runs.is, *wave = &m->wave.is;
    if (!svt_is_idle(&m->svt, &m->ledger))
        nanobeat_svt_publish(&m->svt, &m->ledger, &m->af, m->noise.is.on || wave->on, is_awaited(m));
    // Nearly every second has nothing to publish.
    if (!(m->ledger.open | m->af.on | run->on | wave->on | m->rates.fast.is.on | m->rates.slow.is.on |
          m->silence.is.on | m->noise.is.on | m->silence.short_end))
        return;
    uint32_t wanted = 1 << EPISODE_NO_SIGNAL;
    // A run that turns into fibrillation stays one episode while the wave is being weighed.
    bool turning = is_awaited(m) && m->ledger.open & 1 << EPISODE_VENTRICULAR;
    // A rate that turns out to be a ventricular rhythm's could not be taken back.
    bool fast = m->rates.fast.is.on && (m->ledger.open & 1 << EPISODE_FAST || !is_awaited(m));
    if (!m->noise.is.on)
        wanted = m->af.on << EPISODE_AF | (run->on | wave->on | turning) << EPISODE_VENTRICULAR |
                 fast << EPISODE_FAST | m->rates.slow.is.on << EPISODE_SLOW |
                 m->silence.is.on << EPISODE_PAUSE | (m->ledger.open & 1 << EPISODE_SVT);
    if (wanted != m->ledger.open) {
        // It begins with whichever is on, and ends with the later of the two.
        bool by_wave = wave->on || (!run->on && wave->changed > run->changed);
        uint32_t changed[KINDS] = {
            m->af.changed,            (by_wave ? wave : run)->changed, m->rates.fast.is.changed,
            m->rates.slow.is.changed, m->silence.is.changed,            m->noise.is.changed, 0,
        };
        for (uint32_t kind = 0; kind < KINDS; kind++)
            if (m->ledger.open & ~wanted & 1u << kind) nanobeat_ledger_end(&m->ledger, kind, changed[kind]);
        for (uint32_t kind = 0; kind < KINDS; kind++)
            if (wanted & ~m->ledger.open & 1u << kind) nanobeat_ledger_begin(&m->ledger, kind, changed[kind]);
    }
    if (m->silence.short_end && !m->noise.is.on) {
        nanobeat_ledger_begin(&m->ledger, EPISODE_PAUSE, m->silence.short_start);
        nanobeat_ledger_end(&m->ledger, EPISODE_PAUSE, m->silence.short_end);
    }
    m->silence.short_end = 0;
}

uint32_t nanobeat_monitor_second(struct nanobeat_monitor *m, uint64_t evidence, uint32_t flags) {
    struct nanobeat_silence *silence = &m->silence;
    int32_t since = m->now + TICK_HZ - silence->last_beat;
    struct verdict verdict = nanobeat_wave_judge(&m->shape, evidence, since, flags & NANOBEAT_WITHOUT_SIGNAL);
    const uint8_t *levels = m->shape.levels;
    bool lost = flags & (NANOBEAT_WITHOUT_LEAD | NANOBEAT_BEATS_LOST), clear = verdict.for_noise <= NOISE_CLEAR;
    if (lost) {
        nanobeat_silence_lose(silence, m->now);
        nanobeat_runs_lose(&m->runs);
        nanobeat_tracker_clear(&m->wave, m->now);
    } else {
        if (!m->had_beat) nanobeat_silence_listen(silence, levels, m->now, m->limits->pause_ticks);
        if (m->runs.offered_end | m->runs.is.on)
            nanobeat_runs_second(&m->runs, m->now, m->runs.offered_end ? nanobeat_wave_judge_run(&m->shape) : 0, m->limits);
        // Dated back further, the wave's end could leave a long silence in no episode.
        if (m->wave.is.on && since >= LONG_UNHEARD_TICKS) m->wave.since = m->now;
        weigh_wave(m, verdict.for_wave, verdict.for_noise);
    }
    bool ventricular = m->wave.is.on || m->runs.is.on;
    nanobeat_silence_measure(silence, levels, m->runs.is.on || (m->wave.is.on && verdict.for_wave > 0), m->had_beat);
    if (!m->had_beat) nanobeat_tracker_weigh(&m->rates.fast, -1, silence->last_beat);

    bool believed = false;
    if (ventricular) {
        nanobeat_tracker_clear(&m->noise, m->wave.is.on ? m->wave.is.changed : m->runs.is.changed);
        withdraw(m, EPISODE_FAST, &m->rates.fast);
        if (verdict.for_wave > 0 || clear) hear(m);
        if (m->wave.is.on) set_aside(m, m->wave.is.changed);
    } else if (silence->is.on) {
        nanobeat_tracker_clear(&m->noise, silence->is.changed);
    } else if (usable(m, verdict.for_noise, lost)) {
        if (clear) hear(m);
        else nanobeat_silence_doubt(silence);
        if (silence->trust < PAUSE_TRUST) withdraw(m, EPISODE_SLOW, &m->rates.slow);
        if (verdict.for_noise <= AF_CLEAR && silence->trust >= AF_TRUST) nanobeat_fibrillation_weigh(&m->af, m->now);
        believed = clear && !m->af.on;
    }

    if (!svt_is_idle(&m->svt, &m->ledger)) {
        bool broken = lost || ventricular || (int32_t)(m->now - silence->last_beat) >= UNHEARD_TICKS;
        nanobeat_svt_second(&m->svt, &m->ledger, believed, broken, m->limits);
    }
    m->supraventricular = believed ? m->early_beats : 0;
    m->early_beats = 0;
    publish(m);
    fibrillation_drop(&m->af);
    m->now += TICK_HZ;
    m->first_sample += m->rate;
    m->had_beat = false;
    return m->ledger.open;
}

uint32_t nanobeat_monitor_supraventricular(const struct nanobeat_monitor *m) { return m->supraventricular; }

void nanobeat_monitor_conclude(struct nanobeat_monitor *m) {
    nanobeat_fibrillation_conclude(&m->af);
    publish(m);
}

static void finish(struct nanobeat_monitor *m, struct nanobeat_tracker *tracker) {
    tracker->score = 0;
    nanobeat_tracker_clear(tracker, m->now);
}

void nanobeat_monitor_finish(struct nanobeat_monitor *m) {
    nanobeat_svt_second(&m->svt, &m->ledger, false, true, m->limits);
    nanobeat_fibrillation_finish(&m->af, m->now);
    finish(m, &m->rates.fast), finish(m, &m->rates.slow), finish(m, &m->wave), finish(m, &m->noise);
    nanobeat_runs_lose(&m->runs);
    nanobeat_silence_lose(&m->silence, m->now);
    publish(m);
}
