"""Five measures of each second's wave: what the rhythm monitor knows where beats are lacking.

Fibrillation is a smooth wave of steady height, motion is slower and comes in jerks, an organised
rhythm has steep complexes on a quiet baseline, and a pause has next to nothing. The levels are
logarithms, so the firmware gets their ratios, which no gain changes, by subtraction.
"""

import numpy as np
from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from numba import njit

from ..config import Config
from .fixed import Samples

#: The block works at this rate and width, 8 µV to a step, whatever the converter's.
RATE = 128
BITS = 10
#: Two first-order low-passes in a row, at 5.9 and 1.3 Hz.
_SMOOTH_SHIFT, _BASE_SHIFT = 2, 4
_SUM_BITS = BITS + RATE.bit_length() - 1
#: A crossing counts once the wave is this far past zero, so that noise makes none.
_HYSTERESIS = 4
_MOST_CROSSINGS = 31

#: A second's evidence. All but `crossings` are as `level` gives them.
#:
#: steepest, travel
#:     The largest step from one sample to the next, and the sum of them all.
#: fast, slow
#:     The sums of the wave's magnitude above 5.9 Hz, and between 1.3 and 5.9 Hz.
#: crossings
#:     How often the wave between 1.3 and 5.9 Hz crossed zero, either way.
EVIDENCE = data.StructLayout({"steepest": 6, "travel": 7, "fast": 7, "slow": 7, "crossings": 5})
_PLACES = tuple(field.offset for _, field in EVIDENCE)


@njit(cache=True)
def level(value: int) -> int:
    """The value itself below 16; from there on, 8 more for each doubling."""
    halvings = 0
    while value >= 16:
        value >>= 1
        halvings += 1
    return 8 * halvings + value


class EvidenceModel:
    """Feed it converter codes in pieces of any size: it gives a word for each finished second."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._filters = np.zeros(4, np.int64)
        self._pending = np.zeros(0, np.int64)

    def process(self, codes: Samples) -> Samples:
        rate = self.config.sample_rate
        codes = np.append(self._pending, np.asarray(codes, np.int64))
        whole, self._pending = np.split(codes, [len(codes) // rate * rate])
        whole = whole[1::2] if rate > RATE else np.repeat(whole, RATE // rate)
        return _words((whole << BITS >> self.config.adc_bits).reshape(-1, RATE), self._filters)


@njit(cache=True)
def _words(seconds: Samples, filters: Samples) -> Samples:
    words = np.zeros(len(seconds), np.int64)
    last, smooth, base, below = filters
    for index, second in enumerate(seconds):
        steepest = travel = fast = slow = crossings = 0
        for sample in second:
            step = abs(sample - last)
            above = sample - (smooth >> _SMOOTH_SHIFT)
            between = (smooth >> _SMOOTH_SHIFT) - (base >> _BASE_SHIFT)
            last, smooth, base = sample, smooth + above, base + between
            steepest, travel = max(steepest, step), travel + step
            fast, slow = fast + abs(above), slow + abs(between)
            if abs(between) > _HYSTERESIS and (between < 0) != below:
                below, crossings = 1 - below, min(crossings + 1, _MOST_CROSSINGS)
        fields = (level(steepest), level(travel), level(fast), level(slow), crossings)
        for number, place in enumerate(_PLACES):
            words[index] |= fields[number] << place
    filters[:] = last, smooth, base, below
    return words


class Evidence(wiring.Component):
    """Converter codes in, a word of `EVIDENCE` a second out.

    At 256 S/s it takes every other sample, and at 64 S/s each one twice. The filters stay within
    their input's range and a sum has room for 128 of the largest differences, so nothing overflows.

    Ports
    -----
    i : always-ready stream of signed(adc_bits)
        At least 64 cycles apart. The first after reset begins second 0.
    o : 32
        `EVIDENCE` of the last finished second. It settles within 64 cycles of that second's last
        sample, and then holds until the next second's last.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "i": In(stream.Signature(signed(config.adc_bits), always_ready=True)),
                "o": Out(EVIDENCE.size),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rate = self.config.sample_rate
        sample, last = Signal(signed(BITS)), Signal(signed(BITS))
        smooth, base = Signal(signed(BITS + _SMOOTH_SHIFT)), Signal(signed(BITS + _BASE_SHIFT))
        smoothed, baseline = smooth.shift_right(_SMOOTH_SHIFT), base.shift_right(_BASE_SHIFT)
        # Counts 256ths of a second.
        position = Signal(range(2 * RATE))
        steepest = Signal(BITS)
        # The three sums take turns at the head of a ring, where one adder serves them all.
        sums = [Signal(_SUM_BITS, name=f"sum_{n}") for n in range(3)]
        head = sums[0]

        minuend, subtrahend = Signal(signed(BITS)), Signal(signed(BITS))
        difference = (minuend - subtrahend)[: BITS + 1].as_signed()
        magnitude = abs(difference)[:BITS]
        added = head + magnitude
        levels = ("travel", "slow", "fast", "steepest")
        halvings, field = Signal(4), Signal(range(len(levels)))
        below, crossings = Signal(), Signal(range(_MOST_CROSSINGS + 1))

        def turn(value: object) -> None:
            m.d.sync += [head.eq(sums[1]), sums[1].eq(sums[2]), sums[2].eq(value)]

        m.d.comb += [minuend.eq(sample), subtrahend.eq(smoothed)]
        with m.FSM():
            with m.State("wait"), m.If(self.i.valid):
                m.d.sync += sample.eq(self.i.payload.shift_left(BITS - self.config.adc_bits))
                m.next = "travel"
                if rate > RATE:
                    with m.If(~position[0]):
                        m.d.sync += position.eq(position | 1)
                        m.next = "wait"
            with m.State("travel"):
                m.d.comb += subtrahend.eq(last)
                m.d.sync += [last.eq(sample), position.eq((position | 1) + 1)]
                with m.If(magnitude > steepest):
                    m.d.sync += steepest.eq(magnitude)
                turn(added)
                m.next = "slow"
            with m.State("slow"):
                m.d.comb += [minuend.eq(smoothed), subtrahend.eq(baseline)]
                m.d.sync += base.eq(base + difference)
                with m.If((magnitude > _HYSTERESIS) & (difference[-1] != below)):
                    m.d.sync += [below.eq(~below), crossings.eq(crossings + ~crossings.all())]
                turn(added)
                m.next = "fast"
            with m.State("fast"):
                m.d.sync += smooth.eq(smooth + difference)
                turn(added)
                with m.If(position == 0):
                    m.next = "logarithms"
                with m.Elif(position[1] & (rate < RATE)):
                    m.next = "travel"
                with m.Else():
                    m.next = "wait"
            with m.State("logarithms"):
                # `steepest` joins the ring behind the sums, and zeros follow it.
                with m.If(head[4:].any()):
                    m.d.sync += [head.eq(head >> 1), halvings.eq(halvings + 1)]
                with m.Else():
                    turn(steepest)
                    m.d.sync += [steepest.eq(0), halvings.eq(0), field.eq(field + 1)]
                    result = Cat(head[:3], Mux(head[3], halvings + 1, 0)[:4])
                    for index, name in enumerate(levels):
                        with m.If(field == index):
                            m.d.sync += EVIDENCE(self.o)[name].eq(result)
                    with m.If(field.all()):
                        m.d.sync += [EVIDENCE(self.o).crossings.eq(crossings), crossings.eq(0)]
                        m.next = "wait"
        return m
