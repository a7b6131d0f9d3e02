"""Tells a pause from beats that were missed, from noise and from a constant input."""

from . import limits as k
from .wave import Levels

_NEVER = 0xFFFF_FFFF


class Silence:
    def __init__(self) -> None:
        #: Whether a pause is under way, and since when that has been so, or not.
        self.on, self.changed = False, 0
        #: A pause that its closing beat has only now confirmed.
        self.short: tuple[int, int] | None = None
        self.last_beat = 0
        #: Seconds in a row without a beat that were quiet and alive, and that were not.
        self.quiet = self._other = 0
        self._first_loud = _NEVER
        self._alive = False
        #: How well a heart has been heard of late, and the usual `steepest` of its beats.
        self.trust = self._usual = 0

    def beat(self, time: int) -> None:
        if self.on:
            self.on, self.changed = False, time
        elif (
            time - self.last_beat >= k.PAUSE_TICKS
            and self._alive
            and self.trust >= k.PAUSE_TRUST
            # Only the second that holds the start of this very beat may have been loud.
            and self._first_loud >= time - k.TICK_HZ - k.QRS_TICKS
        ):
            self.short = (self.last_beat, time)
        self.last_beat, self._first_loud, self._alive = time, _NEVER, False
        self.quiet = self._other = 0

    def heard(self, steepest: int) -> None:
        """A good second, with a heart in it."""
        self._usual += (steepest > self._usual) - (steepest < self._usual)
        if not self.trust:
            self._usual = steepest
        self.trust = min(self.trust + 1, k.TRUST_MOST)

    def doubt(self) -> None:
        self.trust = max(self.trust - 1, 0)

    def lose(self, now: int) -> None:
        """What comes after a lead off or a constant input is no pause, until a heart is heard."""
        if self.on:
            self.on, self.changed = False, now - self._other * k.TICK_HZ
        self.short, self.quiet, self.trust = None, 0, 0

    def listen(self, levels: Levels, now: int) -> None:
        """The second from `now` on, which had no beat."""
        since = now - self.last_beat
        if since < k.QRS_TICKS:
            return
        loud = levels.steepest + k.QUIET_BELOW > self._usual or (
            since >= k.T_WAVE_TICKS
            and (levels.travel > k.QUIET_TRAVEL or levels.fast > k.QUIET_FAST)
        )
        if loud:
            self._first_loud = min(self._first_loud, now)
        else:
            self._alive = levels.travel >= k.ALIVE_TRAVEL
        if loud or not self._alive:
            self.quiet, self._other = 0, self._other + 1
            if self.on and self._other >= k.PAUSE_END_S:
                self.lose(now + k.TICK_HZ)
        elif self.trust >= k.PAUSE_TRUST or self.on:
            self.quiet, self._other = self.quiet + 1, 0
            if not self.on and self.quiet >= k.PAUSE_BEGIN_S:
                quiet_from = now - (k.PAUSE_BEGIN_S - 1) * k.TICK_HZ
                self.on = True
                self.changed = self.last_beat if self._first_loud == _NEVER else quiet_from
