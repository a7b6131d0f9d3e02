// How much a second's wave speaks for a ventricular rhythm, and for noise.
#include "parts.h"
#include "tables.h"

struct verdict wave_judge(const union levels *now, const union levels *before) {
    int32_t steepest = now->steepest > before->steepest ? now->steepest : before->steepest;
    int32_t differences[] = {
        (steepest - now->fast + 52) >> 1,
        now->fast - now->slow + 12,
        now->travel - now->fast + 15,
        distance(now->fast, before->fast),
        distance(now->steepest, before->steepest),
    };
    int32_t ventricular = 0, noise = 0, *difference = differences;
    for (uint32_t table = 0; table < sizeof NOISE_WEIGHTS; table += 16) {
        uint32_t cell = table + clamp(*difference++, 0, 15);
        ventricular += VENTRICULAR_WEIGHTS[cell];
        noise += NOISE_WEIGHTS[cell];
    }
    int32_t for_wave = ventricular - (noise > 0 ? noise : 0);
    int32_t for_noise = noise - (ventricular > 0 ? ventricular : 0);
    if (now->fast < WAVE_LEAST) for_wave = -WAVE_MOST;
    return (struct verdict){clamp(for_wave, -WAVE_MOST, WAVE_MOST),
                            clamp(for_noise, -NOISE_MOST, NOISE_MOST)};
}
