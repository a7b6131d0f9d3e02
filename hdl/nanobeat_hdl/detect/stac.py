"""Microprogram parts for Izumi's coarse-fine short-term autocorrelation, and for the template.

A search runs a slice each frame. It keeps looking back from the moment it began, its *anchor*,
and takes the oldest samples first, so that the ring frees them ahead of new ones.
"""

from numba import njit

from ..sequencer.machine import (
    Record,
    autocorrelation,
    energy,
    ratio,
    sample,
    scale,
    set_tap,
    tap,
    template_energy,
)

#: Weights, in 64ths, with which a stretch of samples enters the template.
REPLACE = 64
EIGHTH = 8
#: Energies are capped here, so that two add up to a divisor that `ratio` takes.
ENERGY_CAP = (1 << 14) - 1
#: Less energy than this, that of a 0.1 mV beat, is no template.
LEAST_ENERGY = 6

STATE = {
    "history": 0,  # how many of the newest samples are valid
    "anchor": 0,  # age of the search's newest sample; 0 while there is no search
    "lag": 0,
    "shift": 0,
    "best": 0,
    "period": 0,  # the best lag: the beat interval
    "best_shift": 0,
    "lesson_age": 0,  # newest age of a stretch that waits to enter the template
    "lesson_weight": 0,
    "template_energy": 0,
}


@njit
def advance(s: Record, k: Record, hw: Record) -> None:
    """Let a frame pass."""
    if s.history < k.window + k.window + k.frame:
        s.history += k.frame
    if s.lesson_weight:
        s.lesson_age += k.frame
    if k.use_stac and s.anchor:
        s.anchor += k.frame


@njit
def begin_search(s: Record, k: Record, hw: Record) -> None:
    """Start a search, unless one is running or its three seconds of samples are not there yet."""
    if not s.anchor and s.history >= k.window + k.window + k.frame:
        s.anchor = 1
        s.lag = s.period = k.window
        s.shift = k.fine_span
        s.best = s.best_shift = 0


@njit
def search(s: Record, k: Record, hw: Record) -> None:
    """One frame's slice. A search ends with a lesson that replaces the template."""
    room = k.ring_size - k.frame - s.anchor
    if s.lag >= k.shortest_lag:
        if s.lag + k.window > room:
            s.anchor = 0
        else:
            _coarse_slice(s, k, hw)
    elif s.shift + s.period + 2 * k.half_span > room:
        s.anchor = 0
    else:
        _fine_slice(s, k, hw)


@njit
def _coarse_slice(s: Record, k: Record, hw: Record) -> None:
    """Equations 1 to 4: the lag at which the last 1.5 s are most like the time before them."""
    for _ in range(k.lags_per_frame):
        if s.lag >= k.shortest_lag:
            # W2 is 1, 3/4 and 1/2; here times 7/16, so that the three sums cannot overflow.
            total = scale(_lagged(s, k, hw, 0, k.window // 4 // k.window_stride + 1), 28)
            total += scale(
                _lagged(
                    s, k, hw, k.window // 4 + k.window_stride, k.window // 4 // k.window_stride
                ),
                21,
            )
            total += scale(
                _lagged(
                    s, k, hw, k.window // 2 + k.window_stride, k.window // 2 // k.window_stride
                ),
                14,
            )
            # W1 squared, which keeps a multiple of the interval from winning.
            if s.lag > k.long_lag:
                total = scale(total, 16)
            elif s.lag > k.medium_lag:
                total = scale(total, 36)
            if total > s.best:
                s.best = total
                s.period = s.lag
            s.lag -= k.stride
    if s.lag < k.shortest_lag:
        s.best = 0


@njit
def _lagged(s: Record, k: Record, hw: Record, start: int, count: int) -> int:
    age = s.anchor + start
    return autocorrelation(hw, age, age + s.lag, count, k.window_stride)


@njit
def _fine_slice(s: Record, k: Record, hw: Record) -> None:
    """Equations 5 to 7: the 0.1 s that are most like the 0.1 s one interval earlier."""
    for _ in range(k.shifts_per_frame):
        if s.shift >= 0:
            age = s.anchor + s.shift + (k.taps - k.fine_taps) // 2 * k.stride
            total = autocorrelation(hw, age, age + s.period, k.fine_taps, k.stride)
            if total > s.best:
                s.best = total
                s.best_shift = s.shift
            s.shift -= k.stride
    if s.shift < 0:
        s.lesson_age = s.anchor + s.best_shift
        s.lesson_weight = REPLACE
        s.anchor = 0


@njit
def learn(s: Record, k: Record, hw: Record) -> None:
    """Equation 8: move the template toward the stretch that waits, if the ring still has it."""
    age = s.lesson_age + 2 * k.half_span
    if age <= k.ring_size - k.frame:
        for index in range(k.taps):
            old = tap(hw, index)
            set_tap(hw, index, old + scale(sample(hw, age) - old, s.lesson_weight))
            age -= k.stride
        s.template_energy = min(template_energy(hw, k.taps), ENERGY_CAP)
    s.lesson_weight = 0


@njit
def likeness(s: Record, k: Record, hw: Record, age: int, matched: int) -> int:
    """2·Σth / (Σt² + Σh²) with 128 for one: it takes both the shape and the size to reach that."""
    both = min(energy(hw, age, k.taps, k.stride), ENERGY_CAP) + s.template_energy
    return min(ratio(matched, (both >> 1) + 1), 128)
