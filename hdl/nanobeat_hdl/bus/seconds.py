"""What the rhythm monitor needs of each second, beside its beats."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import Config
from ..detect.deadlines import shortest_frame_cycles
from ..dsp.evidence import EVIDENCE, Evidence
from ..soc.acquisition import tick_sample

SECOND = data.StructLayout(
    {"number": 16, "no_signal": 1, "lead_off": 1, "beats_lost": 1, "evidence": EVIDENCE.size}
)
#: `Evidence` needs so many cycles for a sample.
_LEAST_CYCLES = 64


class Seconds(wiring.Component):
    """Counts samples, and reports each second once all its beats have left the detector.

    Latency: second n leaves as sample `tick_sample` of second n + 1 is taken.

    Ports
    -----
    sample, taken : signed(adc_bits), 1
        What the detector takes.
    may_take : 1
        Holds a faster source up, so that it gets the same seconds. It is high when a sample is due.
    idle, no_signal, asleep : 1
        The detector's.
    lead_off : 1
    beat_lost : 1
        Strobe. The beat may be of either of the next two seconds to leave, so both are marked.
    o : always-ready stream of `SECOND`
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        flags = dict.fromkeys(
            ("taken", "idle", "no_signal", "asleep", "lead_off", "beat_lost"), In(1)
        )
        super().__init__(
            {
                "sample": In(signed(config.adc_bits)),
                **flags,
                "may_take": Out(1),
                "o": Out(stream.Signature(SECOND, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, second = self.config, self.o.payload
        position = Signal(range(config.sample_rate))
        with m.If(self.taken):
            m.d.sync += position.eq(position + 1)
        self._keep_pace(m, position)

        m.submodules.evidence = evidence = Evidence(config)
        heard = self.sample
        if config.detector == "template":
            # A converter that sleeps gives nothing new.
            last = Signal.like(self.sample)
            heard = Mux(self.asleep, last, self.sample)
            with m.If(self.taken):
                m.d.sync += last.eq(heard)
        m.d.comb += [evidence.i.payload.eq(heard), evidence.i.valid.eq(self.taken)]

        has_begun, off_now, off_before = Signal(), Signal(), Signal()
        number, lost = Signal.like(second.number), Signal(2)
        m.d.sync += off_now.eq(off_now | self.lead_off)
        with m.If(self.taken & position.all()):
            m.d.sync += [has_begun.eq(1), off_before.eq(off_now), off_now.eq(self.lead_off)]
        with m.If(self.o.valid):
            m.d.sync += [number.eq(number + 1), lost.eq(lost >> 1)]
        with m.If(self.beat_lost):
            m.d.sync += lost.eq(0b11)
        m.d.comb += [
            self.o.valid.eq(self.taken & has_begun & (position == tick_sample(config))),
            second.number.eq(number),
            second.no_signal.eq(self.no_signal),
            second.lead_off.eq(off_before),
            second.beats_lost.eq(lost[0]),
            second.evidence.eq(evidence.o),
        ]
        return m

    def _keep_pace(self, m: Module, position: Signal) -> None:
        """A frame's last sample waits until the work on the frame before is surely over."""
        config = self.config
        ends_frame = position % config.frame_samples == tick_sample(config) % config.frame_samples
        sample_wait = Signal(range(_LEAST_CYCLES))
        frame_wait = Signal(range(shortest_frame_cycles(config)))
        for wait in (sample_wait, frame_wait):
            with m.If(wait != 0):
                m.d.sync += wait.eq(wait - 1)
        with m.If(self.taken):
            m.d.sync += sample_wait.eq(_LEAST_CYCLES - 1)
            with m.If(ends_frame):
                m.d.sync += frame_wait.eq(shortest_frame_cycles(config) - 1)
        is_settled = ~ends_frame | self.idle | (frame_wait == 0)
        m.d.comb += self.may_take.eq((sample_wait == 0) & is_settled)
