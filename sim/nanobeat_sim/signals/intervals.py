"""Synthetic rhythms that are not atrial fibrillation, as intervals in seconds."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

from ..frontend.sampler import Floats


def sinus_rhythm(rng: Generator, count: int) -> Floats:
    """The databases have few young hearts, which vary most."""
    unrest = min(rng.uniform(0.1, 1.5), 1)

    def drift(beats: float) -> Floats:
        smooth = ndimage.gaussian_filter1d(rng.normal(size=count), beats, mode="wrap")
        return unrest * smooth * np.sqrt(2 * beats * np.sqrt(np.pi))

    mean, breath_s = np.exp(rng.uniform(np.log(0.6), np.log(1.4))), rng.uniform(2.8, 8)
    depth = rng.uniform(0.02, 0.26 - 0.1 * unrest) * mean
    phase = 2 * np.pi * np.cumsum(mean / breath_s * np.exp(0.25 * drift(3)))
    breathing = np.sin(phase) + rng.uniform(0, 0.4) * unrest * np.sin(2 * phase + rng.uniform(0, 7))
    slow = rng.uniform(0.01, 0.07) * drift(2.5) + rng.uniform(0.02, 0.08) * drift(20)
    jitter = rng.normal(0, 0.004 + depth * rng.uniform(0, 0.2), count)
    return mean * np.exp(depth * np.exp(0.35 * drift(4)) * breathing + slow + jitter)


def even_rhythm(rng: Generator, count: int) -> Floats:
    """In the databases nearly all that is fast is AF."""
    mean = np.exp(rng.uniform(np.log(0.25), np.log(0.6 if rng.random() < 0.7 else 2.2)))
    trend = np.cumsum(rng.normal(0, rng.uniform(0, 0.01), count))
    misplaced = np.diff(rng.normal(0, rng.uniform(0, 0.006), count + 1))
    return mean * np.exp(trend + rng.normal(0, rng.uniform(0, 0.035), count)) + misplaced


def premature_beats(rng: Generator, count: int) -> Floats:
    """Early beats in a fixed pattern or at random."""
    ratios = rng.normal(1, rng.uniform(0.005, 0.03), count)
    gaps = rng.integers(2, 6) if rng.random() < 0.5 else 1 + rng.geometric(0.3, count)
    early = np.cumsum(np.broadcast_to(gaps, count))
    early = early[early < count - 1]
    ratios[early] = rng.normal(rng.uniform(0.55, 0.8), rng.uniform(0.005, 0.05), len(early))
    ratios[early + 1] += rng.uniform(0.1, 1) * (1 - ratios[early])
    return rng.uniform(0.5, 1.2) * ratios


def breathing_child(rng: Generator, count: int) -> Floats:
    """Deep and fast swings, with as few as two beats to a breath."""
    mean, breaths_hz = 60 / rng.uniform(55, 135), rng.uniform(10, 38) / 60
    depth, phase = rng.uniform(0.04, 0.24), rng.uniform(0, 2 * np.pi)
    jitter = rng.normal(0, rng.uniform(0.003, 0.025), count)
    paces = 2 * np.pi * breaths_hz * rng.normal(1, rng.uniform(0, 0.1), count)
    intervals = np.zeros(count)
    for beat in range(count):
        intervals[beat] = mean * (1 + depth * np.sin(phase) + jitter[beat])
        phase += paces[beat] * intervals[beat]
    return intervals


def misread_beats(rng: Generator, count: int) -> Floats:
    """A sinus rhythm in which a detector misplaces, adds and misses beats, as in noise."""
    size = 2 * count + 8
    if rng.random() < 0.3:
        ratios = sinus_rhythm(rng, size)
    else:
        ratios = np.cumsum(rng.normal(0, 0.008, size))
        ratios = np.exp(ratios + rng.normal(0, rng.uniform(0.005, 0.03), size))
    intervals = rng.uniform(0.35, 1.1) * ratios / ratios.mean()
    misplaced, added, missed = rng.random((3, size)) < rng.uniform(0, 0.15, (3, 1))
    times = np.cumsum(intervals) + misplaced * rng.normal(0, 0.06, size)
    between = times + intervals * rng.uniform(0.3, 0.7, size)
    return np.diff(np.sort(np.append(times[~missed], between[added])))[:count]


def exercise(rng: Generator, count: int) -> Floats:
    """Sinus tachycardia, which hardly varies. Now and then a beat is missed."""
    trend = np.cumsum(rng.normal(rng.normal(0, 0.001), rng.uniform(0, 0.004), count))
    misplaced = np.diff(rng.normal(0, rng.uniform(0, 0.005), count + 1))
    doubled = rng.random(count) < rng.choice([0, 0.03])
    ratios = np.exp(trend + rng.normal(0, rng.uniform(0, 0.012), count)) * (1 + doubled)
    return 60 / rng.uniform(100, 200) * ratios + misplaced


def paroxysm(rng: Generator, count: int) -> tuple[Floats, NDArray[np.bool_]]:
    """A supraventricular run that starts and stops at once, and which intervals are its own."""
    if rng.random() < 0.3:
        intervals = sinus_rhythm(rng, count)
    else:
        drift = np.cumsum(rng.normal(0, 0.006, count))
        jitter = rng.normal(0, rng.uniform(0.005, 0.03), count)
        intervals = rng.uniform(0.55, 1.3) * np.exp(drift + jitter)
    first, beats = count // 5, int(np.exp(rng.uniform(np.log(3), np.log(0.6 * count))))
    interval = min(rng.uniform(0.27, 0.55), 0.75 * intervals[:first].mean())
    early = (np.arange(count) >= first) & (np.arange(count) < first + beats)
    intervals[early] = interval * np.exp(rng.normal(0, rng.uniform(0.003, 0.03), beats))
    intervals[[first, first + beats]] *= rng.uniform((0.9, 0.95), (1.25, 1.5))
    return intervals, early
