"""How much an interval speaks for atrial fibrillation, given the eight before it.

Ectopic beats, bigeminy and sinus arrhythmia make uneven intervals too, but ones that return to
earlier values or change smoothly. Each interval selects a cell in each of four small tables, and
its weight is the sum of those cells.
"""

from .tables import TABLES

_LOGARITHM, _GRADE, _WEIGHTS = TABLES["LOGARITHM"], TABLES["GRADE"], TABLES["AF_WEIGHTS"]
HISTORY = 8
#: Intervals that differ by no more than this, 3%, match.
_MATCH = 3
#: Where each table begins in `AF_WEIGHTS`, and where the last one ends.
_STEPS, _NEAREST, _MATCHES, _LAGS, CELLS = 0, 128, 192, 264, 328


def logarithm(ticks: int) -> int:
    """64 to the octave, from 0 at a quarter of a second to 255 at four seconds."""
    ticks, result = min(max(ticks, 32), 511), 64
    if ticks < 64:
        ticks, result = 2 * ticks, 0
    while ticks >= 128:
        ticks, result = ticks >> 1, result + 64
    return result + _LOGARITHM[ticks - 64]


def _grade(gap: int) -> int:
    return _GRADE[gap] if gap < len(_GRADE) else 7


class Intervals:
    def __init__(self) -> None:
        self._history: list[int] = []
        self._last_step, self._last_rose = 0, False

    def cells(self, ticks: int) -> tuple[int, ...]:
        """Takes the next interval. The first three select no cells."""
        now, history = logarithm(ticks), self._history
        if not history:
            history.append(now)
            return ()
        gaps = [abs(now - earlier) for earlier in history]
        step, rose = _grade(gaps[0]), now > history[0]
        cells: tuple[int, ...] = ()
        if len(gaps) >= 3:
            cells = (
                _STEPS + 64 * (rose == self._last_rose) + 8 * self._last_step + step,
                _NEAREST + 8 * _grade(min(gaps)) + step,
                _MATCHES + 8 * sum([gap <= _MATCH for gap in gaps]) + (now >> 5),
                _LAGS + 8 * _grade(gaps[1]) + _grade(gaps[2]),
            )
        self._history = [now, *history[: HISTORY - 1]]
        self._last_step, self._last_rose = step, rose
        return cells

    def weight(self, ticks: int) -> int:
        return sum([_WEIGHTS[cell] for cell in self.cells(ticks)])
