"""Runs of ventricular beats. The beats offer one, and a forest must not speak against it."""

from . import limits as k


class Runs:
    def __init__(self) -> None:
        #: Whether a run is under way, and since when that has been so, or not.
        self.on, self.changed = False, 0
        #: Intervals in a row, of any class, that were short enough for a run.
        self.paced = 0
        #: Ventricular beats in a row whose interval was within an eighth of the one before.
        self.steady = self._ticks = 0
        # The present streak: its beats, whether one of them was not ventricular, its start, and
        # the ticks by which it is ahead of the lowest rate.
        self._beats = self._start = self._lead = 0
        self._mixed = False
        # A streak that this second has made long enough: its start, its end or else 0, and the
        # weight that it needs.
        self._offered_start = self._offered_end = self._needs = self._end = 0

    @property
    def offered(self) -> bool:
        """Whether this second has a streak to be judged."""
        return bool(self._offered_end)

    def beat(
        self, time: int, ticks: int, ventricular: bool, detected: bool, limits: k.Limits
    ) -> None:
        """A `detected` beat's class may be wrong, so a streak bears one that is not ventricular."""
        lead = limits.run_ticks - ticks
        close = lead + (limits.run_ticks >> 3) >= 0
        self.paced = self.paced + 1 if lead + k.RUN_ROUNDING >= 0 else 0
        even = ventricular and abs(ticks - self._ticks) <= ticks >> 3
        self.steady = self.steady + 1 if even else 0
        self._ticks = ticks
        if not (close and self._beats and (ventricular or (detected and not self._mixed))):
            self._beats, self._start, self._lead, self._mixed = int(ventricular), time, 0, False
            return
        self._beats += 1
        self._mixed |= not ventricular
        self._lead = min(max(self._lead + lead, -k.RUN_LEAD_MOST), k.RUN_LEAD_MOST)
        brief = self._beats < k.RUN_SURE_BEATS
        enough = self.on or (self._beats >= limits.run_beats and not (brief and self._mixed))
        if enough and self._lead + k.RUN_ROUNDING >= 0:
            if not self._offered_end:
                self._offered_start = self._start
            self._offered_end = time
            self._needs = k.RUN_KEPT if self.on else k.RUN_BRIEF if brief else k.RUN_BELIEVED

    def second(self, now: int, for_run: int, limits: k.Limits) -> None:
        """Ends the second from `now` on, which weighed so much for its streak."""
        if self._offered_end and for_run >= self._needs:
            if not self.on:
                self.on, self.changed = True, self._offered_start
            self._end = self._offered_end
        elif now - self._end >= limits.run_ticks:
            self._stop()
        self._offered_end = 0

    def _stop(self) -> None:
        if self.on:
            self.on, self.changed = False, self._end

    def lose(self) -> None:
        """No streak spans a loss of the signal."""
        self._beats = self.paced = self._offered_end = 0
        self._stop()
