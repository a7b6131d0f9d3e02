"""The detector's only multiplier."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

FACTOR_BITS = 8


def multiplier_port(width: int) -> wiring.Signature:
    """A user's side of the multiplier: `product` is `word` times `factor`, in the same cycle."""
    return wiring.Signature(
        {
            "word": Out(signed(width)),
            "factor": Out(signed(FACTOR_BITS)),
            "product": In(signed(width + FACTOR_BITS)),
        }
    )


class Multiplier(wiring.Component):
    """Exact signed product of a word and an 8-bit factor. Combinational.

    Written as rows that add or pass, because such a row takes one iCE40 logic cell per bit:
    under half of what `*` is given when no DSP block is used.

    Ports
    -----
    port : `multiplier_port(width)`
    """

    def __init__(self, width: int) -> None:
        super().__init__({"port": In(multiplier_port(width))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, factor, product = self.port.word, self.port.factor, self.port.product
        row = Mux(factor[0], word, 0)
        for bit in range(1, FACTOR_BITS):
            m.d.comb += product[bit - 1].eq(row[0])
            upper = row.shift_right(1)
            # The factor's top bit has negative weight.
            total = upper - word if bit == FACTOR_BITS - 1 else upper + word
            row = Signal.like(total, name=f"row{bit}")
            m.d.comb += row.eq(Mux(factor[bit], total, upper))
        m.d.comb += product[FACTOR_BITS - 1 :].eq(row)
        return m
