"""An I2C controller for a bus with one target that never stretches the clock."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

#: Fast-mode Plus. The clock stays a little below it.
FASTEST_HZ = 1_000_000
_BYTE_SLOTS = 9
_CONDITION_SLOTS = 2


class I2cCommand(data.Struct):
    #: To read a byte, send all ones.
    byte: 8
    #: Pull the ninth bit low, to ask for another byte.
    acknowledge: 1
    #: A START or a repeated START comes before the byte.
    start: 1
    #: Send a STOP, and no byte.
    stop: 1


class I2cController(wiring.Component):
    """A byte takes nine slots of a little over 1 µs, and a START or a STOP two.

    In a slot SCL is low for two quarters and high for two, and SDA changes after the first. A START
    or a STOP is a bit, and then the opposite bit in a slot whose SCL stays high.

    Ports
    -----
    i : stream of `I2cCommand`
        `ready` is low until the command has ended.
    byte, refused : 8, 1
        What the bus carried in the last byte and its ninth bit, while `i.ready` is high.
    scl_low, sda_low : 1
        Pull the open-drain lines low.
    sda : 1
        Asynchronous.
    """

    i: In(stream.Signature(I2cCommand))
    byte: Out(8)
    refused: Out(1)
    scl_low: Out(1)
    sda_low: Out(1)
    sda: In(1)

    def __init__(self, clock_hz: int) -> None:
        self.quarter_cycles = clock_hz // (4 * FASTEST_HZ) + 1
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sda = Signal()
        command = self.i.payload
        m.submodules.sda_to_mcu = FFSynchronizer(self.sda, sda, reset_less=False)
        timer = Signal(range(self.quarter_cycles))
        quarter = Signal(2)
        slots_left = Signal(range(_BYTE_SLOTS + _CONDITION_SLOTS + 1))
        stopping = Signal()
        bits = Signal(_BYTE_SLOTS)
        m.d.comb += [self.i.ready.eq(slots_left == 0), Cat(self.refused, self.byte).eq(bits)]

        starting = slots_left > _BYTE_SLOTS
        # Of a condition's two slots, this is the second.
        changing = Mux(stopping, slots_left == 1, slots_left == _BYTE_SLOTS + 1)
        level = Mux(stopping, changing, Mux(starting, ~changing, bits[-1]))
        m.d.sync += self.scl_low.eq(~self.i.ready & ~changing & ~quarter[1])
        with m.If(self.i.ready):
            with m.If(self.i.valid):
                byte_slots = Mux(command.start, _CONDITION_SLOTS + _BYTE_SLOTS, Const(_BYTE_SLOTS))
                m.d.sync += [
                    bits.eq(Cat(~command.acknowledge, command.byte)),
                    stopping.eq(command.stop),
                    slots_left.eq(Mux(command.stop, _CONDITION_SLOTS, byte_slots)),
                ]
        with m.Elif(timer != self.quarter_cycles - 1):
            m.d.sync += timer.eq(timer + 1)
        with m.Else():
            m.d.sync += [timer.eq(0), quarter.eq(quarter + 1)]
            with m.If(quarter == 0):
                m.d.sync += self.sda_low.eq(~level)
            with m.If(quarter == 3):
                m.d.sync += slots_left.eq(slots_left - 1)
                with m.If(~starting):
                    m.d.sync += bits.eq(Cat(sda, bits))
        return m
