"""Baseline tracking and removal, after Nazari et al.

Their 4th-order high-pass runs at 40 Hz; here its five taps are spaced by the whole number of
samples nearest to 25 ms. What it leaves, the ECG without its R-peaks, is averaged over one second
and taken at 4 Hz. The baseline between those knots is interpolated, and subtracted from the ECG
after the matching delay.
"""

import numpy as np
from amaranth import Array, Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import Config
from ..sram import BufferSram
from .fixed import Samples, saturate

KNOT_HZ = 4
#: Knot periods in the moving average. One second has nulls near the heart's own harmonics.
AVERAGED = 4
#: One minus the paper's high-pass (-.08 -.26 .67 -.26 -.08), in 64ths that add up to one.
_WITHOUT_PEAKS = (5, 17, 20, 17, 5)
_UNFILTERED = (0, 0, 64, 0, 0)
_TAP_SHIFT = 6


def _taps(config: Config) -> tuple[int, ...]:
    return _WITHOUT_PEAKS if config.baseline_highpass else _UNFILTERED


def _spacing(config: Config) -> int:
    return config.samples(1 / 40)


def _period_bits(config: Config) -> int:
    return (config.sample_rate // KNOT_HZ).bit_length() - 1


def delay(config: Config) -> int:
    """Samples by which the clean ECG is late: the high-pass, half the average, and a knot period.

    The paper's quadratic leaves each knot with no slope, which makes it a sixth of a period later.
    """
    period = 1 << _period_bits(config)
    lag = round(period / 6) if config.baseline == "quadratic" else 0
    return 2 * _spacing(config) + AVERAGED * period // 2 + period + lag


class BaselineRemover(wiring.Component):
    """No multiplier. Latency: `delay(config)` samples and eight cycles.

    The averages stay within the input's range; the output saturates.

    Ports
    -----
    i, o : always-ready streams of signed(adc_bits)
        At most one sample in nine cycles. Those before the first count as zero.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        samples = stream.Signature(signed(config.adc_bits), always_ready=True)
        super().__init__({"i": In(samples), "o": Out(samples)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, bits, period_bits = self.config, self.config.adc_bits, _period_bits(self.config)
        m.submodules.line = line = BufferSram(
            config.sample_rate, 16, write_domain="sync", read_domain="sync"
        )

        # A sample is written in step 0. Steps 1 to 6 read the taps and then the delayed sample.
        ages = [_spacing(config) * tap for tap in range(5)] + [delay(config)]
        step = Signal(range(8))
        newest, filled, known = Signal.like(line.write_address), Signal(), Signal()
        address = newest - Array([0, *ages, 0])[step]
        past = Mux(known, line.read_data[:bits], 0).as_signed()
        m.d.comb += [
            line.write_address.eq(newest),
            line.write.eq(self.i.valid.replicate(2)),
            line.write_data.eq(self.i.payload),
            line.read_address.eq(address),
            line.read.eq((step != 0) & (step != 7)),
        ]
        with m.If(self.i.valid | (step != 0)):
            m.d.sync += [step.eq(step + 1), known.eq(filled | (address >= 0))]

        total = Signal(signed(bits + _TAP_SHIFT + period_bits))
        with m.Switch(step):
            for index, tap in enumerate(_taps(config)):
                with m.Case(index + 2):
                    shifted = [past.shift_left(n) for n in range(tap.bit_length()) if tap >> n & 1]
                    m.d.sync += total.eq(sum(shifted, total))

        # Knots keep two fraction bits, those of a sum of four means.
        means = [Signal(signed(bits), name=f"mean{n}") for n in range(AVERAGED)]
        order = 2 if config.baseline == "quadratic" else 1
        fraction = 2 + order * period_bits
        level = Signal(signed(bits + fraction))
        rise = Signal(signed(bits + 1))
        slope = Signal(signed(bits + 2 + period_bits)) if order == 2 else rise
        m.d.sync += self.o.valid.eq(step == 7)
        with m.If(step == 7):
            rounded = (level + (1 << (fraction - 1))).shift_right(fraction)
            m.d.sync += [
                self.o.payload.eq(saturate(past - rounded, bits)),
                newest.eq(newest + 1),
                filled.eq(filled | newest.all()),
                # Summing the slope lands exactly on the next knot, so no error builds up.
                level.eq(level + slope),
            ]
            if order == 2:
                m.d.sync += slope.eq(slope + rise.shift_left(1))
            with m.If(newest[:period_bits].all()):
                mean = total.shift_right(_TAP_SHIFT + period_bits)
                m.d.sync += [a.eq(b) for a, b in zip(means, [mean, *means], strict=False)]
                m.d.sync += [total.eq(0), rise.eq(mean - means[-1]), slope.eq(mean - means[-1])]
        return m


def remove_baseline(config: Config, codes: Samples) -> Samples:
    """Bit-exact model of `BaselineRemover`, from reset."""
    period_bits, count = _period_bits(config), len(codes)
    period = 1 << period_bits
    kernel = np.zeros(4 * _spacing(config) + 1, np.int64)
    kernel[:: _spacing(config)] = _taps(config)
    smooth = np.convolve(np.pad(codes, (0, period)), kernel)[: (count // period + 1) * period]
    means = smooth.reshape(-1, period).sum(1) >> (_TAP_SHIFT + period_bits)
    knots = np.append([0, 0], np.convolve(means, np.ones(AVERAGED, np.int64)))

    order = 2 if config.baseline == "quadratic" else 1
    knot, place = np.divmod(np.arange(count), period)
    baseline = (knots[knot] << order * period_bits) + np.diff(knots)[knot] * place**order
    fraction, limit = 2 + order * period_bits, 1 << (config.adc_bits - 1)
    delayed = np.pad(codes, (delay(config), 0))[:count]
    return np.clip(delayed - (baseline + (1 << (fraction - 1)) >> fraction), -limit, limit - 1)
