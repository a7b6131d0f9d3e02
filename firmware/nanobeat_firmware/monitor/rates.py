"""Fast and slow rhythms, from the intervals."""

from . import limits as k
from .episodes import Tracker


class Rates:
    def __init__(self) -> None:
        self.fast, self.slow = Tracker(k.FAST_BEGIN, k.FAST_END), Tracker(1, k.SLOW_END)
        # The last two intervals, the later first; 0 for one that is not believed.
        self._earlier = (0, 0)

    def interval(
        self, start: int, ticks: int, in_run: bool, masked: bool, limits: k.Limits
    ) -> None:
        """A `masked` one may have hidden a beat, and so begins no slow rhythm."""
        self.fast.weigh(1 if ticks < limits.fast_ticks and not in_run else -1, start)
        limit, (second, first) = limits.slow_ticks, self._earlier
        self._earlier = (ticks, second)
        if self.slow.on:
            self.slow.weigh(1 if ticks > limit else -1, start)
        elif masked:
            self.forget()
        elif first and ticks > limit < max(first, second) and first + second + ticks > 3 * limit:
            self.slow.weigh(1, max(start - second - first * (first > limit), 0))

    def forget(self) -> None:
        self._earlier = (0, 0)

    def set_aside(self, at: int) -> None:
        """Intervals mean nothing from `at` on."""
        self.fast.clear(at)
        self.slow.clear(at)
