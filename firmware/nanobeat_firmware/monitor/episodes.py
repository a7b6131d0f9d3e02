"""Episodes, and the bookkeeping that keeps them in order."""

from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    AF = 0
    VENTRICULAR = 1
    FAST = 2
    SLOW = 3
    PAUSE = 4
    NO_SIGNAL = 5
    SVT = 6

    @property
    def label(self) -> str:
        return self.name.lower()


class Episode(NamedTuple):
    """Times are in ticks since the restart."""

    kind: Kind
    start: int
    end: int


def _exclude(kind: Kind, other: Kind) -> bool:
    return kind == other or Kind.NO_SIGNAL in (kind, other) or {kind, other} == {Kind.AF, Kind.SVT}


class Ledger:
    """However far it is dated back, no kind overlaps itself or `no_signal`, nor `svt` AF."""

    def __init__(self) -> None:
        #: Bit `kind` is set while an episode of that kind is open.
        self.open = 0
        self.ended: list[Episode] = []
        #: The kind, the start, and the second in which it was confirmed.
        self.began: list[tuple[Kind, int, int]] = []
        # An open episode's start; otherwise the earliest that the next can have.
        self._edge = [0] * len(Kind)

    def begin(self, kind: Kind, start: int, second: int) -> None:
        self.open |= 1 << kind
        self._edge[kind] = max(start, self._edge[kind])
        self.began.append((kind, self._edge[kind], second))

    def end(self, kind: Kind, end: int) -> None:
        self.open &= ~(1 << kind)
        end = max(end, self._edge[kind] + 1)
        self.ended.append(Episode(kind, self._edge[kind], end))
        for other in Kind:
            if _exclude(kind, other):
                self._edge[other] = max(end, self._edge[other])


class Tracker:
    """Page's cumulative sum, run both ways: it adds up the weight against its present belief.

    When that reaches the limit the belief turns, as from the time at which the sum last left zero.
    """

    __slots__ = ("_floor", "_limits", "_since", "changed", "on", "score")

    def __init__(self, begin: int, end: int) -> None:
        self._limits = (begin, end)
        self.on = False
        self.score = self.changed = self._since = self._floor = 0

    def favour(self, score: int, floor: int) -> None:
        """A head start. All of it is lost if the sum falls below `floor`."""
        self.score, self._floor = score, floor

    def weigh(self, weight: int, at: int) -> None:
        """`weight` speaks for the rhythm, and was seen from `at` on."""
        if not self.score:
            self._since = at
        self.score += -weight if self.on else weight
        if self.score < self._floor:
            self.score = self._floor = 0
        elif self.score >= self._limits[self.on]:
            self.on, self.changed = not self.on, self._since
            self.score = self._floor = 0

    def postpone(self, at: int) -> None:
        """If the sum so far turns the belief, it does so as from `at`."""
        self._since = at

    def clear(self, at: int) -> None:
        if self.on:
            self.changed = min(self._since, at) if self.score else at
        self.on, self.score, self._floor = False, 0, 0
