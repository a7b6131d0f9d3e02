"""The sequencer: runs a microprogram once for every frame, and stands still in between."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import ENVELOPE_BITS, TIME_BITS, Config
from ..dsp.fixed import one_of, saturate
from ..dsp.logarithm import logarithm
from ..dsp.multiplier import FACTOR_BITS, multiplier_port
from ..events import beat_layout, frame_layout
from ..rom import Rom
from ..sram import SharedSram, TwoPortSram, spare_port
from .accumulator import Accumulator, Source
from .assembler import Program
from .correlator import Ring
from .isa import (
    INSTRUCTION,
    LOG_FRACTION,
    POINT,
    RATIO_BITS,
    SAMPLE_BITS,
    SUM_SHIFT,
    WORD_BITS,
    Input,
    Op,
    Output,
)
from .machine import ENVELOPE_FRACTION


class _Words(NamedTuple):
    """A `TwoPortSram`'s ports, named as those of a `SharedSram`."""

    address: Signal
    write: Signal
    write_data: Signal
    read: Signal
    data: Signal


class Sequencer(wiring.Component):
    """Accumulator machine with a correlator. Latency: at most `program.frame_cycles` a frame.

    Every result saturates to 16 bits. Only the ports that the program uses are built.

    Ports
    -----
    i : stream of `frame_layout`
    now : 16
        The framer's time.
    minimum : 8
        The least peak that may be a beat, in envelope LSBs.
    store, sample : 1, signed(8)
        Puts a sample into the ring, at `now`. Needs `pause`.
    store_band : 1
        Which band that sample belongs to, if the program reads two.
    pause : 1
        Stand still for this cycle, leaving the multiplier and the ring to the filters.
    multiplier : `multiplier_port(16)`
    multiplying : 1
        It uses the multiplier in this cycle. Otherwise its word and factor are zero.
    o : stream of `beat_layout`
        A beat that is not taken holds the program up at the next beat.
    ventricular : 1
        That beat's class.
    features, verdicts : streams of signed(8)
        To and from the network. The program waits for either.
    rate : always-ready stream of 8
        Beats per minute.
    no_signal, sleep : 1
        As the program last wrote them.
    started : 1
        The variables have their initial values, `program.startup_cycles` after reset. A memory
        that is wiped takes a cycle more for each sample in the ring, and `sample` must be zero.
    waiting : 1
        The program waits for a frame.
    spare : `spare_port`, if it `lends`
        The `program.spare_bytes` of the variables' SRAM. They are `taken` in a `pause`, and as
        `Instruction.holds` counts.
    """

    def __init__(
        self, config: Config, program: Program, ring_size: int, *, lends: bool = False
    ) -> None:
        self.config, self.program, self.ring_size, self.lends = config, program, ring_size, lends
        super().__init__(
            {
                "i": In(stream.Signature(frame_layout(config))),
                "now": In(TIME_BITS),
                "minimum": In(ENVELOPE_BITS - 2, init=config.tuning.threshold),
                "store": In(1),
                "sample": In(signed(SAMPLE_BITS)),
                "pause": In(1),
                "multiplier": Out(multiplier_port(WORD_BITS)),
                "o": Out(stream.Signature(beat_layout(config))),
                "rate": Out(stream.Signature(8, always_ready=True)),
                "no_signal": Out(1, init=1),
                "sleep": Out(1),
                "started": Out(1),
                "waiting": Out(1),
                "store_band": In(1),
                "ventricular": Out(1),
                "features": Out(stream.Signature(signed(SAMPLE_BITS))),
                "verdicts": In(stream.Signature(signed(SAMPLE_BITS))),
                "multiplying": Out(1),
                **({"spare": In(spare_port())} if lends else {}),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bands, wiped = 1 + self.program.uses(Op.WRITE, Output.BAND), self.program.memory.wiped
        variables = self._add_variables(m)
        m.submodules.correlator = ring = Ring(self.ring_size, bands)
        # These need no reset but for wiping: nothing runs until the first instruction has been
        # fetched, and that loads the accumulator.
        m.submodules.accumulator = accumulator = Accumulator(self._sum_bits(), resets=wiped)
        words = self.program.words()
        m.submodules.program = rom = Rom("microprogram", words, INSTRUCTION.size, resets=wiped)
        addresses = max(len(words), wiped * bands * self.ring_size)
        address = Signal(range(addresses), reset_less=not wiped)

        instruction = INSTRUCTION(rom.data)
        fetched = Signal()
        step = Signal(range(max(i.cycles for i in self.program.instructions)))
        op = Signal(Op)
        m.d.comb += op.eq(instruction.op)
        flag, argument = instruction.flag, instruction.argument
        value, total = accumulator.value, accumulator.total

        run = Signal()
        done = Signal()
        jump = Signal()
        blocked = Signal()
        first_step = step == 0
        m.d.comb += run.eq(fetched & ~self.pause)
        m.d.sync += fetched.eq(1)
        with m.If(run & (~done & ~self.waiting & ~blocked | ~first_step)):
            m.d.sync += step.eq(Mux(done, 0, step + 1))

        following = Signal.like(address)
        m.d.comb += following.eq(Mux(fetched, Mux(jump, address ^ argument, address + 1), 0))
        m.d.comb += [rom.address.eq(following), rom.read.eq(~fetched | run & done)]
        with m.If(rom.read):
            m.d.sync += address.eq(following)

        below = total[-1]
        correlating, scaling = op == Op.CORRELATE, op == Op.SCALE
        uses_tap = (op == Op.LOAD_TAP) | (op == Op.STORE_TAP) | correlating
        location = Mux(uses_tap, ring.tap_index, argument + self.program.memory.origin)
        m.d.comb += [
            variables.address.eq(location),
            variables.write_data.eq(value),
            ring.write.eq(self.store),
            ring.write_address.eq(Cat(self.now[: len(ring.address)], self.store_band)),
            ring.write_data.eq(self.sample),
            ring.mode.eq(argument),
            ring.tap.eq(variables.data[POINT:]),
        ]

        product, multiplied = self.multiplier.product, self.multiplying
        scales, sums = multiplied & scaling, multiplied & correlating
        # A sample is shifted so that its products have their point where a scaled word has it.
        shifts = {i.flag: i.sum_shift for i in self.program.instructions if i.products}
        samples = [
            (sums & (flag == fine), ring.left.shift_left(POINT - shift))
            for fine, shift in sorted(shifts.items())
        ]
        m.d.comb += [
            self.multiplier.word.eq(one_of((scales, value), *samples)),
            self.multiplier.factor.eq(
                one_of(
                    (sums, ring.right),
                    (scales & flag, argument[:FACTOR_BITS]),
                    (scales & ~flag, variables.data[:FACTOR_BITS]),
                )
            ),
            accumulator.fraction.eq(product[POINT - SUM_SHIFT : POINT]),
        ]

        inputs = self._inputs(ring)
        if self.program.uses(Op.READ, Input.LOG):
            inputs[Input.LOG] = logarithm(m, value, LOG_FRACTION)
        given = Signal()
        quotient = Signal(RATIO_BITS, reset_less=True)
        divided = step == RATIO_BITS + 1
        read = argument[: Shape.cast(Input).width]
        offset_bits = len(self.i.payload.offset)
        m.d.comb += accumulator.operand.eq(
            one_of(
                (given & flag, argument),
                (given & ~flag, variables.data.as_signed()),
                (multiplied, product.shift_right(POINT)),
                ((op == Op.RATIO) & divided, quotient),
                (op == Op.WRITE, self.now[offset_bits:].shift_left(offset_bits).as_signed()),
                *(
                    ((op == Op.READ) & (read == port), source)
                    for port, source in inputs.items()
                    if self.program.uses(Op.READ, port)
                ),
            )
        )

        keep = Signal()
        subtract = Signal()
        m.d.comb += [
            accumulator.store.eq(run & keep),
            accumulator.invert.eq(subtract | (op == Op.WRITE)),
            accumulator.carry.eq(subtract),
        ]
        with m.Switch(op):
            with m.Case(Op.LOAD, Op.LOAD_TAP, Op.MIN, Op.MAX, Op.ADD, Op.SUB, Op.SCALE):
                m.d.comb += [done.eq(flag | ~first_step), variables.read.eq(run & ~done)]
                m.d.comb += [given.eq(~scaling), multiplied.eq(run & scaling & done), keep.eq(done)]
                m.d.comb += subtract.eq((op == Op.SUB) | (op == Op.MIN) | (op == Op.MAX))
                with m.If((op == Op.ADD) | (op == Op.SUB)):
                    m.d.comb += accumulator.source.eq(Source.TOTAL)
                with m.If((op == Op.MIN) & below | (op == Op.MAX) & ~below):
                    m.d.comb += keep.eq(0)

            with m.Case(Op.RATIO):
                # Without restoring: after a step that went below zero, the divisor is added.
                m.d.comb += [
                    variables.read.eq(run & first_step),
                    done.eq(divided),
                    given.eq(~divided),
                    subtract.eq(~value[-1]),
                    accumulator.source.eq(Mux(divided, Source.OPERAND, Source.DOUBLED)),
                    # A remainder this large outgrows the divisor; held, it yields only ones.
                    keep.eq(divided | ~first_step & (below | ~total[WORD_BITS - 2])),
                ]
                with m.If(run):
                    m.d.sync += quotient.eq(Cat(~below, quotient))

            with m.Case(Op.CORRELATE):
                m.d.comb += [
                    done.eq(step == ring.mode.count[: len(step)]),
                    ring.fetch.eq(run & ~done),
                    variables.read.eq(ring.fetch & ring.mode.template),
                    multiplied.eq(run & ~first_step),
                    accumulator.source.eq(Mux(first_step, Source.OPERAND, Source.TOTAL)),
                    accumulator.summing.eq(1),
                    accumulator.unfinished.eq(~done),
                    keep.eq(1),
                ]

            with m.Case(Op.STORE, Op.STORE_TAP):
                m.d.comb += [variables.write.eq(run), done.eq(1)]

            with m.Case(Op.READ):
                m.d.comb += [done.eq(1), keep.eq(done)]
                if self.program.uses(Op.READ, Input.SAMPLE):
                    with m.If(read == Input.SAMPLE):
                        m.d.comb += [done.eq(~first_step), ring.peek.eq(run & first_step)]
                if self.program.uses(Op.READ, Input.VERDICT):
                    with m.If(read == Input.VERDICT):
                        m.d.comb += self.verdicts.ready.eq(run)
                        m.d.comb += [blocked.eq(~self.verdicts.valid), done.eq(~blocked)]

            with m.Case(Op.WRITE):
                port = argument[: Shape.cast(Output).width]
                # The last beat's fields must not change until it has been taken.
                m.d.comb += [blocked.eq(self.o.valid & (port == Output.TIME)), done.eq(~blocked)]
                if self.program.uses(Op.WRITE, Output.FEATURE):
                    m.d.comb += self.features.payload.eq(saturate(value, SAMPLE_BITS))
                    with m.If(port == Output.FEATURE):
                        m.d.comb += [self.features.valid.eq(run), blocked.eq(~self.features.ready)]

            with m.Case(Op.JUMP):
                m.d.comb += [self.waiting.eq(fetched & flag), jump.eq(1)]
                m.d.comb += done.eq(~flag | self.i.valid)
            with m.Case(Op.JUMP_NEGATIVE):
                m.d.comb += [jump.eq(value[-1] ^ flag), done.eq(1)]
            with m.Case(Op.JUMP_ZERO):
                m.d.comb += [jump.eq((value == 0) ^ flag), done.eq(1)]

        # In a write the total is the age less the frame's time, less one: the inverse of a time.
        self._write(m, run & done & (op == Op.WRITE), argument, value, ~total, ring)
        with m.If(self.waiting):
            m.d.sync += self.started.eq(1)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        if self.lends:
            # A divisor stays at the memory's output, as does any operand through a pause.
            kept = (op == Op.RATIO) & ~divided | self.pause
            m.d.comb += self.spare.taken.eq(variables.read | variables.write | kept)

        if wiped:
            # The program counter runs through both memories once, before the first fetch.
            wiping = Signal(init=1)
            places = address[: len(ring.write_address)]
            with m.If(wiping):
                m.d.sync += [fetched.eq(0), wiping.eq(~places.all())]
                m.d.comb += following.eq(address + 1)
                m.d.comb += [variables.write.eq(1), variables.address.eq(places)]
                m.d.comb += [ring.write.eq(1), ring.write_address.eq(places)]
        return m

    def _add_variables(self, m: Module) -> SharedSram | _Words:
        words = self.program.memory.words
        if not self.lends:
            m.submodules.variables = own = TwoPortSram(words, WORD_BITS, one_at_a_time=True)
            m.d.comb += own.b_address.eq(own.a_address)
            return _Words(own.a_address, own.a_write, own.a_write_data, own.b_read, own.b_data)
        assert words == SharedSram.WORDS, "no memory of this size can be shared"
        m.submodules.variables = shared = SharedSram()
        m.d.comb += [
            # The spare bytes are counted from the top.
            shared.byte_address.eq(~self.spare.address),
            shared.byte_write.eq(self.spare.write),
            shared.byte_write_data.eq(self.spare.write_data),
            shared.byte_read.eq(self.spare.read),
            self.spare.data.eq(shared.byte_data),
        ]
        return shared

    def _sum_bits(self) -> int:
        """What the program's largest correlation needs, before it is saturated."""
        sums = (
            i.products << 2 * (SAMPLE_BITS - 1) >> i.sum_shift for i in self.program.instructions
        )
        return max(sums).bit_length() + 1

    def _inputs(self, ring: Ring) -> dict[Input, Value]:
        frame = self.i.payload
        return {
            Input.PEAK: frame.peak.shift_left(ENVELOPE_FRACTION),
            Input.OFFSET: frame.offset,
            Input.SUMMIT: frame.peak.shift_left(ENVELOPE_FRACTION) | frame.offset,
            Input.LEVEL: frame.level.shift_left(ENVELOPE_FRACTION),
            Input.MINIMUM: self.minimum.shift_left(ENVELOPE_FRACTION),
            Input.SAMPLE: ring.sample.shift_left(POINT),
            Input.VERDICT: self.verdicts.payload,
        }

    def _write(
        self, m: Module, strobe: Value, argument: Value, value: Value, time: Value, ring: Ring
    ) -> None:
        """Carry out `Op.WRITE` while `strobe` is high."""
        beat = self.o.payload
        port = Signal(Output)
        m.d.comb += [
            port.eq(argument),
            ring.address.eq(Mux(port == Output.POINT_TAP, value, time)),
            self.rate.payload.eq(value),
        ]
        effects = {
            Output.POINT_A: ("comb", [ring.point_a.eq(1)]),
            Output.POINT_B: ("comb", [ring.point_b.eq(1)]),
            Output.POINT_TAP: ("comb", [ring.point_b.eq(1)]),
            Output.ACKNOWLEDGE: ("comb", [self.i.ready.eq(1)]),
            Output.RATE: ("comb", [self.rate.valid.eq(1)]),
            Output.TIME: ("sync", [beat.time.eq(time)]),
            Output.INTERVAL: ("sync", [beat.interval.eq(value)]),
            Output.CORRELATION: ("sync", [beat.correlation.eq(value)]),
            Output.BEAT: ("sync", [beat.unlike.eq(value), self.o.valid.eq(1)]),
            Output.NO_SIGNAL: ("sync", [self.no_signal.eq(value)]),
            Output.SLEEP: ("sync", [self.sleep.eq(value)]),
            Output.BAND: ("sync", [ring.band.eq(value)]),
            Output.VENTRICULAR: ("sync", [self.ventricular.eq(value)]),
        }
        with m.If(strobe), m.Switch(port):
            for output, (domain, statements) in effects.items():
                if self.program.uses(Op.WRITE, output):
                    with m.Case(output):
                        m.d[domain] += statements
