"""Instruction set of the sequencer: one 16-bit accumulator, variables in SRAM."""

import enum
from dataclasses import dataclass

from amaranth import signed
from amaranth.lib import data

WORD_BITS = 16
ARGUMENT_BITS = 11
#: `SCALE` treats 2^6 as one.
POINT = 6
RATIO_BITS = 8
#: The template takes the first words of the variable memory.
TEMPLATE_WORDS = 16
VARIABLE_WORDS = 64
SAMPLE_BITS = 8
#: The correlator drops this many bits, so that 13 full-scale products fit a word.
SUM_SHIFT = 3
#: What it drops instead when the instruction's flag is set.
FINE_SHIFT = 1
#: Fraction bits of a logarithm.
LOG_FRACTION = 4


class Op(enum.IntEnum):
    """The operand is the argument if `flag` is set, else the variable at that address."""

    LOAD = 0
    ADD = 1  # saturating
    SUB = 2  # saturating
    MIN = 3
    MAX = 4
    SCALE = 5  # accumulator × operand >> 6, for an operand of 8 bits
    RATIO = 6  # (accumulator << 7) // operand, at most 255
    LOAD_TAP = 7  # the template tap at pointer B
    STORE = 8
    STORE_TAP = 9
    READ = 10  # an `Input`
    WRITE = 11  # an `Output`
    JUMP = 12  # with `flag`, first wait for a frame
    JUMP_NEGATIVE = 13  # `flag` inverts the condition
    JUMP_ZERO = 14  # `flag` inverts the condition
    CORRELATE = 15  # the argument is a `CORRELATION`; `flag` keeps two more bits of the sum


JUMPS = (Op.JUMP, Op.JUMP_NEGATIVE, Op.JUMP_ZERO)


class Input(enum.IntEnum):
    """`PEAK` is the frame's tallest summit, `OFFSET` its place in the frame, `LEVEL` the envelope
    at the frame's end, and `MINIMUM` the least peak that may be a beat."""

    PEAK = 0
    OFFSET = 1
    LEVEL = 2
    MINIMUM = 3
    SAMPLE = 4  # the sample at pointer A
    LOG = 5  # of the accumulator
    VERDICT = 6  # the network's next output; waits for it
    SUMMIT = 7  # the peak, with its offset in the fraction bits


class Output(enum.IntEnum):
    POINT_A = 0  # to the sample of this age
    POINT_B = 1
    POINT_TAP = 2  # pointer B to this tap
    ACKNOWLEDGE = 3
    TIME = 4  # from an age
    INTERVAL = 5
    CORRELATION = 6
    BEAT = 7  # sends it; the accumulator gives `unlike`
    NO_SIGNAL = 8
    SLEEP = 9
    RATE = 10
    BAND = 11  # which of the ring's two bands is read
    FEATURE = 12  # the network's next input
    VENTRICULAR = 13


INSTRUCTION = data.StructLayout({"argument": signed(ARGUMENT_BITS), "flag": 1, "op": Op})
#: Sums `count` products of the samples at pointer A and the words at pointer B, going back in time
#: by `1 << stride` samples. B is the template if `template`; with `square`, B multiplies itself.
CORRELATION = data.StructLayout({"count": 7, "stride": 2, "template": 1, "square": 1})


@dataclass(frozen=True)
class Instruction:
    op: Op
    argument: int = 0
    flag: bool = False

    def encode(self) -> int:
        """As `INSTRUCTION` lays it out. Amaranth's own constants take a second for a program."""
        return (self.op << 1 | self.flag) << ARGUMENT_BITS | self.argument % (1 << ARGUMENT_BITS)

    @property
    def names_variable(self) -> bool:
        return self.op is Op.STORE or (self.op <= Op.RATIO and not self.flag)

    @property
    def discards(self) -> bool:
        """It only marks where a variable's value stops mattering, and never reaches the ROM."""
        return self.op is Op.STORE and self.flag

    @property
    def products(self) -> int:
        """How many a `CORRELATE` sums."""
        if self.op is not Op.CORRELATE:
            return 0
        return CORRELATION.from_bits(self.argument % (1 << ARGUMENT_BITS)).count

    @property
    def sum_shift(self) -> int:
        return FINE_SHIFT if self.flag else SUM_SHIFT

    @property
    def multiplies(self) -> int:
        """Cycles in which it needs the multiplier."""
        return self.products + (self.op is Op.SCALE)

    @property
    def holds(self) -> int:
        """Cycles for which it can hold up a block that borrows the multiplier and the SRAM."""
        if self.op is Op.RATIO:
            return RATIO_BITS + 1
        if self.op in (Op.LOAD_TAP, Op.STORE_TAP) or self == Instruction(Op.WRITE, Output.FEATURE):
            return 1
        return self.multiplies or int(self.names_variable)

    @property
    def cycles(self) -> int:
        """Cycles that it takes when nothing holds the sequencer up."""
        if self.op is Op.CORRELATE:
            return self.products + 1
        if self.op is Op.RATIO:
            return RATIO_BITS + 2
        if self.op is Op.READ:
            return 2 if self.argument == Input.SAMPLE else 1
        return 2 if self.op <= Op.LOAD_TAP and not self.flag else 1
