"""The always-on side of the NFC tag: its supply, an alarm for its write times, and its GPO pin."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from . import registers as r

#: A step of the alarm is 2^5 cycles: 1/1024 s.
_STEP_BITS = 5


class TagControl(wiring.Component):
    """Lets the MCU sleep while the tag programs its EEPROM, and while a phone is silent.

    Ports
    -----
    write, command : 1, `TAG`
        A write to the TAG register.
    alarm : 1
        Strobe: the wait of the last write is over.
    call : 1
        Strobe: `gpo` has risen, as it does once in a pulse of either polarity.
    power : 1
        The tag's supply.
    gpo : 1
        Asynchronous.
    """

    write: In(1)
    command: In(r.TAG.layout)
    alarm: Out(1)
    call: Out(1)
    power: Out(1)
    gpo: In(1, init=1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        gpo = Signal()
        was_high = Signal(init=1)
        m.submodules.gpo_to_slow = FFSynchronizer(self.gpo, gpo, init=1, reset_less=False)
        m.d.sync += was_high.eq(gpo)

        cycles_left = Signal(_STEP_BITS + len(self.command.wait))
        with m.If(self.write):
            m.d.sync += [
                self.power.eq(self.command.power),
                cycles_left.eq(Cat(Const(0, _STEP_BITS), self.command.wait)),
            ]
        with m.Elif(cycles_left != 0):
            m.d.sync += cycles_left.eq(cycles_left - 1)
        m.d.comb += [self.alarm.eq(cycles_left == 1), self.call.eq(gpo & ~was_high)]
        return m
