"""Moves the detector's marks onto the peaks of their QRS complexes."""

import numpy as np
from numba import njit

from nanobeat_hdl.dsp.fixed import Samples

from ..frontend.sampler import Floats
from ..frontend.trace import Trace

#: Around a mark, in seconds: where the peak is sought, and where the baseline begins. No detector
#: reports a beat before the search's end, so a stream has all of it.
_BEFORE_S, _AFTER_S, _BASELINE_S = 0.05, 0.06, 0.2
#: The other deflection takes over when it has become so much the larger of late. R is preferred.
_TO_DOWNWARD, _TO_UPWARD = 1.4, 1.0
_AT_A_TIME_S = 600


class PeakFinder:
    """Causal. Normal beats keep to one deflection, or their intervals would jump with it."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        # Running heights of the upward and the downward deflection, and the sign that is in use.
        self._state = np.array([0.0, 0.0, 1.0])

    def __call__(self, events: np.ndarray) -> Floats:
        """From the detector's next `BEAT` rows to seconds in the recording."""
        trace, found = self._trace, [np.zeros(0)]
        before, after, baseline = (
            round(s * trace.rate) for s in (_BEFORE_S, _AFTER_S, _BASELINE_S)
        )
        cuts = np.flatnonzero(np.diff(events["time"] // (_AT_A_TIME_S * trace.rate))) + 1
        for part in filter(len, np.split(events, cuts)):
            first = part["time"][0] - baseline
            steps, marks = trace.steps(first, part["time"][-1] + after + 1), part["time"] - first
            ventricular = part["ventricular"] > 0
            found.append(
                first + _peaks(steps, marks, ventricular, before, after, baseline, self._state)
            )
        return np.concatenate(found) / trace.rate - trace.delay_s


@njit(cache=True)
def _peaks(
    steps: Samples,
    marks: Samples,
    ventricular: np.ndarray,
    before: int,
    after: int,
    baseline: int,
    state: Floats,
) -> Floats:
    peaks = np.empty(len(marks))
    for index, mark in enumerate(marks):
        level = np.median(steps[mark - baseline : mark - before])
        wave = steps[mark - before : mark + after + 1] - level
        up, down = wave.max(), -wave.min()
        if ventricular[index]:
            sign = 1.0 if up >= down else -1.0
        else:
            state[0] += (up - state[0]) / 16
            state[1] += (down - state[1]) / 16
            limit = _TO_DOWNWARD if state[2] > 0 else _TO_UPWARD
            sign = state[2] = -1.0 if state[1] > limit * state[0] else 1.0
        top = np.argmax(sign * wave)
        if 0 < top < len(wave) - 1:
            # The top of a parabola through three samples. The first of equals was taken.
            left, middle, right = wave[top - 1], wave[top], wave[top + 1]
            peaks[index] = mark - before + top + (left - right) / (2 * (left + right) - 4 * middle)
        else:
            peaks[index] = mark
    return peaks
