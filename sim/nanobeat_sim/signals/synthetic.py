"""Synthetic ECG with known beats: sums of Gaussian waves, for the demo and the tests."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: Waves as (seconds from the R-peak, standard deviation in seconds, mV).
Shape = tuple[tuple[float, float, float], ...]
NORMAL_QRS: Shape = ((-0.028, 0.008, -0.1), (0.0, 0.010, 1.0), (0.030, 0.009, -0.22))
VENTRICULAR_QRS: Shape = ((0.0, 0.022, -1.4), (0.055, 0.022, 0.4))


@dataclass(frozen=True)
class SyntheticEcg:
    millivolts: NDArray[np.float64]
    fs: float
    #: Sample numbers of the R-peaks, and their WFDB labels.
    beats: NDArray[np.int64]
    labels: NDArray[np.str_]


def synthesise(
    times: ArrayLike,
    seconds: float,
    *,
    ventricular: ArrayLike = False,
    t_wave_mv: float = 0.3,
    noise_mv: float = 0.01,
    fs: float = 360.0,
    seed: int = 0,
) -> SyntheticEcg:
    """An ECG with R-peaks at `times`; those flagged `ventricular` are wide and inverted."""
    peaks = np.asarray(times, float)
    ectopic = np.broadcast_to(np.asarray(ventricular, bool), peaks.shape)
    rng = np.random.default_rng(seed)
    signal = rng.normal(0, noise_mv, round(seconds * fs))
    intervals = np.diff(peaks, prepend=peaks[:1] - 0.8)
    for peak, interval, is_ectopic in zip(peaks, intervals, ectopic, strict=True):
        # PR and QT shorten with the square root of the interval (Bazett).
        stretch = np.sqrt(min(interval, 1.2))
        if is_ectopic:
            waves = (*VENTRICULAR_QRS, (0.30 * stretch, 0.06 * stretch, 0.45))
        else:
            p_wave = (-0.17 * stretch, 0.025 * stretch, 0.12)
            waves = (p_wave, *NORMAL_QRS, (0.29 * stretch, 0.05 * stretch, t_wave_mv))
        span = np.arange(max(0, int((peak - 0.4) * fs)), min(len(signal), int((peak + 0.7) * fs)))
        breathing = 1 + 0.12 * np.sin(2 * np.pi * 0.25 * peak)
        for offset, width, height in waves:
            wave = np.exp(-0.5 * ((span / fs - peak - offset) / width) ** 2)
            signal[span] += breathing * height * wave
    return SyntheticEcg(signal, fs, np.rint(peaks * fs).astype(int), np.where(ectopic, "V", "N"))


def steady_rhythm(bpm: float, seconds: float, seed: int = 0) -> NDArray[np.float64]:
    """Beat times with 1.5% of beat-to-beat variation."""
    count = int(seconds * bpm / 60 * 1.1) + 2
    intervals = 60 / bpm * (1 + np.random.default_rng(seed).normal(0, 0.015, count))
    times = 0.5 + np.cumsum(intervals) - intervals[0]
    return times[times < seconds - 0.1]


def demo_ecg(seconds: float = 120.0, seed: int = 0) -> SyntheticEcg:
    """A changing rate, ventricular ectopic beats, baseline wander, mains and bursts of noise."""
    rng = np.random.default_rng(seed)
    times, ventricular = [], []
    now = 0.6
    while now < seconds - 0.3:
        interval = 60 / (76 + 14 * np.sin(now / 11) + 3 * np.sin(now * 1.5))
        early = now > 5 and rng.random() < 0.07
        times.append(now - 0.35 * interval * early)
        ventricular.append(early)
        now += interval
    ecg = synthesise(times, seconds, ventricular=ventricular, seed=seed)
    clock = np.arange(len(ecg.millivolts)) / ecg.fs
    ecg.millivolts[:] += (
        0.25 * np.sin(2 * np.pi * 0.23 * clock)
        + 0.03 * np.sin(2 * np.pi * 50 * clock)
        + rng.normal(0, 0.12, len(clock)) * (clock % 40 > 32)
    )
    return ecg
