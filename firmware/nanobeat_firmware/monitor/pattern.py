"""What the last few beats were like, as features for the forests."""

from . import limits as k

FEATURES = (
    *("beats", "ventricular beats", "of the last eight", "streak", "unevenness", "likeness"),
    *("since", "of four", "longest of three", "spread of three", "against the usual interval"),
    *("least likeness", "most likeness", "spread of likeness"),
    *("beats since a match", "matches apart", "interval before the streak"),
)
_LONGEST = 255


class Pattern:
    def __init__(self) -> None:
        # The latest comes first, or in the lowest bit.
        self._intervals, self._correlations = [k.USUAL_TICKS] * 3, [k.PERFECT_MATCH] * 3
        self._classes = self._odd = self._streak = 0
        # Running means: four times that of the first two, and eight times the last.
        self._unevenness, self._likeness, self._usual = 0, 4 * k.PERFECT_MATCH, 8 * k.USUAL_TICKS
        # Beats and ticks since the last beat that was not odd, and ticks from the one before to it.
        self._unmatched = self._since_match = self._matches_apart = 0
        self._coupling = 0
        # Of this second. `_window` describes its most ventricular four beats in a row.
        self._beats = self._ventricular = self._longest_streak = 0
        self._window: tuple[int, ...] = ()

    @property
    def ordinary(self) -> bool:
        """At most one of the last four beats was ventricular, or unlike the usual one."""
        return (self._odd & 15).bit_count() <= 1

    def beat(self, ticks: int, ventricular: bool, correlation: int) -> None:
        ticks, odd = min(ticks, _LONGEST), ventricular or correlation < k.GOOD_MATCH
        self._unevenness += abs(ticks - self._intervals[0]) - (self._unevenness >> 2)
        self._likeness += correlation - (self._likeness >> 2)
        self._intervals = [ticks, *self._intervals[:2]]
        self._correlations = [correlation, *self._correlations[:2]]
        self._classes = (2 * self._classes + ventricular) & 0xFF
        self._odd = (2 * self._odd + odd) & 0xFF
        self._beats += 1
        if not self._odd & 3:
            self._usual += ticks - (self._usual >> 3)
        self._unmatched += 1
        self._since_match = min(self._since_match + ticks, 2 * _LONGEST)
        if not odd:
            self._matches_apart, self._since_match, self._unmatched = self._since_match, 0, 0
        if ventricular and not self._classes & 6:
            self._coupling = ticks - (self._usual >> 3)
        self._streak = ventricular * (1 + self._streak * (ticks < k.STREAK_TICKS))
        if ventricular:
            self._ventricular += 1
            self._longest_streak = max(self._longest_streak, self._streak)
            if not self._window or (self._classes & 15).bit_count() >= self._window[0]:
                self._window = self._last_four()

    def _last_four(self) -> tuple[int, ...]:
        longest, least, most = (
            max(self._intervals),
            min(self._correlations),
            max(self._correlations),
        )
        timing = (longest - 128, longest - min(self._intervals), longest - (self._usual >> 3))
        return ((self._classes & 15).bit_count(), *timing, least, most, most - least)

    def features(self, since: int) -> tuple[int, ...]:
        """In the order of `FEATURES`, `since` ticks after the last beat."""
        counts = (self._beats, self._ventricular, self._classes.bit_count(), self._longest_streak)
        means = (self._unevenness >> 1, self._likeness >> 2, since >> 3)
        # Normal beats that march on through an artefact are as far apart as ever.
        marching = (self._unmatched, self._matches_apart - (self._usual >> 3), self._coupling)
        return (*counts, *means, *(self._window or self._last_four()), *marching)

    def next_second(self) -> None:
        self._beats = self._ventricular = self._longest_streak = 0
        self._window = ()
