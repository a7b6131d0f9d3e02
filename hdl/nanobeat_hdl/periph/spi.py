"""An SPI controller, mode 0."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class SpiController(wiring.Component):
    """Exchanges a word, high bit first, at half the domain's rate. Latency: 2 × `width` cycles.

    The chip select is its user's.

    Ports
    -----
    i : stream of `width`
        `ready` is low during an exchange.
    received : `width`
        The last exchange's word, while `i.ready` is high.
    sck, mosi, miso : 1
        The pins. `miso` changes only after a falling edge that this block makes, two cycles before
        it is read, so it needs no synchroniser.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(
            {
                "i": In(stream.Signature(width)),
                "received": Out(width),
                "sck": Out(1),
                "mosi": Out(1),
                "miso": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = self.received
        bits_left = Signal(range(self.width + 1))
        m.d.comb += [self.i.ready.eq(bits_left == 0), self.mosi.eq(word[-1])]
        with m.If(~self.i.ready):
            m.d.sync += self.sck.eq(~self.sck)
            with m.If(self.sck):
                m.d.sync += [word.eq(Cat(self.miso, word)), bits_left.eq(bits_left - 1)]
        with m.Elif(self.i.valid):
            m.d.sync += [word.eq(self.i.payload), bits_left.eq(self.width)]
        return m
