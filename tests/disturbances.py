"""Synthetic signals on which heartbeat detectors are known to fail."""

from dataclasses import dataclass, replace

import numpy as np

from nanobeat_sim.signals.synthetic import SyntheticEcg, steady_rhythm, synthesise

SECONDS = 180
RECOVERY_S = 8


@dataclass
class Case:
    ecg: SyntheticEcg
    #: Scoring starts here.
    scored_from: float = RECOVERY_S
    #: No beat may be reported between these two times.
    silent: tuple = (0, 0)


def sinus(bpm=72, **options):
    return synthesise(steady_rhythm(bpm, SECONDS), SECONDS, **options)


def altered(change, ends=0, silent=(0, 0), **options):
    ecg = sinus(**options)
    clock = np.arange(len(ecg.millivolts)) / ecg.fs
    return Case(replace(ecg, millivolts=change(ecg.millivolts, clock)), ends + RECOVERY_S, silent)


def between(clock, start, end):
    return (clock >= start) & (clock < end)


def overwritten(value, start, end):
    # A step into or out of the stretch is an edge like a QRS complex; the inside must be silent.
    return altered(
        lambda x, t: np.where(between(t, start, end), value, x), end, (start + 0.2, end - 0.2)
    )


def heavy_noise(x, t):
    return x + np.random.default_rng(1).normal(0, 2.0, len(x)) * (t < 60)


def bigeminy():
    normal = np.arange(0.5, SECONDS - 1, 1.6)
    times = np.sort(np.concatenate([normal, normal + 0.48]))
    return Case(synthesise(times, SECONDS, ventricular=np.arange(len(times)) % 2 == 1))


def pause():
    times = steady_rhythm(72, SECONDS - 5)
    last = times[times < 60][-1]
    times = np.where(times > last, times + 5 - 60 / 72, times)
    return Case(synthesise(times, SECONDS), silent=(last + 0.1, last + 4.8))


def paced(lead_s):
    ecg = sinus()
    ecg.millivolts[ecg.beats - round(lead_s * ecg.fs)] += 4.0
    return Case(ecg)


def rate_step(before, after):
    first = steady_rhythm(before, 60)
    second = first[-1] - 0.5 + steady_rhythm(after, SECONDS - 61)[1:]
    return Case(synthesise(np.concatenate([first, second]), SECONDS), 60 + RECOVERY_S)


def tachycardia(bpm):
    times = np.concatenate([steady_rhythm(70, 60), 60 + steady_rhythm(bpm, SECONDS - 60)])
    return Case(synthesise(times, SECONDS, ventricular=times > 60), 60 + RECOVERY_S)


def flat_start():
    return overwritten(0.0, 0, 60)


def narrow_t_waves(width_s=0.03):
    ecg = sinus(t_wave_mv=0)
    clock = np.arange(len(ecg.millivolts)) / ecg.fs
    for peak in ecg.beats / ecg.fs:
        ecg.millivolts[:] += 2 * np.exp(-0.5 * ((clock - peak - 0.27) / width_s) ** 2)
    return Case(ecg)


def alternating_sign():
    times = steady_rhythm(90, SECONDS)
    both = synthesise(times, SECONDS)
    both.millivolts[:] = (
        2 * synthesise(times[::2], SECONDS, noise_mv=0).millivolts - both.millivolts
    )
    return Case(both)


CASES = {
    "inverted": lambda: altered(lambda x, t: -x),
    "falls fourfold": lambda: altered(lambda x, t: np.where(t < 60, x, x / 4), 60),
    "rises fourfold": lambda: altered(lambda x, t: np.where(t < 60, x, x * 4), 60),
    "rises from weak": lambda: altered(lambda x, t: np.where(t < 60, x / 4, x), 60),
    "25 mV offset": lambda: altered(lambda x, t: x + 25),
    "25 mV step": lambda: altered(lambda x, t: x + 25 * (t > 60), 60),
    "50 Hz mains": lambda: altered(lambda x, t: x + 0.5 * np.sin(2 * np.pi * 50 * t)),
    "60 Hz mains": lambda: altered(lambda x, t: x + 0.5 * np.sin(2 * np.pi * 60 * t)),
    "flat start": flat_start,
    "flat middle": lambda: overwritten(0.0, 60, 120),
    "invalid samples": lambda: overwritten(np.nan, 60, 70),
    "noisy start": lambda: altered(heavy_noise, 60),
    "saturated": lambda: altered(
        lambda x, t: x + 30 * np.sign(np.sin(2 * t)) * between(t, 40, 60), 60
    ),
    "clipped": lambda: altered(lambda x, t: 8 * x),
    "tall T waves": lambda: Case(sinus(t_wave_mv=1.0)),
    "tall T waves, fast": lambda: Case(sinus(120, t_wave_mv=1.0)),
    "tall T waves, slow": lambda: Case(sinus(40, t_wave_mv=1.0)),
    **{
        f"{bpm} bpm": lambda bpm=bpm: Case(sinus(bpm))
        for bpm in (30, 40, 60, 100, 150, 180, 200, 220, 250)
    },
    "250 bpm, weak, on its T waves": lambda: altered(lambda x, t: 0.4 * x, bpm=250, t_wave_mv=0.6),
    "ventricular tachycardia": lambda: tachycardia(160),
    "70 to 200 bpm": lambda: rate_step(70, 200),
    "70 to 250 bpm": lambda: rate_step(70, 250),
    "60 to 120 bpm": lambda: rate_step(60, 120),
    "180 to 45 bpm": lambda: rate_step(180, 45),
    "bigeminy": bigeminy,
    "pause": pause,
    "ventricular pacing": lambda: paced(0.04),
    "atrial pacing": lambda: paced(0.14),
}
#: Only `learned` is held to these.
HARDER_CASES = {
    "begins after a flat minute": lambda: Case(flat_start().ecg, 60.2, (0, 59.8)),
    "60 µV": lambda: Case(altered(lambda x, t: 0.06 * x).ecg, 0),
    "narrow T waves twice the R wave": narrow_t_waves,
    "alternating sign": alternating_sign,
    **{f"{bpm} bpm": lambda bpm=bpm: Case(sinus(bpm)) for bpm in (210, 216, 222, 228)},
    **{
        f"ventricular tachycardia at {bpm}": lambda bpm=bpm: tachycardia(bpm)
        for bpm in (120, 195, 220, 250)
    },
}
