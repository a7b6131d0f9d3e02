"""The scan chain that sets the corners and the gain of Kosari's front end."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..soc import registers

TRIMS = registers.TRIMS.layout


class TrimChain(wiring.Component):
    """Shifts the trims out after reset and whenever they change. Latency: 30 cycles.

    The chain takes `data` on the rising edge of `clock`, top bit first, and applies all its bits at
    once on `latch`, so the amplifier never sees them in passing.

    Ports
    -----
    trims : `TRIMS`
    clock, data, latch : 1
    """

    def __init__(self) -> None:
        super().__init__({"trims": In(TRIMS), "clock": Out(1), "data": Out(1), "latch": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sent = Signal(TRIMS.size)
        left = Signal(range(TRIMS.size + 1))
        stale = Signal(init=1)
        m.d.comb += self.data.eq(sent[-1])
        m.d.sync += self.latch.eq(0)
        with m.If(left != 0):
            m.d.sync += self.clock.eq(~self.clock)
            with m.If(self.clock):
                # After a full turn the register again holds what was sent.
                m.d.sync += [
                    sent.eq(sent.rotate_left(1)),
                    left.eq(left - 1),
                    self.latch.eq(left == 1),
                ]
        with m.Elif(stale | (sent != self.trims.as_value())):
            m.d.sync += [sent.eq(self.trims), left.eq(TRIMS.size), stale.eq(0)]
        return m
