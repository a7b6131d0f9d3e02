"""What a microprogram can ask of the sequencer, and the bit-exact model of each request.

A microprogram is a Python function of `(s, k, hw)`: its variables, its constants, and this machine.
Numba runs it as the model; `compiler.py` turns the same function into instructions.
An *age* counts samples back from the end of the last frame: the newest sample has age 1.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from ..config import FEATURE_BITS
from ..dsp.fixed import saturated
from .isa import FINE_SHIFT, LOG_FRACTION, POINT, RATIO_BITS, SAMPLE_BITS, SUM_SHIFT, WORD_BITS

#: Envelope values reach a program with this many fraction bits, for its running averages.
ENVELOPE_FRACTION = 3
#: The ring keeps the feature's top bits, 16 µV per LSB.
DROPPED_BITS = FEATURE_BITS - SAMPLE_BITS
#: What `hw.band` chooses, in a machine whose ring holds two bands.
NARROW, WIDE = 0, 1
_LARGEST_RING = 2048
_LARGEST_TABLE = 64

# A program reads and writes these ports as attributes: `hw.peak`, `hw.sleep`.
_INPUTS = ("peak", "offset", "summit", "level", "minimum")
OUTPUTS = ("time", "interval", "correlation", "no_signal", "sleep", "rate", "band", "ventricular")
_INTERNAL = ("sent", "unlike", "now", "ring_size", "oldest", "features_sent", "verdicts_taken")
MACHINE = np.dtype(
    [
        *((name, np.int64) for name in _INPUTS + OUTPUTS + _INTERNAL),
        ("ring", np.int64, (_LARGEST_RING,)),
        ("template", np.int64, (_LARGEST_TABLE,)),
        ("features", np.int32, (_LARGEST_TABLE,)),
        ("verdicts", np.int32, (_LARGEST_TABLE,)),
    ]
)
#: A NumPy record or a named tuple, whose fields no type checker knows.
Record = Any


def machine_at_reset(now: int, ring_size: int, threshold: int) -> np.ndarray:
    """One `MACHINE` record. `threshold` is in envelope LSBs."""
    machine = np.zeros(1, MACHINE)
    machine["now"], machine["ring_size"] = now, ring_size
    machine["minimum"] = threshold << ENVELOPE_FRACTION
    machine["no_signal"] = 1
    return machine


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
def log2(value: int) -> int:
    """16 × log₂ `value`, by straight lines between the powers of two; 0 for any below 2."""
    if value < 2:
        return 0
    octave = math.frexp(value)[1] - 1
    return ((octave - 1) << LOG_FRACTION) + (value << LOG_FRACTION >> octave)


@njit
def send_feature(hw: Record, value: int) -> None:
    """Give the network its next input, saturated to a byte. The last of a set starts it."""
    hw.features[hw.features_sent] = saturated(value, SAMPLE_BITS)
    hw.features_sent += 1


@njit
def verdict(hw: Record) -> int:
    """Take the network's next output."""
    hw.verdicts_taken += 1
    return hw.verdicts[hw.verdicts_taken - 1]


@njit
def acknowledge(hw: Record) -> None:
    """Let the frame go. Its ports are valid before this, and ages after it."""


@njit
def discard(hw: Record, *variables: int) -> None:
    """Promise that these `s.name` will be assigned before they are next read.

    Others may then use their words. It saves most at the end of a frame.
    """


@njit
def send_beat(hw: Record, unlike: int) -> None:
    """Report a beat with the `time` (an age), `interval` and `correlation` written before."""
    hw.sent, hw.unlike = 1, unlike


@njit
def _stored(hw: Record, age: int) -> int:
    hw.oldest = max(hw.oldest, age)
    return hw.ring[hw.band * hw.ring_size + ((hw.now - age) & (hw.ring_size - 1))]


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
def _products(hw: Record, age: int, other_age: int, count: int, stride: int) -> int:
    total = 0
    for index in range(count):
        total += _stored(hw, age + index * stride) * _stored(hw, other_age + index * stride)
    return total


@njit
def autocorrelation(hw: Record, age: int, other_age: int, count: int, stride: int) -> int:
    """Σ of `count` products of two stretches of samples, each given by its newest age, over 8."""
    return _word(_products(hw, age, other_age, count, stride))


@njit
def energy(hw: Record, age: int, count: int, stride: int) -> int:
    """A stretch's correlation with itself."""
    return autocorrelation(hw, age, age, count, stride)


@njit
def fine_energy(hw: Record, age: int, count: int, stride: int) -> int:
    """Four times `energy`, for short or quiet stretches."""
    return saturated(_products(hw, age, age, count, stride) >> FINE_SHIFT, WORD_BITS)


@njit
def match_at(hw: Record, first: int, age: int, count: int, stride: int) -> int:
    """A stretch's correlation with the template that begins at tap `first`."""
    total = 0
    for index in range(count):
        weight = hw.template[first + count - 1 - index] >> POINT
        total += _stored(hw, age + index * stride) * weight
    return _word(total)


@njit
def match(hw: Record, age: int, count: int, stride: int) -> int:
    return match_at(hw, 0, age, count, stride)


@njit
def template_energy_at(hw: Record, first: int, count: int) -> int:
    """The correlation with itself of the template that begins at tap `first`."""
    total = 0
    for index in range(count):
        total += (hw.template[first + index] >> POINT) ** 2
    return _word(total)


@njit
def template_energy(hw: Record, count: int) -> int:
    return template_energy_at(hw, 0, count)
