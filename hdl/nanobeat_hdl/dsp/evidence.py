"""Nine measures of each second's wave: what the rhythm monitor knows where beats are lacking.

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
_GREATEST = (1 << BITS) - 1
#: Samples in the stretches of which `calmest` is the least: an eighth of a second.
_STRETCH = 16
_STRETCH_BITS = BITS + _STRETCH.bit_length() - 1

#: A second's evidence. All but `crossings` are as `level` gives them.
#:
#: steepest, travel
#:     The largest step from one sample to the next, and the sum of them all.
#: fast, slow
#:     The sums of the wave's magnitude above 5.9 Hz, and between 1.3 and 5.9 Hz.
#: crossings
#:     How often the wave between 1.3 and 5.9 Hz crossed zero, either way.
#: sharpest, bends
#:     The largest change from one step to the next, saturated to `BITS`, and the sum of them all.
#: tallest
#:     The largest magnitude of a sample.
#: calmest
#:     The least part of `fast` that an eighth of the second had.
#:
#: The last four have a byte each, since the MCU shifts one bit at a time.
EVIDENCE = data.StructLayout(
    {"steepest": 6, "travel": 7, "fast": 7, "slow": 7, "crossings": 5}
    | {"sharpest": 8, "bends": 8, "tallest": 8, "calmest": 7}
)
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
        self._filters = np.zeros(5, np.int64)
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
    last, slope, smooth, base, below = filters
    for index, second in enumerate(seconds):
        steepest = travel = fast = slow = crossings = sharpest = bends = tallest = stretch = 0
        calmest = 1 << _STRETCH_BITS
        for position, sample in enumerate(second):
            step = sample - last
            bend = min(abs(step - slope), _GREATEST)
            above = sample - (smooth >> _SMOOTH_SHIFT)
            between = (smooth >> _SMOOTH_SHIFT) - (base >> _BASE_SHIFT)
            last, slope, smooth, base = sample, step, smooth + above, base + between
            steepest, travel = max(steepest, abs(step)), travel + abs(step)
            sharpest, bends, tallest = max(sharpest, bend), bends + bend, max(tallest, abs(sample))
            fast, slow, stretch = fast + abs(above), slow + abs(between), stretch + abs(above)
            if position % _STRETCH == _STRETCH - 1:
                calmest, stretch = min(calmest, stretch), 0
            if abs(between) > _HYSTERESIS and (between < 0) != below:
                below, crossings = 1 - below, min(crossings + 1, _MOST_CROSSINGS)
        low = (level(steepest), level(travel), level(fast), level(slow), crossings)
        fields = (*low, level(sharpest), level(bends), level(tallest), level(calmest))
        for number, place in enumerate(_PLACES):
            words[index] |= fields[number] << place
    filters[:] = last, slope, smooth, base, below
    return words


class Evidence(wiring.Component):
    """Converter codes in, a word of `EVIDENCE` a second out.

    At 256 S/s it takes every other sample, and at 64 S/s each one twice. The filters stay within
    their input's range and a sum has room for 128 of the largest differences, so nothing overflows.

    Ports
    -----
    i : always-ready stream of signed(adc_bits)
        At least 64 cycles apart. The first after reset begins second 0.
    o : 63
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
        slope, last_slope = Signal(signed(BITS + 1)), Signal(signed(BITS + 1))
        smooth, base = Signal(signed(BITS + _SMOOTH_SHIFT)), Signal(signed(BITS + _BASE_SHIFT))
        smoothed, baseline = smooth.shift_right(_SMOOTH_SHIFT), base.shift_right(_BASE_SHIFT)
        # Counts 256ths of a second.
        position = Signal(range(2 * RATE))
        # Sums and peaks take turns at the heads of two rings, where one adder and one comparator
        # serve them all.
        sums = [Signal(_SUM_BITS, name=f"sum_{n}") for n in range(4)]
        peaks = [Signal(BITS, name=f"peak_{n}") for n in range(3)]
        stretch = Signal(_STRETCH_BITS)
        calmest = Signal(_STRETCH_BITS, init=(1 << _STRETCH_BITS) - 1)
        head = sums[0]

        minuend, subtrahend = Signal(signed(BITS + 1)), Signal(signed(BITS + 1))
        difference, magnitude = Signal(signed(BITS + 2)), Signal(BITS)
        m.d.comb += [
            minuend.eq(sample),
            difference.eq(minuend - subtrahend),
            magnitude.eq(Mux(abs(difference)[BITS:].any(), _GREATEST, abs(difference))),
        ]
        added, peak = head + magnitude, Mux(magnitude > peaks[0], magnitude, peaks[0])
        levels = ("travel", "bends", "slow", "fast", "steepest", "sharpest", "tallest", "calmest")
        halvings, field = Signal(4), Signal(range(len(levels)))
        below, crossings = Signal(), Signal(range(_MOST_CROSSINGS + 1))

        def turn(ring: list[Signal], value: object) -> None:
            m.d.sync += [to.eq(new) for to, new in zip(ring, [*ring[1:], value], strict=True)]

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
                m.d.sync += [slope.eq(difference), last_slope.eq(slope)]
                turn(sums, added)
                turn(peaks, peak)
                m.next = "bends"
            with m.State("bends"):
                m.d.comb += [minuend.eq(slope), subtrahend.eq(last_slope)]
                turn(sums, added)
                turn(peaks, peak)
                m.next = "slow"
            with m.State("slow"):
                m.d.comb += [minuend.eq(smoothed), subtrahend.eq(baseline)]
                m.d.sync += base.eq(base + difference)
                with m.If((magnitude > _HYSTERESIS) & (difference[-1] != below)):
                    m.d.sync += [below.eq(~below), crossings.eq(crossings + ~crossings.all())]
                turn(sums, added)
                m.next = "fast"
            with m.State("fast"):
                m.d.comb += subtrahend.eq(smoothed)
                m.d.sync += [smooth.eq(smooth + difference), stretch.eq(stretch + magnitude)]
                turn(sums, added)
                m.next = "tallest"
            with m.State("tallest"):
                turn(peaks, peak)
                with m.If(position % (2 * _STRETCH) == 0):
                    m.d.sync += [
                        calmest.eq(Mux(stretch < calmest, stretch, calmest)),
                        stretch.eq(0),
                    ]
                with m.If(position == 0):
                    m.next = "logarithms"
                with m.Elif(position[1] & (rate < RATE)):
                    m.next = "travel"
                with m.Else():
                    m.next = "wait"
            with m.State("logarithms"):
                # No field takes more than six cycles.
                with m.If(head[7:].any()):
                    m.d.sync += [head.eq(head >> 4), halvings.eq(halvings + 4)]
                with m.Elif(head[4:].any()):
                    m.d.sync += [head.eq(head >> 1), halvings.eq(halvings + 1)]
                with m.Else():
                    # The peaks and `calmest` join the ring behind the sums, and zeros follow them.
                    turn(sums, Mux(field == len(peaks), calmest, peaks[0]))
                    turn(peaks, 0)
                    m.d.sync += [halvings.eq(0), field.eq(field + 1)]
                    result = Cat(head[:3], Mux(head[3], halvings + 1, 0)[:4])
                    for index, name in enumerate(levels):
                        with m.If(field == index):
                            m.d.sync += EVIDENCE(self.o)[name].eq(result)
                    with m.If(field.all()):
                        m.d.sync += [EVIDENCE(self.o).crossings.eq(crossings), crossings.eq(0)]
                        m.d.sync += calmest.eq(calmest.init)
                        m.next = "wait"
        return m
