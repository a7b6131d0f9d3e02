"""Couplets and runs of ectopic beats, as ANSI/AAMI EC57 and WFDB's `rxr` count them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .beats import WINDOW_S, Score
from .classes import Labels
from .rhythm import Spans, covered, within

#: The fewest and the most beats of each. Longer runs, and fibrillation, count as six beats.
LENGTHS = {"couplets": (2, 2), "short_runs": (3, 5), "long_runs": (6, 6)}
_LONGEST = 6


class Side(NamedTuple):
    """One annotator's beats, and its fibrillation of the chambers whose runs are counted."""

    seconds: NDArray[np.float64]
    ectopic: NDArray[np.bool_]
    fibrillation: Spans

    @classmethod
    def of(cls, name: str, seconds: np.ndarray, classes: Labels, fibrillation: Spans) -> "Side":
        """For runs of the class V, with fusion beats; or of S, with the normal beats of AF."""
        ectopic = np.isin(classes, ["V", "F"] if name == "V" else ["S"])
        if name == "S":
            ectopic |= (classes == "N") & within(fibrillation, seconds)
        return cls(seconds, ectopic, fibrillation)


@dataclass(frozen=True, eq=False)
class RunScore:
    """For each of `LENGTHS`: the reference's runs and those found; ours and the true ones."""

    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros((len(LENGTHS), 4), np.int64))

    def __add__(self, other: "RunScore") -> "RunScore":
        return RunScore(self.counts + other.counts)

    def as_dict(self) -> dict[str, Any]:
        return {
            name: {"reference": reference, "found": found, "detected": detected, "true": true}
            | {"se": Score(found, reference - found).se, "pp": Score(true, 0, detected - true).pp}
            for name, (reference, found, detected, true) in zip(
                LENGTHS, self.counts.tolist(), strict=True
            )
        }


def streaks(flags: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first place of each stretch of true values, and its length."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def _runs(side: Side, start_s: float) -> list[tuple[float, float, int]]:
    """The window and the length of each, from two beats on. Fibrillation begins a long one."""
    edges = side.fibrillation[side.fibrillation[:, 1] > start_s].clip(start_s)
    kept = side.seconds >= start_s
    times = np.concatenate([edges.ravel(), side.seconds[kept]])
    order = np.argsort(times, kind="stable")
    is_beat = order >= edges.size
    opens = ~is_beat & (order % 2 == 0)
    times, members = times[order], np.append([True] * edges.size, side.ectopic[kept])[order] > 0
    runs = []
    for first, count in zip(*streaks(members), strict=True):
        if count > 1 or opens[first]:
            length = _LONGEST if opens[first] else is_beat[first : first + count].sum()
            runs.append((times[first], times[first + count - 1], min(int(length), _LONGEST)))
    return [(first - WINDOW_S, last + WINDOW_S, length) for first, last, length in runs]


def _longest_within(side: Side, first_s: float, last_s: float) -> int:
    if np.diff(covered(side.fibrillation, np.array([first_s, last_s])))[0] > 0:
        return _LONGEST
    first, last = side.seconds.searchsorted([first_s - 1e-9, last_s + 1e-9])
    return int(streaks(side.ectopic[first:last])[1].max(initial=0))


def compare_runs(reference: Side, detected: Side, start_s: float = 0.0) -> RunScore:
    """A run is matched if the other side has one of its kind, or longer, within 150 ms of it."""
    score = RunScore()
    for column, (own, other) in ((0, (reference, detected)), (2, (detected, reference))):
        for first_s, last_s, length in _runs(own, start_s):
            for row, (fewest, most) in enumerate(LENGTHS.values()):
                if fewest <= length <= most:
                    matched = _longest_within(other, first_s, last_s) >= fewest
                    score.counts[row, column : column + 2] += (1, matched)
    return score
