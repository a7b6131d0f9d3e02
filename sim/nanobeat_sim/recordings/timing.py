"""The sample rate and the gaps that a rounded or jittery time column implies."""

import re
from pathlib import Path

import numpy as np

from ..frontend.sampler import Floats
from .base import LONGEST_S, RecordError

#: Those that a column's steps can tell apart; minutes have to be stated.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "min": r"mins?|minutes?",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|milli(s|seconds?)",
    "us": r"[uµμ]s|micro(s|seconds?)",
    "ns": r"ns|nanoseconds?",
}
_DAY_S = 86_400


def seconds_per_unit(text: str) -> float | None:
    for unit, spelling in _SPELLINGS.items():
        if re.fullmatch(spelling, text.strip(), re.IGNORECASE):
            return TIME_UNITS.get(unit, 60.0)
    return None


class Timeline:
    """Fits one rate to all the stretches between jumps, by least squares, in constant memory."""

    def __init__(self, path: Path, first_times: Floats, is_clock: bool) -> None:
        self.path, self.is_clock = path, is_clock
        steps = np.diff(first_times[np.isfinite(first_times)])
        steps = steps[abs(steps) < 1800]
        if not (steps > 0).any():
            raise RecordError(path, "its time column stands still: remove it, and give --fs")
        #: A step that neither rounding nor jitter explains.
        self.jump = max(1.75 * np.median(steps[steps > 0]), 2 * np.percentile(abs(steps), 99))
        self.rows = 0
        self.last: tuple[int, float] | None = None
        #: For each row after a jump: the rows and the seconds since the one before.
        self.jumps: dict[int, tuple[int, float]] = {}
        # The open stretch's length and its sums of 1, row, time and their products; then the
        # centred products of the closed ones.
        self.origin, self.elapsed = 0, 0.0
        self.sums = np.zeros((3, 3), np.longdouble)
        self.spread = np.zeros((2, 2), np.longdouble)

    def add(self, times: Floats) -> None:
        rows = self.rows + np.flatnonzero(np.isfinite(times))
        self.rows, times = self.rows + len(times), times[np.isfinite(times)]
        if not len(times):
            return
        last_row, last_time = self.last or (rows[0], times[0])
        self.last = rows[-1], times[-1]
        steps, apart = np.diff(times, prepend=last_time), np.diff(rows, prepend=last_row)
        if self.is_clock:
            # A clock may show 24 hours, 12 hours, or minutes and seconds alone.
            for period in (_DAY_S, _DAY_S / 2, 3600):
                steps[abs(steps + period) < period / 4] += period
        if (wrong := (steps < -self.jump) | (steps > LONGEST_S)).any():
            raise RecordError(
                self.path,
                f"its time jumps by {steps[wrong][0]:g} s at data row {rows[wrong][0] + 1:,}: "
                "split the file there",
            )
        cuts = np.flatnonzero(steps > self.jump * np.maximum(apart, 1))
        for number, part in enumerate(np.split(np.arange(len(rows)), cuts)):
            if number:
                self.jumps[int(rows[part[0]])] = int(apart[part[0]]), float(steps[part[0]])
                self.spread, self.sums = self._pooled(), np.zeros_like(self.sums)
                self.origin, self.elapsed = rows[part[0]], 0.0
            if len(part):
                elapsed = self.elapsed + np.cumsum(steps[part])
                terms = np.array(
                    [np.ones(len(part)), rows[part] - self.origin, elapsed], np.longdouble
                )
                self.sums += terms @ terms.T
                self.elapsed = elapsed[-1]

    def _pooled(self) -> np.ndarray:
        totals = self.sums[0, 1:]
        return self.spread + self.sums[1:, 1:] - np.outer(totals, totals) / max(self.sums[0, 0], 1)

    def rate(self) -> float:
        """A whole number of hertz if the times cannot tell it from one."""
        (rows, both), (_, times) = self._pooled()
        if rows <= 0 or both <= 0:
            raise RecordError(self.path, "its time column gives no rate: give --fs")
        rate, scatter = float(rows / both), float(max(times - both**2 / rows, 0) / self.rows) ** 0.5
        doubt = 4 * scatter * rate / self.rows + 1e-7
        return float(round(rate)) if abs(round(rate) - rate) <= doubt * rate else rate

    def missing_rows(self) -> dict[int, int]:
        """How many samples are lacking before each row that follows a jump."""
        rate = self.rate() if self.jumps else 0.0
        lacking = {
            row: round(seconds * rate) - apart for row, (apart, seconds) in self.jumps.items()
        }
        return {row: count for row, count in lacking.items() if count > 0}
