"""How much an interval speaks for atrial fibrillation, given the eight before it.

Ectopic beats, bigeminy and sinus arrhythmia make uneven intervals too, but ones that return to
earlier values or change smoothly. Each interval selects a cell in each of four small tables, and
its weight is the sum of those cells.
"""

from bisect import bisect_right
from math import log2

from .tables import Tables

HISTORY = 8
#: The first intervals only fill the history, each twice.
UNWEIGHED = HISTORY // 2
#: Intervals that differ by no more than this, 3%, match.
_MATCH = 3
#: Where each table begins among the weights, and where the last one ends.
_STEPS, _MATCHES, _LAGS, _RUNNING, CELLS = 0, 128, 200, 264, 520
#: A difference of logarithms as a grade from 0 to 7.
_GRADE = [bisect_right((2, 3, 5, 8, 12, 19, 32), gap) for gap in range(256)]


def _logarithm(ticks: int) -> int:
    """64 to the octave, from 0 at a quarter of a second to 255 at four seconds."""
    ticks, result = max(ticks, 32), 64
    if ticks < 64:
        ticks, result = 2 * ticks, 0
    while ticks >= 128:
        ticks, result = ticks >> 1, result + 64
    return result + round(64 * log2(ticks / 64))


_LOGARITHM = [_logarithm(ticks) for ticks in range(512)]


class Intervals:
    def __init__(self, tables: Tables) -> None:
        self._weights = tables.af
        self._history: list[int] = []
        self._last_step, self._last_rose = 0, False
        # Eight times the running means of the step's grade, and of the nearest of three lags'.
        self._steps, self._nearest = 24, 16

    def cells(self, ticks: int) -> tuple[int, ...]:
        """Takes the next interval. The first few select no cells."""
        now, history = _LOGARITHM[min(ticks, 511)], self._history
        self._history = [now, *history[: HISTORY - 1]]
        if len(self._history) == UNWEIGHED:
            self._history *= 2
        if not history:
            return ()
        gaps = [abs(now - earlier) for earlier in history]
        step, rose = _GRADE[gaps[0]], now > history[0]
        cells: tuple[int, ...] = ()
        if len(gaps) == HISTORY:
            second, third = _GRADE[gaps[1]], _GRADE[gaps[2]]
            self._steps += step - (self._steps >> 3)
            self._nearest += min(step, second, third) - (self._nearest >> 3)
            cells = (
                _STEPS + 64 * (rose == self._last_rose) + 8 * self._last_step + step,
                _MATCHES + 8 * len([gap for gap in gaps if gap <= _MATCH]) + (now >> 5),
                _LAGS + 8 * second + third,
                _RUNNING + 16 * (self._steps >> 2) + (self._nearest >> 2),
            )
        self._last_step, self._last_rose = step, rose
        return cells

    def weight(self, ticks: int) -> int:
        return sum([self._weights[cell] for cell in self.cells(ticks)])
