// How much a second's wave speaks for a ventricular rhythm, and for noise.
#include "parts.h"
#include "tables.h"

static uint32_t take(uint32_t *word, uint32_t bits) {
    uint32_t field = *word & ((1u << bits) - 1);
    *word >>= bits;
    return field;
}

struct verdict wave_judge(struct wave *wave, uint32_t evidence) {
    struct levels *now = &wave->levels, before = *now;
    now->steepest = clamp(take(&evidence, LEVEL_STEEPEST_BITS) - wave->excess, 0, 255);
    now->travel = take(&evidence, LEVEL_TRAVEL_BITS);
    now->fast = take(&evidence, LEVEL_FAST_BITS);
    now->slow = take(&evidence, LEVEL_SLOW_BITS);
    now->crossings = evidence;
    uint8_t *oldest = &wave->crossings[wave->turn++ % WAVE_WINDOW_S];
    wave->crossings_sum += evidence - *oldest;
    *oldest = evidence;

    int32_t steepest = now->steepest > before.steepest ? now->steepest : before.steepest;
    int32_t differences[] = {
        (steepest - now->fast + 60) >> 1,
        now->fast - now->slow + 10,
        now->travel - now->fast + 15,
        distance(now->fast, before.fast),
        distance(now->steepest, before.steepest),
        distance(now->crossings, before.crossings),
        (wave->crossings_sum >> 1) - 4,
    };
    int32_t for_wave = 0, for_noise = 0, *difference = differences;
    for (uint32_t table = 0; table < sizeof NOISE_WEIGHTS; table += 16) {
        uint32_t cell = table + clamp(*difference++, 0, 15);
        for_wave += VENTRICULAR_WEIGHTS[cell];
        for_noise += NOISE_WEIGHTS[cell];
    }
    bool could_be = now->fast >= WAVE_LEAST && wave->crossings_sum >= WAVE_CROSSINGS;
    return (struct verdict){clamp(for_wave, -WAVE_MOST, could_be ? WAVE_MOST : -WAVE_UNFIT),
                            clamp(for_noise, -NOISE_MOST, NOISE_MOST)};
}
