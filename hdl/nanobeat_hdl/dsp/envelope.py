"""Rectifies and smooths the particle's position, so that a QRS complex makes one hump."""

import numpy as np
from amaranth import Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from numba import njit

from ..config import ENVELOPE_BITS, Config
from .fixed import Samples


class EnvelopeSample(data.Struct):
    level: ENVELOPE_BITS
    #: `level` is a local maximum.
    summit: 1


def _smoothing(config: Config) -> int:
    """The time constant is 2 to this power in samples: 1/32 s, a third of a QRS complex."""
    return config.frame_samples.bit_length() - 1


class Envelope(wiring.Component):
    """First-order low-pass of |x|. Latency: no cycles and one sample, which tells a summit.

    The average never exceeds its largest input, so it cannot overflow.

    Ports
    -----
    i : stream of signed(langevin_bits)
    o : stream of `EnvelopeSample`
        `level` is unsigned, 2 µV per LSB.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "i": In(stream.Signature(signed(config.langevin_bits))),
                "o": Out(stream.Signature(EnvelopeSample)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shift = _smoothing(self.config)
        average = Signal(ENVELOPE_BITS + shift)
        falling = Signal(init=1)

        # The ones' complement is |x| to within an LSB, and needs no adder.
        position = self.i.payload
        magnitude = position[-1 - ENVELOPE_BITS : -1] ^ position[-1].replicate(ENVELOPE_BITS)
        change = Signal(signed(ENVELOPE_BITS + 1))
        m.d.comb += [
            change.eq(magnitude - average[shift:]),
            self.o.payload.level.eq(average[shift:]),
            self.o.payload.summit.eq(change[-1] & ~falling),
            self.o.valid.eq(self.i.valid),
            self.i.ready.eq(self.o.ready),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [average.eq(average + change), falling.eq(change[-1])]
        return m


class EnvelopeModel:
    """Bit-exact model of `Envelope`; its state carries over from one call to the next."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.state = np.array([0, 1], np.int64)

    def process(self, positions: Samples) -> tuple[Samples, Samples]:
        """Each sample's level, and whether it is a summit."""
        surplus = self.config.langevin_bits - 1 - ENVELOPE_BITS
        return _follow(positions, self.state, surplus, _smoothing(self.config))


@njit(cache=True)
def _follow(
    positions: Samples, state: Samples, surplus: int, shift: int
) -> tuple[Samples, Samples]:
    average, falling = state
    levels, summits = np.empty_like(positions), np.empty_like(positions)
    for index, position in enumerate(positions):
        levels[index] = average >> shift
        change = (max(position, ~position) >> surplus) - levels[index]
        summits[index] = change < 0 and not falling
        average += change
        falling = 1 if change < 0 else 0
    state[:] = (average, falling)
    return levels, summits
