"""Tells ventricular flutter and fibrillation from tachycardia, within the monitor's episodes."""

import numpy as np
from scipy import ndimage

from ..frontend.sampler import Floats
from ..scoring.rhythm import Spans, joined

#: Episodes are judged in pieces of about this length, and shorter ones are tachycardia.
_PIECE_S, _VOTERS = 4.0, 5
#: A tachycardia's beats come at a rate between these, and their intervals change by less than this
#: share from one to the next, in the median.
_BPM, _UNEVEN = (90, 240), 0.09


def _is_tachycardia(seconds: Floats, length_s: float) -> bool:
    if not _BPM[0] <= 60 * len(seconds) / length_s <= _BPM[1]:
        return False
    intervals = np.diff(seconds)
    return bool(np.median(np.abs(np.diff(intervals))) < _UNEVEN * np.median(intervals))


def fibrillation_within(ventricular: Spans, seconds: Floats) -> Spans:
    """`seconds` are the detector's beats. Each piece follows the majority of those around it."""
    found = []
    for start, end in ventricular:
        edges = np.linspace(start, end, int((end - start) // _PIECE_S) + 1)
        pieces = np.split(seconds, seconds.searchsorted(edges))[1:-1]
        wild = np.array([not _is_tachycardia(each, edges[1] - start) for each in pieces], float)
        if len(wild):
            kept = ndimage.uniform_filter1d(wild, _VOTERS, mode="reflect") > 0.5
            found += np.column_stack([edges[:-1], edges[1:]])[kept].tolist()
    return joined(found)
