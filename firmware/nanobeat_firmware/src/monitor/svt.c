// Runs of supraventricular beats. AF begins just as they do, so they wait until it is ruled out.
#include "parts.h"

void svt_second(struct svt *svt, const struct ledger *ledger, bool believed, bool broken,
                const struct monitor_limits *limits) {
    struct runs *runs = &svt->runs;
    struct belief was = runs->is;
    if (broken) runs_lose(runs);
    else runs_second(runs, svt->judged, believed || was.on ? WAVE_MOST : -WAVE_MOST, limits);
    bool unpublished = was.on && !runs->is.on && !(ledger->open & 1 << EPISODE_SVT);
    if (unpublished && svt->held_count < SVT_HELD)
        svt->held[svt->held_count++] = (struct span){was.changed, runs->is.changed};
}

void svt_publish(struct svt *svt, struct ledger *ledger, const struct fibrillation *af, bool lost, bool waits) {
    const struct belief *run = &svt->runs.is;
    if (af->on || lost) {
        runs_lose(&svt->runs);
        svt->held_count = 0;
    }
    if (ledger->open & 1 << EPISODE_SVT) {
        if (!run->on) ledger_end(ledger, EPISODE_SVT, af->on && af->changed < run->changed ? af->changed : run->changed);
    } else if (!fibrillation_is_suspected(af) && !waits) {
        for (uint32_t n = 0; n < svt->held_count; n++) {
            ledger_begin(ledger, EPISODE_SVT, svt->held[n].start);
            ledger_end(ledger, EPISODE_SVT, svt->held[n].end);
        }
        svt->held_count = 0;
        if (run->on) ledger_begin(ledger, EPISODE_SVT, run->changed);
    }
}
