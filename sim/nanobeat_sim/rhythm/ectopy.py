"""Ectopic beats in groups and patterns. None spans a loss of the signal."""

from typing import NamedTuple

import numpy as np

from ..frontend.sampler import Floats
from ..scoring.beats import Indices
from ..scoring.runs import streaks
from .feed import Flags

#: Ectopic beats in a row that make a run, and the fewest of a bigeminy or a trigeminy.
RUN_BEATS = PATTERN_BEATS = 3
#: Each with the beats from one ectopic beat to the next.
PATTERNS = {"bigeminy": 2, "trigeminy": 3}


class Groups(NamedTuple):
    """The places of each one's first and last beat."""

    first: Indices
    last: Indices

    @property
    def beats(self) -> Indices:
        return self.last - self.first + 1

    def where(self, chosen: Flags) -> "Groups":
        return Groups(self.first[chosen], self.last[chosen])


def in_a_row(ectopic: Flags, intervals: Floats) -> Groups:
    """Single beats, couplets and runs."""
    joined = ectopic[:-1] & ectopic[1:] & np.isfinite(intervals[1:])
    first, last = ectopic & ~np.append(False, joined), ectopic & ~np.append(joined, False)
    return Groups(np.flatnonzero(first), np.flatnonzero(last))


def in_pattern(ectopic: Flags, normal: Flags, intervals: Floats, period: int) -> Groups:
    """Stretches in which every second or third beat is ectopic, and those between are normal."""
    places = np.flatnonzero(ectopic)
    normals, breaks = (np.diff(np.cumsum(each)[places]) for each in (normal, np.isnan(intervals)))
    first, links = streaks((np.diff(places) == period) & (normals == period - 1) & (breaks == 0))
    return Groups(places[first], places[first + links]).where(links >= PATTERN_BEATS - 1)
