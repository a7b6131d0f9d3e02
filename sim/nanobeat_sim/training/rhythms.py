"""Rhythms that the databases have too little of, composed from real or synthetic single beats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..frontend.sampler import Floats
from .corpus import AFTER, BEFORE, FS, OTHER, UNKNOWN, VENTRICULAR, Patient

_CLOCK = np.arange(-BEFORE, AFTER) / FS


@dataclass(frozen=True)
class Stretch:
    """Millivolts at `FS`, with the times and classes of their beats."""

    millivolts: Floats
    beats: Floats
    classes: NDArray[np.int64]
    #: The period of a flutter-like wave. It has no R-peaks, and is to be counted once a cycle.
    period: float = 0.0


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def some_lead(rng: Generator, leads: NDArray[np.float32]) -> Floats:
    """The first lead, the second, or one at an angle between them."""
    angle = rng.choice([0, np.pi / 2, rng.uniform(-1.1, 1.1)], p=[0.45, 0.13, 0.42])
    return np.cos(angle) * leads[0] + np.sin(angle) * leads[-1] if len(leads) > 1 else leads[0]


def bump(centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((_CLOCK - centre) / width) ** 2)


def _synthetic_beat(rng: Generator, kind: int) -> Floats:
    if kind == VENTRICULAR:
        width = rng.uniform(0.018, 0.048)
        beat = bump(0, width) - rng.uniform(0, 0.7) * bump(rng.uniform(2, 3) * width, width)
        return beat - rng.uniform(0.15, 0.6) * bump(
            rng.uniform(0.22, 0.32), rng.uniform(0.04, 0.07)
        )
    width = rng.uniform(0.006, 0.014)
    return (
        bump(0, width)
        - rng.uniform(0, 0.25) * bump(-2.7 * width, 0.8 * width)
        - rng.uniform(0, 0.7) * bump(2.9 * width, width)
        + rng.uniform(0, 0.22) * bump(-rng.uniform(0.13, 0.17), rng.uniform(0.014, 0.025))
        + rng.uniform(-0.3, 0.9) * bump(rng.uniform(0.22, 0.32), rng.uniform(0.035, 0.06))
    )


def _hurried(beat: Floats, interval: float, kind: int) -> Floats:
    """At a fast rate the P and T waves close in on the complex, and a wide complex narrows."""
    squeeze, core = np.sqrt(min(interval / FS / 0.85, 1)), 0.06
    clock = _CLOCK / min(interval / FS / 0.3, 1) if kind == VENTRICULAR else _CLOCK
    inner = np.clip(clock, -core, core)
    return np.interp(inner + (clock - inner) / squeeze**1.2, _CLOCK, beat, 0, 0)


def add_beats(millivolts: Floats, beats: Floats, shape: Floats, gains: Floats) -> None:
    for peak, gain in zip(np.rint(beats).astype(int), gains, strict=True):
        first, last = max(peak - BEFORE, 0), min(peak + AFTER, len(millivolts))
        if first < last:
            millivolts[first:last] += gain * shape[first - peak + BEFORE : last - peak + BEFORE]


class Composer:
    """Makes stretches whose beats are about 1 mV from peak to peak."""

    def __init__(self, patients: Sequence[Patient]) -> None:
        self.single = {
            kind: [beats for patient in patients if (beats := patient.single_beats(kind))]
            for kind in (OTHER, VENTRICULAR)
        }

    def beat(self, rng: Generator, kind: int) -> Floats:
        """A patient is chosen first, so that each counts the same."""
        if self.single[kind] and rng.random() < 0.7:
            beats = self.single[kind][rng.integers(len(self.single[kind]))]
            beat = some_lead(rng, beats[rng.integers(len(beats))])
        else:
            beat = _synthetic_beat(rng, kind)
        if kind == VENTRICULAR and rng.random() < 0.4:
            window = np.hanning(rng.integers(9, 36))
            beat = np.convolve(beat, window / window.sum(), "same")
        return beat / max(np.ptp(beat[BEFORE - 30 : BEFORE + 36]), 0.6 * np.ptp(beat), 1e-3)

    def ventricular_run(self, rng: Generator, length: int, from_the_start: bool = False) -> Stretch:
        period = FS * 60 / (rng.uniform(95, 135) if rng.random() < 0.15 else rng.uniform(110, 255))
        if rng.random() < 0.3:
            return _flutter(rng, length, period, _harmonics(rng))
        if rng.random() < 0.3:
            # A complex and its T wave that fill the whole cycle.
            start, end = BEFORE - rng.integers(25, 50), BEFORE + rng.integers(90, 170)
            wave = self.beat(rng, VENTRICULAR)[start:end]
            wave = wave - np.linspace(wave[0], wave[-1], len(wave))
            return _flutter(rng, length, FS * 60 / rng.uniform(110, 210), wave)
        shapes = [self.beat(rng, VENTRICULAR)]
        if rng.random() < 0.15:
            shapes.append(-shapes[0] if rng.random() < 0.5 else self.beat(rng, VENTRICULAR))
        run = _repeat(rng, length, [(shape, VENTRICULAR, period) for shape in shapes])
        if from_the_start and period > FS * 60 / 145:
            # With no onset, it cannot be told from sinus tachycardia with a bundle branch block.
            run.classes[:] = UNKNOWN
        return run

    def escape_rhythm(self, rng: Generator, length: int, kind: int) -> Stretch:
        """The slow beats of a complete block, which no P wave leads."""
        shape = self.beat(rng, kind) * np.clip((_CLOCK + 0.1) / 0.03, 0, 1)
        return _repeat(rng, length, [(shape, kind, FS * 60 / rng.uniform(22, 50))])

    def exercise(self, rng: Generator, length: int) -> Stretch:
        return _repeat(
            rng, length, [(self.beat(rng, OTHER), OTHER, FS * 60 / rng.uniform(110, 190))]
        )

    def atria(self, rng: Generator, length: int) -> Floats:
        """P waves that go on alone, in millivolts."""
        width = rng.uniform(0.015, 0.032)
        shape = bump(0, width) + rng.uniform(-0.8, 0.8) * bump(2.2 * width, width) * rng.integers(2)
        if self.single[OTHER] and rng.random() < 0.6:
            beats = self.single[OTHER][rng.integers(len(self.single[OTHER]))]
            own = some_lead(rng, np.mean(beats, axis=0))[: BEFORE - round(0.065 * FS)]
            own = own - np.linspace(own[0], own[-1], len(own))
            # A patient in atrial fibrillation has none, and a larger one is a pacing spike.
            shape = own if 0.06 < np.ptp(own) < 0.3 else shape
        period = FS * 60 / rng.uniform(50, 125)
        waves = np.cumsum(rng.normal(period, 0.02 * period, int(length / period) + 2))
        gains = rng.normal(1, 0.04, len(waves)) * rng.uniform(0.07, 0.26) / np.ptp(shape)
        millivolts = np.zeros(length)
        shape = np.pad(shape, (0, len(_CLOCK) - len(shape)))
        add_beats(millivolts, waves - rng.uniform(0, period), shape, gains)
        return millivolts

    def any_rhythm(self, rng: Generator, length: int) -> Stretch:
        style, usual = rng.random(), self.beat(rng, OTHER)
        if style < 0.2:
            return self.ventricular_run(rng, length, from_the_start=True)
        if style < 0.65:
            bpm = rng.uniform(170, 255) if style < 0.35 else log_uniform(rng, 27, 200)
            return _repeat(rng, length, [(usual, OTHER, FS * 60 / bpm)], rng.random() < 0.2)
        period = FS * 60 / log_uniform(rng, 45, 130)
        if style < 0.72:
            return _repeat(rng, length, [(usual, OTHER, period), (-usual, OTHER, period)])
        # Bigeminy, trigeminy and so on, with one ectopic focus or two.
        cycle = []
        for _ in range(rng.integers(1, 3)):
            ectopic = self.beat(rng, VENTRICULAR) * rng.choice([-1, 1]) * log_uniform(rng, 0.5, 2.5)
            coupling = max(period * rng.uniform(0.45, 0.9), 0.33 * FS)
            cycle += [(usual, OTHER, rng.uniform(0.9, 2) * period - 0.3 * coupling)]
            cycle += [(usual, OTHER, period)] * rng.choice([0, 0, 1, 3, 6])
            cycle += [(ectopic, VENTRICULAR, coupling)] * rng.choice([1, 1, 1, 2])
        return _repeat(rng, length, cycle)


def _repeat(
    rng: Generator, length: int, cycle: Sequence[tuple[Floats, int, float]], irregular: bool = False
) -> Stretch:
    """`cycle` has each beat's shape, its class, and the interval before it."""
    means = np.array([interval for _, _, interval in cycle])
    turns = np.arange(int(1.5 * length / means.mean()) + 3) % len(cycle)
    spread = 0.22 if irregular else rng.uniform(0.002, 0.035)
    intervals = np.maximum(means[turns] * rng.lognormal(0, spread, len(turns)), 0.225 * FS)
    beats = np.cumsum(intervals) - rng.uniform(0, intervals[0])
    turns, beats = turns[beats < length], beats[beats < length]
    breathing = rng.uniform(0, 0.2) * np.sin(beats / FS * rng.uniform(1, 2.5))
    gains = 1 + breathing + rng.normal(0, rng.uniform(0, 0.08), len(beats))
    millivolts = np.zeros(length)
    for turn, (shape, kind, interval) in enumerate(cycle):
        mine = turns == turn
        add_beats(millivolts, beats[mine], _hurried(shape, interval, kind), gains[mine])
    return Stretch(millivolts, beats, np.array([kind for _, kind, _ in cycle])[turns])


def rhythmic_artefact(rng: Generator, length: int, hertz: float) -> Floats:
    """Steps, brushing or a tremor, about one from peak to peak."""
    phase = np.linspace(0, 2 * np.pi, 129)
    wave = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    if hertz < 4.5 and rng.random() < 0.5:
        wave = _harmonics(rng) if rng.random() < 0.5 else np.exp(rng.uniform(1, 5) * np.cos(phase))
    return _flutter(rng, length, FS / hertz, wave).millivolts


def _harmonics(rng: Generator) -> Floats:
    decay, phase = max(rng.uniform(-0.2, 1), 0.01), np.linspace(0, 2 * np.pi, 129)
    orders = np.arange(1, 7)
    sizes = decay**orders * rng.uniform(0.4, 1, len(orders)) / orders
    return np.cos(np.outer(phase, orders) + rng.normal(0, orders - 1)) @ sizes


def _flutter(rng: Generator, length: int, period: float, wave: Floats) -> Stretch:
    """One `wave` a period, with no flat stretch; rate and size wander a little."""

    def wander(amount: float) -> Floats:
        knots = rng.normal(0, rng.uniform(0, amount), length // FS * 2 + 3)
        return 1 + np.interp(np.arange(length) * 2 / FS, np.arange(len(knots)), knots)

    cycles = np.cumsum(wander(0.04)) / period
    millivolts = np.interp(cycles % 1, np.linspace(0, 1, len(wave)), wave - wave.mean())
    millivolts *= wander(0.15) / (np.ptp(wave) + 1e-3)
    beats = np.flatnonzero(np.diff(np.floor(cycles))).astype(float)
    return Stretch(millivolts, beats, np.full(len(beats), VENTRICULAR), period)
