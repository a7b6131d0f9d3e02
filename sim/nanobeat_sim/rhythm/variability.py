"""Heart rate variability in the time domain, as the 1996 Task Force defines it."""

import numpy as np
from scipy import ndimage

from ..frontend.sampler import Floats
from .feed import Flags

FIGURES = ("sdnn_ms", "rmssd_ms", "pnn50")
#: An interval of more than so many times the median of those around it has lost a beat.
_DROPPED, _AROUND = 1.75, 11
_FEWEST = 3


def variability(intervals: Floats, normal: Flags) -> dict[str, float | None]:
    """From the intervals between `normal` beats. Only those that share a beat are compared."""
    usable = normal & np.append(False, normal)[:-1] & np.isfinite(intervals)
    if usable.any():
        around = ndimage.median_filter(intervals[usable], _AROUND)
        usable[usable] = intervals[usable] <= _DROPPED * around
    milliseconds, count = np.where(usable, 1000 * intervals, np.nan), int(usable.sum())
    steps = np.abs(np.diff(milliseconds))
    steps = steps[np.isfinite(steps)]
    figures: dict[str, float | None] = {"nn_intervals": count, **dict.fromkeys(FIGURES)}
    if len(steps) >= _FEWEST:
        # Rounded, since a step of exactly 50 ms is common and is not to count by chance.
        large = np.count_nonzero(steps.round(4) > 50)
        values = (np.nanstd(milliseconds, ddof=1), np.sqrt(np.mean(steps**2)), 100 * large / count)
        figures |= {name: round(float(v), 2) for name, v in zip(FIGURES, values, strict=True)}
    return figures
