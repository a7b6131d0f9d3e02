"""UART, 8N1."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class Uart(wiring.Component):
    """A bit lasts `divisor` cycles. A byte without its stop bit is dropped.

    Ports
    -----
    rx, tx : 1
        The pins. `rx` may be asynchronous.
    i : stream of 8
        Bytes to send. `ready` is low until the stop bit has ended.
    o : always-ready stream of 8
        Received bytes, in the middle of their stop bit.
    """

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "i": In(stream.Signature(8)),
                "o": Out(stream.Signature(8, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._transmit(m)
        self._receive(m)
        return m

    def _transmit(self, m: Module) -> None:
        timer = Signal(range(self.divisor))
        bits_left = Signal(range(11))
        bits = Signal(8)
        m.d.comb += self.i.ready.eq(bits_left == 0)
        with m.If(self.i.ready):
            with m.If(self.i.valid):
                m.d.sync += [self.tx.eq(0), bits.eq(self.i.payload), bits_left.eq(10)]
        with m.Elif(timer == self.divisor - 1):
            m.d.sync += [
                timer.eq(0),
                bits_left.eq(bits_left - 1),
                Cat(self.tx, bits).eq(Cat(bits, 1)),
            ]
        with m.Else():
            m.d.sync += timer.eq(timer + 1)

    def _receive(self, m: Module) -> None:
        # Low out of reset, so that waking up in the middle of a byte is not taken for its start.
        line = Signal()
        was_high = Signal()
        m.submodules.rx_to_mcu = FFSynchronizer(self.rx, line, reset_less=False)
        timer = Signal(range(self.divisor))
        bits_left = Signal(range(11))
        m.d.sync += was_high.eq(line)
        with m.If(bits_left == 0):
            with m.If(was_high & ~line):
                m.d.sync += [timer.eq(self.divisor // 2 - 1), bits_left.eq(10)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self.divisor - 1), bits_left.eq(bits_left - 1)]
            m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
            with m.If((bits_left == 10) & line):
                m.d.sync += bits_left.eq(0)
            m.d.comb += self.o.valid.eq((bits_left == 1) & line)
