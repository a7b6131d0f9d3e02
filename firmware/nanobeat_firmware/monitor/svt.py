"""Runs of supraventricular beats. AF begins just as they do, so they wait until it is ruled out."""

from . import limits as k
from .episodes import Kind, Ledger
from .fibrillation import Fibrillation
from .runs import Runs


class Svt:
    def __init__(self) -> None:
        self._runs = Runs()
        # The time and the interval of the beat that is yet to be judged, and the time of the last.
        self._time = self._ticks = self._judged = 0
        # Runs that have ended while AF was in question.
        self._held: list[tuple[int, int]] = []

    def beat(self, time: int, ticks: int, last_was_early: bool, limits: k.Limits) -> None:
        self._runs.beat(self._time, self._ticks, last_was_early, False, limits)
        self._judged, self._time, self._ticks = self._time, time, ticks

    def second(self, ledger: Ledger, believed: bool, broken: bool, limits: k.Limits) -> None:
        """A run begins only in a second that is `believed`, and ends in one that is `broken`."""
        runs, was_on, start = self._runs, self._runs.on, self._runs.changed
        if broken:
            runs.lose()
        else:
            runs.second(self._judged, k.WAVE_MOST if believed or was_on else -k.WAVE_MOST, limits)
        unpublished = was_on and not runs.on and not ledger.open & 1 << Kind.SVT
        if unpublished and len(self._held) < k.SVT_HELD:
            self._held.append((start, runs.changed))

    def publish(
        self, ledger: Ledger, af: Fibrillation, lost: bool, waits: bool, second: int
    ) -> None:
        """Comes before the other kinds are published.

        `lost` is whether intervals mean nothing now, and `waits` whether that may yet turn out.
        """
        runs = self._runs
        if af.on or lost:
            runs.lose()
            self._held.clear()
        if ledger.open & 1 << Kind.SVT:
            if not runs.on:
                ledger.end(Kind.SVT, min(runs.changed, af.changed) if af.on else runs.changed)
        elif not (af.suspected or waits):
            for start, end in self._held:
                ledger.begin(Kind.SVT, start, second)
                ledger.end(Kind.SVT, end)
            self._held.clear()
            if runs.on:
                ledger.begin(Kind.SVT, runs.changed, second)
