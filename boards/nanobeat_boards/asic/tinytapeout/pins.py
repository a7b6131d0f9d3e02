"""The detector behind Tiny Tapeout's 24 pins."""

from amaranth import Cat, ClockDomain, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.top import DetectorTop

#: What each pin is called in the shuttle's documentation.
PINOUT = {
    "ui": [f"sample[{4 + bit}]" + f" / select[{bit}]" * (bit < 3) for bit in range(8)],
    "uo": [f"byte[{bit}]" for bit in range(8)],
    "uio": [*(f"sample[{bit}]" for bit in range(4)), "request", "acknowledge", "taken", "beat"],
}


class TinyTapeoutTop(wiring.Component):
    """The heartbeat detector, for a host that shares no clock with it.

    Latency: `taken` and `beat` answer in three cycles, when the detector is ready.

    Ports
    -----
    clk, rst_n, ena : 1
        Any clock from 32.768 kHz up. Hold rst_n low for three of its cycles. ena is not used.
    ui_in, uio_in : 8
        A sample is ui_in and uio_in[3:0], aligned at the top. It stands still from the rise of
        request, uio_in[4], to that of taken. Acknowledge, uio_in[5], lets go of a beat.
    uio_out, uio_oe : 8
        Taken, uio_out[6], follows request. Beat, uio_out[7], is high until it is acknowledged.
    uo_out : 8
        The byte that ui_in[2:0] selects. 0, 1: the beat's time, low byte first. 2, 3: its
        interval. 4: no signal in bit 0, and idle in bit 1.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        inputs = {"clk": In(1), "rst_n": In(1), "ena": In(1), "ui_in": In(8), "uio_in": In(8)}
        super().__init__(inputs | {"uo_out": Out(8), "uio_out": Out(8), "uio_oe": Out(8)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.detector = detector = DetectorTop(self.config)
        request, acknowledge = Signal(), Signal()
        m.submodules.reset_to_sync = FFSynchronizer(~self.rst_n, sync.rst)
        m.submodules.request_to_sync = FFSynchronizer(self.uio_in[4], request)
        m.submodules.acknowledge_to_sync = FFSynchronizer(self.uio_in[5], acknowledge)

        taken, acknowledged = Signal(), Signal()
        m.d.sync += taken.eq(request & (taken | detector.sample_ready))
        m.d.sync += acknowledged.eq(acknowledge)
        report = Signal(64)
        m.d.comb += [
            sync.clk.eq(self.clk),
            detector.sample.eq(Cat(self.uio_in[:4], self.ui_in)[-self.config.adc_bits :]),
            detector.sample_valid.eq(request & ~taken),
            detector.beat_ready.eq(acknowledge & ~acknowledged),
            report[:32].eq(Cat(detector.beat_time, detector.beat_interval)),
            report[32:].eq(Cat(detector.no_signal, detector.idle)),
            self.uo_out.eq(report.word_select(self.ui_in[:3], 8)),
            self.uio_out.eq(Cat(taken, detector.beat_valid & ~acknowledged).shift_left(6)),
            self.uio_oe.eq(0b1100_0000),
        ]
        return m
