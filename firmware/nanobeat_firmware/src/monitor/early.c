// Finds supraventricular beats: early ones that are not ventricular.
#include "parts.h"
#include "tables.h"

enum { UNKNOWN = 255 };

// Apart from its caller, since few beats come this far, and it needs many registers.
static __attribute__((noinline)) bool judge(const struct early *early, int32_t following) {
    const uint8_t *history = early->history;
    int32_t now = history[0], usual = early->usual >> 2, lasting = early->lasting >> 5;
    bool racing = now <= lesser(RACING_INTERVAL, lesser(usual, lasting) - RACING_BELOW);
    if (racing && early->settling) return true;
    int32_t longest = history[1], shortest = longest;
    for (uint32_t n = 2; n < early->count; n++)
        longest = greater(longest, history[n]), shortest = lesser(shortest, history[n]);
    const int32_t values[] = {
        now - usual, now - history[1], now - history[2], now - lasting,
        now - longest, now - shortest, now - early->coupling,
        now - usual + (early->spread >> 2), following - now, following - usual, history[1] - usual,
        now + following - 2 * usual, now - 128, early->spread, early->streak,
        early->after_ventricular, early->density >> 1,
    };
    int8_t features[sizeof values / sizeof *values];
    for (uint32_t n = 0; n < sizeof features; n++) features[n] = as_byte(values[n]);
    return forest_weigh(EARLY_WEIGHTS, sizeof EARLY_WEIGHTS, features) > 0;
}

static bool is_early(const struct early *early, int32_t following) {
    int32_t now = early->history[0], least = EARLY_LEAST + (early->spread >> 4);
    if (early->settling && now - (early->own >> 1) > RACING_OVER) return false;
    if ((early->usual >> 2) - now < least &&
        (early->history[1] - now < least + EARLY_STEP || early->streak || early->after_ventricular))
        return false;
    return judge(early, following);
}

static void follow(struct early *early, bool was_early) {
    int32_t now = early->history[0];
    if (early->density) early->density -= (early->density + 15) >> 4;
    if (was_early) {
        early->density += 15;
        if (!early->streak) early->coupling = now, early->own = 2 * now;
        early->own += now - (early->own >> 1);
        if (early->streak < EARLY_STREAK_MOST) early->streak++;
        if (early->streak >= RACING_STREAK) early->settling = RACING_SETTLES;
    } else if (early->settling && !early->ventricular) {
        // The sinus rate may have risen unseen during the run.
        early->usual = lesser(early->usual, 4 * now), early->lasting = lesser(early->lasting, 32 * now);
        early->streak = 0, early->settling--;
    } else if (!early->ventricular) {
        early->lasting += now - (early->lasting >> 5);
        int32_t step = clamp(now - (early->usual >> 2), -EARLY_PULL, EARLY_PULL);
        if (early->streak || early->after_ventricular) {
            // The pause after an early beat says less of the sinus rate.
            early->usual += step >> 2;
        } else {
            early->usual += step;
            early->spread += lesser(distance(now, early->history[1]), 15) - (early->spread >> 3);
        }
        early->streak = 0;
    }
}

bool early_beat(struct early *early, uint32_t ticks, bool ventricular) {
    uint8_t *history = early->history;
    uint32_t following = interval_logarithm(ticks);
    bool was_early = false;
    if (early->count > EARLY_UNJUDGED) {
        was_early = !early->ventricular && is_early(early, following);
        follow(early, was_early);
    } else if (early->count == EARLY_UNJUDGED) {
        int32_t median = clamp(history[0], lesser(history[1], history[2]), greater(history[1], history[2]));
        early->usual = 4 * median, early->lasting = 32 * median;
    }
#pragma GCC unroll 8
    for (uint32_t n = HISTORY - 1; n; n--) history[n] = history[n - 1];
    history[0] = following;
    if (early->count < HISTORY) early->count++;
    early->after_ventricular = early->ventricular, early->ventricular = ventricular;
    if (following == UNKNOWN) early_forget(early);
    return was_early;
}
