"""Güngör's stochastic-resonance filter, x'' + γx' = -ax - bx³ + s, in fixed point.

The drive is s = a·(feature + noise), so the gain at rest is one. With the velocity u kept as
distance per step, central differences (second-order accurate) give

    u <- inertia·u - cubic·x³ + spring·(feature - x) + noise
    x <- x + u

Products are cut toward zero. That can only take energy out, so rounding sustains no oscillation.
"""

import enum

import numpy as np
from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from numba import njit

from ..config import COEFFICIENT_BITS, ENVELOPE_BITS, FEATURE_BITS, Config, Tuning
from .fixed import Samples, add_with_carry, saturate, saturated
from .multiplier import FACTOR_BITS, multiplier_port

# x^23 + x^18 + 1: maximal length, nine hours of steps, and its taps allow a byte per cycle.
_LFSR_BITS = 23
_LFSR_TAP = 18
_LFSR_SEED = 0x2B6A59


def tuning_layout(config: Config) -> data.StructLayout:
    """The hardware form of `Tuning`. The first three are fractions of 128."""
    return data.StructLayout(
        {
            "spring": COEFFICIENT_BITS,
            "cubic": COEFFICIENT_BITS,
            "inertia": COEFFICIENT_BITS,
            "noise": config.langevin_bits,
            "threshold": ENVELOPE_BITS - 2,
        }
    )


class _Phase(enum.IntEnum):
    WEIGH = 0  # stiffness <- cubic·x
    SQUARE = 1  # stiffness <- stiffness·x
    DAMP = 2
    WALL = 3
    SPRING = 4
    NOISE = 5
    MOVE = 6
    DONE = 7


def cycles_per_sample(config: Config) -> int:
    """Cycles from `i.valid` to `o.valid`."""
    return config.steps_per_sample * (7 if config.langevin_noise else 6)


class Langevin(wiring.Component):
    """A particle in a monostable well, pushed by the feature.

    Five multiplies a step, six with noise; 256 steps a second. Latency: `cycles_per_sample`.
    Position and velocity saturate. The input is read in place and acknowledged with the output.
    Unless it is `tunable`, `tuning` must be the configuration's, which narrows a register.

    Ports
    -----
    i : stream of signed(10)
        The feature, ±2.048 mV full scale.
    tuning : `tuning_layout`
    multiplier : `multiplier_port(langevin_bits + 1)`
        Needed only while `i.valid` is high.
    o : stream of signed(langevin_bits)
        Position x, ±2.048 mV full scale.
    """

    def __init__(self, config: Config, *, tunable: bool = True) -> None:
        self.config, self.tunable = config, tunable
        super().__init__(
            {
                "i": In(stream.Signature(signed(FEATURE_BITS))),
                "tuning": In(tuning_layout(config), init=config.tuning._asdict()),
                "multiplier": Out(multiplier_port(config.langevin_bits + 1)),
                "o": Out(stream.Signature(signed(config.langevin_bits))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self.config.langevin_bits
        word, factor = self.multiplier.word, self.multiplier.factor
        product = self.multiplier.product

        position = self.o.payload
        velocity = Signal(signed(bits))
        # It is `cubic` times a fraction between -1 and 1.
        largest = self.config.tuning.cubic
        stiffness = Signal(signed(FACTOR_BITS if self.tunable else largest.bit_length() + 1))
        phase = Signal(_Phase)
        step = Signal(range(self.config.steps_per_sample))

        # Every phase but MOVE adds a product to the velocity; one adder serves them all.
        inexact = product[-1] & product[:COEFFICIENT_BITS].any()
        moving = phase == _Phase.MOVE
        kept = Mux(phase == _Phase.DAMP, 0, velocity)
        addend = Signal(signed(bits + 1))
        total = Signal(signed(bits))
        m.d.comb += [
            addend.eq(Mux(moving, position, product.shift_right(COEFFICIENT_BITS))),
            total.eq(saturate(add_with_carry(kept, addend, inexact & ~moving), bits)),
        ]
        drive = Mux(phase == _Phase.SPRING, self.i.payload.shift_left(bits - FEATURE_BITS), 0)
        m.d.comb += [word.eq(drive - position), factor.eq(stiffness)]

        with m.Switch(phase):
            with m.Case(_Phase.WEIGH):
                m.d.comb += factor.eq(self.tuning.cubic)
                with m.If(self.i.valid):
                    m.d.sync += [stiffness.eq(product[bits - 1 :]), phase.eq(_Phase.SQUARE)]
            with m.Case(_Phase.SQUARE):
                m.d.sync += [stiffness.eq(product[bits - 1 :]), phase.eq(_Phase.DAMP)]
            with m.Case(_Phase.DAMP):
                m.d.comb += [word.eq(velocity), factor.eq(self.tuning.inertia)]
                m.d.sync += [velocity.eq(total), phase.eq(_Phase.WALL)]
            with m.Case(_Phase.WALL):
                m.d.sync += [velocity.eq(total), phase.eq(_Phase.SPRING)]
            with m.Case(_Phase.SPRING):
                m.d.comb += factor.eq(self.tuning.spring)
                after = _Phase.NOISE if self.config.langevin_noise else _Phase.MOVE
                m.d.sync += [velocity.eq(total), phase.eq(after)]
            if self.config.langevin_noise:
                with m.Case(_Phase.NOISE):
                    lfsr = Signal(_LFSR_BITS, init=_LFSR_SEED)
                    fresh = lfsr[_LFSR_BITS - 8 :] ^ lfsr[_LFSR_TAP - 8 : _LFSR_TAP]
                    m.d.comb += [word.eq(self.tuning.noise), factor.eq(lfsr[:8] | 1)]
                    m.d.sync += [lfsr.eq(Cat(fresh, lfsr)), velocity.eq(total)]
                    m.d.sync += phase.eq(_Phase.MOVE)
            with m.Case(_Phase.MOVE):
                last = step == self.config.steps_per_sample - 1
                m.d.sync += [position.eq(total), step.eq(step + 1)]
                m.d.sync += phase.eq(Mux(last, _Phase.DONE, _Phase.WEIGH))
            with m.Default():
                m.d.comb += [self.o.valid.eq(1), self.i.ready.eq(self.o.ready)]
                with m.If(self.o.ready):
                    m.d.sync += phase.eq(_Phase.WEIGH)
        return m


class LangevinModel:
    """Bit-exact model of `Langevin`; its state carries over from one call to the next."""

    def __init__(self, config: Config, tuning: Tuning | None = None) -> None:
        self.config = config
        self.tuning = tuning or config.tuning
        #: Position, velocity and the noise generator.
        self.state = np.array([0, 0, _LFSR_SEED], np.int64)

    def process(self, features: Samples) -> Samples:
        config = self.config
        return _integrate(
            features, self.state, self.tuning, config.langevin_bits, config.steps_per_sample
        )


@njit
def _push(velocity: int, product: int, bits: int) -> int:
    magnitude = abs(product) >> COEFFICIENT_BITS
    return saturated(velocity + (-magnitude if product < 0 else magnitude), bits)


@njit(cache=True)
def _integrate(features: Samples, state: Samples, tuning: Tuning, bits: int, steps: int) -> Samples:
    position, velocity, lfsr = state
    positions = np.empty_like(features)
    for index, feature in enumerate(features):
        drive = feature << (bits - FEATURE_BITS)
        for _ in range(steps):
            stiffness = (-position * tuning.cubic) >> (bits - 1)
            stiffness = (-position * stiffness) >> (bits - 1)
            velocity = _push(0, velocity * tuning.inertia, bits)
            velocity = _push(velocity, -position * stiffness, bits)
            velocity = _push(velocity, (drive - position) * tuning.spring, bits)
            # Odd values from -127 to 127 have no bias.
            velocity = _push(velocity, tuning.noise * ((((lfsr | 1) & 255) ^ 128) - 128), bits)
            fresh = ((lfsr >> (_LFSR_BITS - 8)) ^ (lfsr >> (_LFSR_TAP - 8))) & 255
            lfsr = ((lfsr << 8) | fresh) & ((1 << _LFSR_BITS) - 1)
            position = saturated(position + velocity, bits)
        positions[index] = position
    state[:] = (position, velocity, lfsr)
    return positions
