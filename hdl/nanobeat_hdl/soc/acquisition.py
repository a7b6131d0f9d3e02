"""The always-on data path: timer, detector, beat FIFO and ECG ring."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import CLOCK_HZ, Config
from ..detect.detector import Detector
from ..detect.events import mark_delay
from ..dsp import baseline
from ..dsp.langevin import tuning_layout
from ..sram import BufferSram
from . import registers as r


def tick_sample(config: Config) -> int:
    """The sample, within each second, at whose start the timer ticks.

    Half a second in, every beat of the second before has been reported. The sample also ends a
    frame, so the detector's work on the frame before is over and its outputs are settled.
    """
    return config.sample_rate // 2 + (mark_delay(config) - 1) % config.frame_samples


class Acquisition(wiring.Component):
    """Runs on the slow clock, and its reset restarts time. The MCU's side of the buffers is `fast`.

    Ports
    -----
    convert : 1
        Strobe that asks the converter for a sample. The first follows the detector's start-up.
    converter_sleep : 1
        That sample's value will not be used.
    sample : always-ready stream of signed(adc_bits)
        Must come within a sample period of `convert`.
    lead_off, replay : 1
    tuning : `tuning_layout`
    replay_given, replay_used : 16
    beats_taken : 8
    beat, beat_lost : 1
        Strobes: the detector has found a beat; the FIFO had no room for it.
    seconds, beats, trace, no_signal
        As in STATUS.
    address, write_data, read_beats, beats_data, read_trace, trace_data, write_replay
        The MCU's windows.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "convert": Out(1),
                "converter_sleep": Out(1),
                "sample": In(stream.Signature(signed(config.adc_bits), always_ready=True)),
                "tuning": In(tuning_layout(config)),
                "replay_given": In(16),
                "replay_used": Out(16),
                "beats_taken": In(8),
                "address": In(8),
                "write_data": In(16),
                "beats_data": Out(32),
                "trace_data": Out(32),
            }
            | dict.fromkeys(
                ("lead_off", "replay", "read_beats", "read_trace", "write_replay"), In(1)
            )
            | dict.fromkeys(("beat", "beat_lost", "no_signal"), Out(1))
            | dict.fromkeys(("seconds", "beats", "trace"), Out(8))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self.config
        m.submodules.detector = detector = Detector(config, tunable=True)
        m.d.comb += detector.tuning.eq(self.tuning)
        if config.detector == "template":
            m.d.comb += self.converter_sleep.eq(detector.adc_sleep)

        cycle, started = Signal(range(CLOCK_HZ)), Signal()
        with m.If(started):
            m.d.sync += cycle.eq(cycle + 1)
        with m.Elif(detector.i.ready):
            m.d.sync += started.eq(1)
        m.d.comb += self.convert.eq(started & (cycle % config.cycles_per_sample == 0))
        with m.If(cycle == tick_sample(config) * config.cycles_per_sample):
            m.d.sync += self.seconds.eq(self.seconds + 1)
            m.d.sync += self.no_signal.eq(detector.no_signal | self.lead_off)

        self._choose_source(m, detector)
        self._queue_beats(m, detector)
        self._record(m)
        return m

    def _choose_source(self, m: Module, detector: Detector) -> None:
        m.submodules.replayed = replayed = BufferSram(
            r.REPLAY_SLOTS, 16, write_domain="fast", read_domain="sync"
        )
        fetched = Signal()
        m.d.comb += [
            replayed.write.eq(self.write_replay.replicate(2)),
            replayed.write_address.eq(self.address),
            replayed.write_data.eq(self.write_data),
            replayed.read.eq(~fetched & (self.replay_used != self.replay_given)),
            replayed.read_address.eq(self.replay_used),
            detector.i.valid.eq(Mux(self.replay, fetched, self.sample.valid)),
            detector.i.payload.eq(Mux(self.replay, replayed.read_data, self.sample.payload)),
        ]
        with m.If(replayed.read):
            m.d.sync += fetched.eq(1)
        with m.Elif(fetched & detector.i.ready):
            m.d.sync += [fetched.eq(0), self.replay_used.eq(self.replay_used + 1)]

    def _queue_beats(self, m: Module, detector: Detector) -> None:
        m.submodules.fifo = fifo = BufferSram(
            2 * r.BEAT_SLOTS, 32, write_domain="sync", read_domain="fast"
        )
        beat, second_word = detector.o.payload, Signal()
        full = (self.beats - self.beats_taken)[:8] >= r.BEAT_SLOTS
        # An unknown interval is all ones at any width.
        interval = Mux(beat.interval.all(), 0xFFFF, beat.interval)
        m.d.comb += [
            fifo.write.eq((detector.o.valid & (second_word | ~full)).replicate(4)),
            fifo.write_address.eq(Cat(second_word, self.beats)),
            fifo.write_data.eq(
                Mux(second_word, Cat(beat.correlation, beat.unlike), Cat(beat.time, interval))
            ),
            detector.o.ready.eq(second_word | full),
            self.beat.eq(detector.o.valid & ~second_word),
            self.beat_lost.eq(self.beat & full),
            fifo.read.eq(self.read_beats),
            fifo.read_address.eq(self.address),
            self.beats_data.eq(fifo.read_data),
        ]
        m.d.sync += second_word.eq(self.beat & ~full)
        with m.If(second_word):
            m.d.sync += self.beats.eq(self.beats + 1)

    def _record(self, m: Module) -> None:
        m.submodules.ring = ring = BufferSram(
            r.TRACE_BYTES // 4, 32, write_domain="sync", read_domain="fast"
        )
        ecg, late = self.sample, 0
        if self.config.baseline != "off":
            m.submodules.baseline = remover = baseline.BaselineRemover(self.config)
            m.d.comb += [remover.i.payload.eq(ecg.payload), remover.i.valid.eq(ecg.valid)]
            ecg, late = remover.o, baseline.delay(self.config)
        # Counts 256ths of a second. At 64 S/s a sample fills two bytes; at 256 two share one.
        step = 2 * r.TRACE_HZ // self.config.sample_rate
        position = Signal(range(2 * r.TRACE_BYTES), init=-late * step % (2 * r.TRACE_BYTES))
        lanes = (0b11 if step == 4 else 0b01) << position[1:3]
        with m.If(ecg.valid):
            m.d.sync += position.eq(position + step)
            m.d.comb += ring.write.eq(lanes)
        m.d.comb += [
            ring.write_address.eq(position[3:]),
            ring.write_data.eq(ecg.payload[-8:].replicate(4)),
            self.trace.eq(position[3:]),
            ring.read.eq(self.read_trace),
            ring.read_address.eq(self.address),
            self.trace_data.eq(ring.read_data),
        ]
