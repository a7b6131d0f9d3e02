"""The always-on registers and interrupt sources: the slow side of the bridge."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..config import DETECTORS, Config, Tuning
from . import registers as r
from .acquisition import control_signature
from .tag_control import TagControl


class AlwaysOnRegisters(wiring.Component):
    """Controls the acquisition, and answers the bridge three slow cycles after a request.

    Ports
    -----
    request, address, write, write_data
        From the fast clock. Only `request` is synchronised; the rest hold still while it is high.
    response, response_data
    rx : 1
        Asynchronous. A fall is seen if the line then stays low for a slow cycle.
    interrupt : 1
        The enabled sources, as a level.
    second : 1
        A tick has not been acknowledged.
    acquisition : `control_signature`
    trims, controlled_gain
        The TRIMS register; with gain control its gain is `controlled_gain`.
    max30003_running : 1
    tag_power, tag_gpo : 1
        The pins of a `TagControl`, if one is built in.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(
            {
                "request": In(1),
                "address": In(r.INDEX_BITS),
                "write": In(1),
                "write_data": In(32),
                "response": Out(1),
                "response_data": Out(32),
                "rx": In(1, init=1),
                "interrupt": Out(1),
                "second": Out(1),
                "acquisition": Out(control_signature(config)),
                "trims": Out(r.TRIMS.layout),
                "controlled_gain": In(r.TRIMS.layout["gain"].width),
                "max30003_running": In(1),
                "tag_power": Out(1),
                "tag_gpo": In(1, init=1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, acquisition = self.config, self.acquisition
        request = Signal()
        line = Signal()
        was_high = Signal()
        m.submodules.request_to_slow = FFSynchronizer(self.request, request, reset_less=False)
        m.submodules.rx_to_slow = FFSynchronizer(self.rx, line, reset_less=False)
        m.d.sync += [self.response.eq(request), was_high.eq(line)]
        access = request & ~self.response

        wake = Signal(r.WAKE.layout, init={"second": 1, "uart": 1, "tag": config.nfc})
        source = Signal(r.SOURCE.layout)
        given = Signal(r.REPLAY_COUNT.layout.size)
        tuning = Signal(acquisition.tuning.shape(), init=config.tuning._asdict())
        seconds_seen = Signal(8)
        beats_taken = Signal(8)
        overflow = Signal()
        uart = Signal()
        tag_alarm = Signal()
        tag_call = Signal()
        flags = {"overflow": overflow, "uart": uart}
        if config.nfc:
            flags |= {"tag_alarm": tag_alarm, "tag_call": tag_call}
        status = Signal(r.STATUS.layout)
        second_pending = acquisition.seconds != seconds_seen
        m.d.sync += self.second.eq(second_pending)
        m.d.comb += [
            acquisition.tuning.eq(tuning),
            acquisition.replay.eq(source.replay),
            acquisition.replay_given.eq(given),
            acquisition.beats_taken.eq(beats_taken),
            *(
                status[name].eq(getattr(acquisition, name))
                for name in ("seconds", "beats", "trace", "no_signal", "lead_off", "lead_was_off")
            ),
            *(status[name].eq(flag) for name, flag in flags.items()),
            self.interrupt.eq(
                wake.second & second_pending
                | wake.beat & (acquisition.beats != beats_taken)
                | wake.uart & uart
                | wake.tag & (tag_alarm | tag_call)
            ),
        ]

        identity = {
            "sample_rate": config.sample_rate,
            "adc_bits": config.adc_bits,
            "detector": DETECTORS.index(config.detector),
        }
        writable: dict[r.Register, Value] = {r.WAKE: wake, r.SOURCE: source, r.REPLAY_COUNT: given}
        writable |= {reg: tuning[name] for reg, name in zip(r.TUNING, Tuning._fields, strict=True)}
        readable = writable | {
            r.STATUS: status,
            r.TAKE: status,
            r.REPLAY_COUNT: acquisition.replay_used,
            r.IDENTITY: r.IDENTITY.layout.const(identity),
            r.FINGERPRINT: config.fingerprint,
            r.PARTS: self._parts(m),
        }
        if config.has_trims:
            writable[r.TRIMS] = trims = Signal(r.TRIMS.layout, init=config.trims)
            readable[r.TRIMS] = self.trims
            m.d.comb += self.trims.eq(trims)
            if config.agc:
                m.d.comb += self.trims.gain.eq(self.controlled_gain)
        with m.If(access), m.Switch(self.address):
            for register, value in readable.items():
                with m.Case(register.index):
                    m.d.sync += self.response_data.eq(value)
            with m.Default():
                m.d.sync += self.response_data.eq(0)
        with m.If(access & self.write), m.Switch(self.address):
            for register, value in writable.items():
                with m.Case(register.index):
                    m.d.sync += value.eq(self.write_data)
                    if register is r.SOURCE:
                        m.d.comb += acquisition.restart.eq(1)
                        m.d.sync += [x.eq(0) for x in (seconds_seen, beats_taken, given, overflow)]
            with m.Case(r.ACKNOWLEDGE.index):
                done = r.ACKNOWLEDGE.layout(self.write_data[: r.ACKNOWLEDGE.layout.size])
                m.d.sync += [seconds_seen.eq(done.seconds), beats_taken.eq(done.beats)]
                m.d.sync += [flag.eq(flag & ~done[name]) for name, flag in flags.items()]
        with m.If(access & ~self.write & (self.address == r.TAKE.index)):
            m.d.sync += seconds_seen.eq(acquisition.seconds)
            m.d.sync += [flag.eq(0) for flag in flags.values() if flag is not overflow]
            with m.If(~source.replay):
                m.d.sync += [beats_taken.eq(acquisition.beats), overflow.eq(0)]

        # Last, so that an event in the cycle of its acknowledgement is kept.
        with m.If(acquisition.beat_lost):
            m.d.sync += overflow.eq(1)
        with m.If(was_high & ~line):
            m.d.sync += uart.eq(1)
        if config.nfc:
            m.submodules.tag = tag = TagControl()
            m.d.comb += [
                tag.write.eq(access & self.write & (self.address == r.TAG.index)),
                tag.command.eq(self.write_data),
                tag.gpo.eq(self.tag_gpo),
                self.tag_power.eq(tag.power),
            ]
            for event, flag in ((tag.alarm, tag_alarm), (tag.call, tag_call)):
                with m.If(event):
                    m.d.sync += flag.eq(1)
        return m

    def _parts(self, m: Module) -> Value:
        config = self.config
        parts = Signal(r.PARTS.layout)
        m.d.comb += [
            parts.fram.eq(config.fram),
            parts.nfc.eq(config.nfc),
            parts.max30003.eq(config.converter == "max30003"),
            parts.max30003_running.eq(self.max30003_running),
            parts.trims.eq(config.has_trims),
            parts.classes.eq(config.has_classes),
        ]
        return parts
