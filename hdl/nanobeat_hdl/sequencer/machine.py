"""What a microprogram can ask of the sequencer, and the bit-exact model of each request.

A microprogram is a Python function of `(s, k, hw)`: its variables, its constants, and this machine.
Numba runs it as the model; `compiler.py` turns the same function into instructions.
An *age* counts samples back from the end of the last frame: the newest sample has age 1.
"""

from typing import Any

import numpy as np
from numba import njit

from ..dsp.fixed import saturated
from .isa import POINT, RATIO_BITS, SUM_SHIFT, TEMPLATE_WORDS, WORD_BITS

#: Envelope values reach a program with this many fraction bits, for its running averages.
ENVELOPE_FRACTION = 3
_LARGEST_RING = 2048

# A program reads and writes these ports as attributes: `hw.peak`, `hw.sleep`.
_INPUTS = ("peak", "offset", "level", "minimum")
_OUTPUTS = ("time", "interval", "correlation", "no_signal", "sleep", "rate")
_INTERNAL = ("sent", "unlike", "now", "ring_size", "oldest")
MACHINE = np.dtype(
    [
        *((name, np.int64) for name in _INPUTS + _OUTPUTS + _INTERNAL),
        ("ring", np.int64, (_LARGEST_RING,)),
        ("template", np.int64, (TEMPLATE_WORDS,)),
    ]
)
#: A NumPy record or a named tuple, whose fields no type checker knows.
Record = Any


@njit
def scale(value: int, factor: int) -> int:
    """`value` times `factor` / 64, rounded down; `factor` is from -128 to 127."""
    return (value * factor) >> POINT


@njit
def ratio(dividend: int, divisor: int) -> int:
    """128 × `dividend` / `divisor`, at most 255. Neither is negative; `divisor` is below 2^14."""
    largest = (1 << RATIO_BITS) - 1
    return min((dividend << (RATIO_BITS - 1)) // divisor, largest) if divisor > 0 else largest


@njit
def acknowledge(hw: Record) -> None:
    """Let the frame go. Its ports are valid before this, and ages after it."""


@njit
def send_beat(hw: Record, unlike: int) -> None:
    """Report a beat with the `time` (an age), `interval` and `correlation` written before."""
    hw.sent, hw.unlike = 1, unlike


@njit
def _stored(hw: Record, age: int) -> int:
    hw.oldest = max(hw.oldest, age)
    return hw.ring[(hw.now - age) & (hw.ring_size - 1)]


@njit
def sample(hw: Record, age: int) -> int:
    """A stored sample, scaled as template taps are."""
    return _stored(hw, age) << POINT


@njit
def tap(hw: Record, index: int) -> int:
    """A template tap: a sample with six fraction bits. Tap 0 is the oldest."""
    return hw.template[index]


@njit
def set_tap(hw: Record, index: int, value: int) -> None:
    hw.template[index] = value


@njit
def _word(total: int) -> int:
    return saturated(total >> SUM_SHIFT, WORD_BITS)


@njit
def autocorrelation(hw: Record, age: int, other_age: int, count: int, stride: int) -> int:
    """Σ of `count` products of two stretches of samples, each given by its newest age, over 8."""
    total = 0
    for back in range(0, count * stride, stride):
        total += _stored(hw, age + back) * _stored(hw, other_age + back)
    return _word(total)


@njit
def energy(hw: Record, age: int, count: int, stride: int) -> int:
    """A stretch's correlation with itself."""
    return autocorrelation(hw, age, age, count, stride)


@njit
def match(hw: Record, age: int, count: int, stride: int) -> int:
    """A stretch's correlation with the template."""
    total = 0
    for index in range(count):
        total += _stored(hw, age + index * stride) * (hw.template[count - 1 - index] >> POINT)
    return _word(total)


@njit
def template_energy(hw: Record, count: int) -> int:
    """The template's correlation with itself."""
    total = 0
    for index in range(count):
        total += (hw.template[index] >> POINT) ** 2
    return _word(total)
