"""The heartbeat detector: the blocks that a configuration uses, joined on one clock."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Module, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import FEATURE_BITS, Config
from ..dsp import langevin
from ..dsp.envelope import Envelope
from ..dsp.fixed import one_of, saturate
from ..dsp.multiplier import Multiplier
from ..dsp.qsw import Qsw
from ..dsp.serial import SerialBands
from ..dsp.wide import WideBand
from ..events import beat_layout
from ..learned import constants as learned_constants
from ..learned.network import Network
from ..sequencer.core import Sequencer
from ..sequencer.isa import SAMPLE_BITS, WORD_BITS
from ..sequencer.machine import DROPPED_BITS
from ..sram import SharedSram
from .constants import constants
from .deadlines import (
    FRAME_CYCLES,
    Loan,
    check_network,
    largest_loan,
    worst_frame_cycles,
    worst_verdict_cycles,
)
from .framer import Framer
from .microprogram import microprogram
from .threshold import RELEASE_FRAMES, Threshold

#: All but `Detector` are offered here as well as in `deadlines`.
__all__ = [
    "FRAME_CYCLES",
    "Detector",
    "check_network",
    "worst_frame_cycles",
    "worst_verdict_cycles",
]


class Detector(wiring.Component):
    """ECG samples in, beats out.

    Any clock from 32.768 kHz up will do. At one sample every `config.cycles_per_sample` cycles,
    `i.ready` is high whenever a sample comes, provided that beats are taken within 20 ms. A faster
    source is held up, and gets the same beats. Latency: a beat leaves at most 0.45 s after its
    R-peak, or 0.6 s from `learned`. Reset is synchronous. On a platform whose `serial_filters`
    is true, `learned` filters a bit a cycle, which takes fewer gates and gives the same beats.

    Ports
    -----
    i : stream of signed(adc_bits)
        Converter codes, ±4.096 mV full scale at the electrodes. `ready` first rises within 20 ms of
        reset; the first sample taken is number 0.
    o : stream of `beat_layout`
    ventricular : 1
        The class of the beat at `o`, valid with it. Always low unless the detector is `learned`.
    no_signal : 1
        There has been no beat for four seconds, or noise hides them.
    idle : 1
        No register changes while this is high and `i.valid` is low, so the clock may stop.
    adc_sleep : 1, `template` only
        The next sample's payload is ignored. `i.valid` must still mark its time.
    rate : always-ready stream of 8, `template` only
        Beats per minute, once a second; 0 without a signal.
    tuning : `tuning_layout`, if `tunable`
        Replaces `config.tuning`, and takes effect at once.
    """

    def __init__(self, config: Config | None = None, *, tunable: bool = False) -> None:
        self.config = config = config or Config()
        self.tunable = tunable
        if config.detector == "learned":
            check_network(config, config.network.sizes, config.weights or "the shipped weights")
        assert worst_frame_cycles(config) <= FRAME_CYCLES, "the program cannot keep up"
        members = {
            "i": In(stream.Signature(signed(config.adc_bits))),
            "o": Out(stream.Signature(beat_layout(config))),
            "ventricular": Out(1),
            "no_signal": Out(1),
            "idle": Out(1),
        }
        if config.detector == "template":
            members["adc_sleep"] = Out(1)
            members["rate"] = Out(stream.Signature(8, always_ready=True))
        if tunable:
            members["tuning"] = In(langevin.tuning_layout(config), init=config.tuning._asdict())
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self.config
        fixed = langevin.tuning_layout(config).const(config.tuning._asdict())
        tuning = self.tuning if self.tunable else fixed

        learns = config.detector == "learned"
        is_serial = learns and getattr(platform, "serial_filters", False)
        m.submodules.qsw = qsw = SerialBands(config) if is_serial else Qsw(config)
        behind = RELEASE_FRAMES if config.detector == "langevin" else 0
        m.submodules.framer = framer = Framer(config, behind)
        widths = {"langevin": config.langevin_bits + 1, "template": WORD_BITS}
        width = widths.get(config.detector, max(widths.values()))
        m.submodules.multiplier = multiplier = Multiplier(width)

        filtering = Signal()
        users: list[_User] = []
        if config.detector == "template":
            m.d.comb += [framer.i.valid.eq(qsw.o.valid), qsw.o.ready.eq(framer.i.ready)]
        else:
            m.submodules.langevin = well = langevin.Langevin(config, tunable=self.tunable)
            m.submodules.envelope = envelope = Envelope(config)
            wiring.connect(m, qsw.o, well.i)
            wiring.connect(m, well.o, envelope.i)
            wiring.connect(m, envelope.o, framer.i)
            m.d.comb += [well.tuning.eq(tuning), filtering.eq(well.i.valid & ~well.o.valid)]
            users.append(_User(well.multiplier, 1 if config.detector == "langevin" else filtering))

        started: Value | int = 1
        if config.detector == "langevin":
            m.submodules.threshold = decision = Threshold(config, behind)
            m.d.comb += self.idle.eq(~qsw.o.valid & ~self.o.valid)
        else:
            ring_size = (learned_constants.constants if learns else constants)(config).ring_size
            loan = largest_loan(config) if learns else Loan.NOTHING
            if not SharedSram.suits(platform):
                loan = min(loan, Loan.MULTIPLIER)
            decision = Sequencer(config, microprogram(config), ring_size, lends=loan is Loan.MEMORY)
            m.submodules.sequencer = decision
            started = decision.started
            half = 1 << (DROPPED_BITS - 1)
            stored = Signal()
            level = Signal(signed(FEATURE_BITS))
            m.d.sync += stored.eq(qsw.o.valid & ~qsw.o.ready)
            m.d.comb += [
                decision.store.eq(qsw.o.valid & ~stored | decision.store_band),
                level.eq((qsw.o.payload + half).shift_right(DROPPED_BITS)),
                decision.sample.eq(saturate(level, SAMPLE_BITS)),
                decision.pause.eq(decision.store | filtering),
            ]
            resting = decision.waiting & started
            users.append(_User(decision.multiplier))
            if learns:
                # The ring takes the wide sample a cycle after the narrow one; the well is busy.
                m.d.sync += decision.store_band.eq(decision.store & ~decision.store_band)
                wide = self._wide_level(m, qsw)
                with m.If(decision.store_band):
                    m.d.comb += level.eq(wide.shift_right(1))
                network = self._add_network(m, decision, loan)
                resting &= network.idle
                if network.borrows:
                    m.d.comb += network.pause.eq(filtering | decision.multiplying)
                    users.append(
                        _User(network.multiplier, network.multiplying, width - SAMPLE_BITS)
                    )
            m.d.comb += self.idle.eq(qsw.i.ready & ~self.o.valid & resting)
        if config.detector == "template":
            m.d.comb += [self.adc_sleep.eq(decision.sleep), qsw.hold.eq(decision.sleep)]
            wiring.connect(m, decision.rate, wiring.flipped(self.rate))

        _lend(m, multiplier, users)
        wiring.connect(m, framer.o, decision.i)
        wiring.connect(m, decision.o, wiring.flipped(self.o))
        m.d.comb += [
            qsw.i.payload.eq(self.i.payload),
            qsw.i.valid.eq(self.i.valid & started),
            self.i.ready.eq(qsw.i.ready & started),
            decision.now.eq(framer.now),
            decision.minimum.eq(tuning.threshold),
            self.no_signal.eq(decision.no_signal),
        ]
        return m

    def _wide_level(self, m: Module, qsw: Qsw | SerialBands) -> Value:
        if isinstance(qsw, SerialBands):
            return qsw.level
        m.submodules.wide = wide = WideBand(self.config)
        m.d.comb += [wide.i.payload.eq(self.i.payload), wide.i.valid.eq(qsw.i.valid & qsw.i.ready)]
        return wide.level

    def _add_network(self, m: Module, sequencer: Sequencer, loan: Loan) -> Network:
        m.submodules.network = network = Network(
            self.config.network, borrows=loan >= Loan.MULTIPLIER, lodger=loan is Loan.MEMORY
        )
        if network.lodger:
            wiring.connect(m, network.values, sequencer.spare)
        wiring.connect(m, sequencer.features, network.i)
        wiring.connect(m, network.o, sequencer.verdicts)
        m.d.comb += self.ventricular.eq(sequencer.ventricular)
        return network


class _User(NamedTuple):
    port: wiring.PureInterface
    #: One that always has its turn gives zeros while another has.
    turn: Value | int = 1
    #: A narrow word may go in at the top, where its sign need not be repeated.
    shift: int = 0


def _lend(m: Module, multiplier: Multiplier, users: Sequence[_User]) -> None:
    words = ((turn, port.word.shift_left(shift)) for port, turn, shift in users)
    factors = ((turn, port.factor) for port, turn, _ in users)
    m.d.comb += [
        multiplier.port.word.eq(one_of(*words)),
        multiplier.port.factor.eq(one_of(*factors)),
    ]
    for port, _, shift in users:
        m.d.comb += port.product.eq(multiplier.port.product.shift_right(shift))
