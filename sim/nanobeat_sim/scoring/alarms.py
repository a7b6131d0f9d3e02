"""Episodes against bedside alarms that experts have judged, as the CinC Challenge 2015 scores."""

from collections.abc import Iterable
from dataclasses import dataclass

#: The records are cut so that this holds, and their headers say so.
ALARM_NOTE = "alarm sounded at 120 s"
#: An episode raises an alarm if it overlaps these seconds.
WINDOW_S = (104, 121)
#: The kinds of episode that raise each kind of alarm.
ANSWERS = {
    "Asystole": ("pause",),
    "Bradycardia": ("slow", "pause"),
    "Tachycardia": ("fast", "svt", "ventricular"),
    "Ventricular_Tachycardia": ("ventricular",),
    "Ventricular_Flutter_Fib": ("ventricular",),
}
#: A true alarm that is missed counts as so many false ones.
_MISS = 5


def is_raised(alarm: str, episodes: Iterable[tuple[str, float, float]]) -> bool:
    first, last = WINDOW_S
    return any(
        kind in ANSWERS[alarm] and start < last and end > first for kind, start, end in episodes
    )


@dataclass(frozen=True)
class AlarmScore:
    true: int
    true_raised: int
    false: int
    false_raised: int

    @classmethod
    def of(cls, verdicts: Iterable[tuple[bool, bool]]) -> "AlarmScore":
        """From whether each alarm was true, and whether it was raised."""
        pairs = list(verdicts)
        true, false = ([raised for was, raised in pairs if was == side] for side in (True, False))
        return cls(len(true), sum(true), len(false), sum(false))

    @property
    def score(self) -> float | None:
        right = self.true_raised + self.false - self.false_raised
        total = right + self.false_raised + _MISS * (self.true - self.true_raised)
        return 100 * right / total if total else None
