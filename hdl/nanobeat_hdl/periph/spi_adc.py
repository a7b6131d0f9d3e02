"""Reads an MCP3201 or an AD7476A."""

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

_FRAME_BITS = 16
_DATA_BITS = 12


class SpiAdc(wiring.Component):
    """One frame of 16 clocks at half the domain's rate. Latency: 33 cycles from `start`.

    With the clock idling high both parts give the same frame: each bit is valid up to a falling
    edge, the most significant at the 5th and the least at the 16th. At 16.384 kHz that is above the
    AD7476A's 10 kHz minimum, and ends within the 1.2 ms for which the MCP3201 holds its sample.

    Ports
    -----
    start : 1
    sleep : 1
        With `start`: leave the converter off, and repeat the last sample.
    o : always-ready stream of signed(bits)
        The top bits of the code, about mid-supply.
    select, clock, data
        The pins. `select` is active high here. `data` changes only after a falling edge that this
        block makes, two cycles before it is read, so it needs no synchroniser.
    """

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(
            {
                "start": In(1),
                "sleep": In(1),
                "o": Out(stream.Signature(signed(bits), always_ready=True)),
                "select": Out(1),
                "clock": Out(1, init=1),
                "data": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        half_periods = Signal(range(2 * _FRAME_BITS))
        code = Signal(self.bits, init=1 << (self.bits - 1))
        m.d.comb += self.o.payload.eq(Cat(code[:-1], ~code[-1]))
        m.d.sync += self.o.valid.eq(0)
        with m.If(self.select):
            m.d.sync += [half_periods.eq(half_periods + 1), self.clock.eq(half_periods[0])]
            wanted = half_periods[1:] < _FRAME_BITS - _DATA_BITS + self.bits
            with m.If(self.clock & wanted):
                m.d.sync += code.eq(Cat(self.data, code))
            with m.If(half_periods.all()):
                m.d.sync += [self.select.eq(0), self.o.valid.eq(1)]
        with m.Elif(self.start):
            m.d.sync += [self.select.eq(~self.sleep), self.o.valid.eq(self.sleep)]
        return m
