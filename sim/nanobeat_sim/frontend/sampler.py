"""Causal building blocks that take a signal a piece at a time."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]
#: A gap no longer than this cannot hide a beat, and the baseline does not drift in it.
SHORT_GAP_S = 0.05


class Filter:
    """Second-order sections whose state carries over from one piece to the next."""

    def __init__(self, sections: Floats) -> None:
        self.sections = sections
        self.state = np.zeros((len(sections), 2))

    def __call__(self, values: Floats) -> Floats:
        if not len(values):
            return values
        filtered, self.state = signal.sosfilt(self.sections, values, zi=self.state)
        # A flat line would decay into subnormal numbers, which are very slow to compute with.
        self.state[abs(self.state) < 1e-30] = 0
        return filtered

    def group_delay(self, hz: float, fs: float) -> float:
        """In seconds."""
        _, response = signal.sosfreqz(self.sections, [hz - 0.05, hz + 0.05], fs=fs)
        return float(-np.angle(response[1] / response[0]) / (2 * np.pi * 0.1))


class GapBridge:
    """Holds the last valid value through invalid samples, and starts from zero.

    A front end that has been on for a while has settled to the electrodes' offset, so the first
    valid value is taken off; and after a long gap the signal resumes from where it stopped, so that
    the gap's end is no step. After a short one it has not drifted, and resumes at its own value.
    """

    def __init__(self, fs: float) -> None:
        self.short_gap = SHORT_GAP_S * fs
        #: The last valid value, its place counted from the next piece, and the output for it.
        self.previous, self.place, self.level = 0.0, -np.inf, 0.0

    def __call__(self, values: Floats) -> Floats:
        if not len(values):
            return values
        valid = np.isfinite(values)
        if self.place == -1 and valid.all():
            steps = np.diff(values.astype(float, copy=False), prepend=self.previous)
            self.previous = values[-1]
        else:
            steps = self._steps_across_gaps(values, np.flatnonzero(valid))
        steps[0] += self.level
        bridged = np.cumsum(steps, out=steps)
        self.level = bridged[-1]
        return bridged

    def _steps_across_gaps(self, values: Floats, places: NDArray[np.int64]) -> Floats:
        steps = np.zeros(len(values))
        joined = np.diff(places, prepend=self.place) - 1 <= self.short_gap
        steps[places] = np.diff(values[places], prepend=self.previous) * joined
        if len(places):
            self.previous, self.place = values[places[-1]], places[-1]
        self.place -= len(values)
        return steps


class Sampler:
    """Takes samples at `rate` from a signal at `fs`, each from the two values before its time.

    The output is therefore one input period late.
    """

    def __init__(self, fs: float, rate: float) -> None:
        self.ratio = fs / rate
        self.given = self.taken = 0
        self.previous = np.zeros(1)

    def __call__(self, values: Floats) -> Floats:
        known = np.concatenate([self.previous, values])
        end = math.ceil((self.given + len(values)) / self.ratio)
        positions = np.arange(self.taken, end) * self.ratio - self.given
        self.given, self.taken, self.previous = self.given + len(values), end, known[-1:]
        return np.interp(positions, np.arange(len(known)), known)
