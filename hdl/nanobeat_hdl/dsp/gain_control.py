"""Automatic gain control over the gain trim of Kosari's front end."""

import numpy as np
from amaranth import Module, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from numba import njit

from ..config import Config
from .fixed import Samples

#: A window holds a beat even at 30 bpm.
WINDOW_S = 2
#: Codes of 0.68 dB. The detector's thresholds follow a change of 17% with ease.
STEP = 2
HIGHEST = 31
# As right shifts of full scale: the detector's filters saturate at a half; below an eighth there is
# room for more gain; within a 32nd the signal is at its baseline.
_LOUD, _AUDIBLE, _BASELINE = 1, 3, 5


class GainControl(wiring.Component):
    """Keeps each window's peak between an eighth and a half of full scale.

    A step of gain makes a step in the signal, of 17% of its value. So it waits for a sample at the
    baseline, where that is too small to pass for a beat. Latency: one cycle after that sample.

    Ports
    -----
    i : always-ready stream of signed(adc_bits)
    gain : 5
        Starts at `config.trim_gain`, and stops at the ends of its range.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "i": In(stream.Signature(signed(config.adc_bits), always_ready=True)),
                "gain": Out(range(HIGHEST + 1), init=config.trim_gain),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        code = self.i.payload
        magnitude = code[:-1] ^ code[-1].replicate(len(code) - 1)
        count = Signal(range(self.config.samples(WINDOW_S) + 1))
        loud, audible = Signal(), Signal()
        with m.If(self.i.valid):
            with m.If(count[-1] & ~magnitude[-_BASELINE:].any()):
                m.d.sync += [count.eq(0), loud.eq(0), audible.eq(0)]
                with m.If(loud):
                    m.d.sync += self.gain.eq(self.gain - STEP)
                    with m.If(self.gain < STEP):
                        m.d.sync += self.gain.eq(0)
                with m.Elif(~audible):
                    m.d.sync += self.gain.eq(self.gain + STEP)
                    with m.If(self.gain > HIGHEST - STEP):
                        m.d.sync += self.gain.eq(HIGHEST)
            with m.Else():
                m.d.sync += [
                    count.eq(count + ~count[-1]),
                    loud.eq(loud | magnitude[-_LOUD:].any()),
                    audible.eq(audible | magnitude[-_AUDIBLE:].any()),
                ]
        return m


def initial_state(config: Config) -> Samples:
    """For `control_gain`: the gain, the samples of this window, and its peak."""
    return np.array([config.trim_gain, 0, 0], np.int64)


@njit(cache=True)
def control_gain(state: Samples, code: int, bits: int, window: int) -> int:
    """Bit-exact model of `GainControl`, a sample at a time, since the next depends on its gain."""
    gain, count, peak = state
    magnitude, full_scale = max(code, ~code), 1 << (bits - 1)
    if count == window and magnitude < full_scale >> _BASELINE:
        if peak >= full_scale >> _LOUD:
            gain = max(gain - STEP, 0)
        elif peak < full_scale >> _AUDIBLE:
            gain = min(gain + STEP, HIGHEST)
        state[:] = (gain, 0, 0)
    else:
        state[:] = (gain, min(count + 1, window), max(peak, magnitude))
    return gain
