"""The detector with flat ports, as its Verilog has them."""

from typing import Any

from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..config import TIME_BITS, Config
from .detector import Detector


class DetectorTop(wiring.Component):
    """The heartbeat detector: ECG samples in, beats out. Every algorithm has the same ports.

    Latency: a beat leaves at most 0.45 s after its R-peak, or 0.6 s with the learned detector.

    Ports
    -----
    clk, rst : 1
        Any clock from 32.768 kHz up: time is counted in samples, never in cycles. The reset is
        synchronous and active high, and one edge of it is enough.
    sample, sample_valid, sample_ready
        A sample passes at a rising edge with both high. Within 20 ms of the reset sample_ready
        rises; it is then high whenever a sample is due, provided that beats are taken within 20 ms.
        A faster source is held up, and gets the same beats.
    beat_valid, beat_ready
        A beat passes at a rising edge with both high. Until then its fields stand still.
    beat_time : 16
        Number of the R-peak's sample, modulo 2^16. The first sample after the reset is number 0.
    beat_interval
        Samples since the R-peak before. All ones: there was none in the last 15 s.
    beat_correlation : signed(8)
        Match with the template, 64 for one. 0 without a template.
    beat_unlike : 1
        The beat does not resemble the template.
    beat_ventricular : 1
        The beat's class. Always low unless the detector is learned.
    no_signal : 1
        There has been no beat for four seconds, or noise hides them.
    idle : 1
        No register changes while this is high and sample_valid is low, so the clock may stop.
    adc_sleep : 1
        The template detector will ignore the next sample's value. Always low with the others.
    rate, rate_valid : 8, 1
        From the template detector, beats per minute for one cycle a second. Otherwise always low.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "sample": In(signed(config.adc_bits)),
                "sample_valid": In(1),
                "sample_ready": Out(1),
                "beat_valid": Out(1),
                "beat_ready": In(1),
                "beat_time": Out(TIME_BITS),
                "beat_interval": Out(config.interval_bits),
                "beat_correlation": Out(signed(8)),
                "beat_unlike": Out(1),
                "no_signal": Out(1),
                "idle": Out(1),
                "adc_sleep": Out(1),
                "rate": Out(8),
                "rate_valid": Out(1),
                "beat_ventricular": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = Detector(self.config)
        if hasattr(platform, "gate_clock"):
            m.submodules.core = platform.gate_clock(m, core, ~core.idle | self.sample_valid)
        else:
            m.submodules.core = core
        m.d.comb += [
            core.i.payload.eq(self.sample),
            core.i.valid.eq(self.sample_valid),
            self.sample_ready.eq(core.i.ready),
            self.beat_valid.eq(core.o.valid),
            core.o.ready.eq(self.beat_ready),
            self.beat_time.eq(core.o.payload.time),
            self.beat_interval.eq(core.o.payload.interval),
            self.beat_correlation.eq(core.o.payload.correlation),
            self.beat_unlike.eq(core.o.payload.unlike),
            self.beat_ventricular.eq(core.ventricular),
            self.no_signal.eq(core.no_signal),
            self.idle.eq(core.idle),
        ]
        if self.config.detector == "template":
            m.d.comb += [
                self.adc_sleep.eq(core.adc_sleep),
                self.rate.eq(core.rate.payload),
                self.rate_valid.eq(core.rate.valid),
            ]
        return m
