"""Causal building blocks that take a signal a piece at a time."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.float64]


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
    valid value is taken off; and the signal resumes after a gap from where it stopped, so that
    the gap's end is no step.
    """

    def __init__(self) -> None:
        self.previous = np.nan
        self.level = 0.0

    def __call__(self, values: Floats) -> Floats:
        if not len(values):
            return values
        steps = np.diff(values, prepend=self.previous)
        steps[~np.isfinite(steps)] = 0
        steps[0] += self.level
        bridged = np.cumsum(steps)
        self.previous, self.level = values[-1], bridged[-1]
        return bridged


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
