"""Multiplication without DSP blocks."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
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


def multiply(m: Module, word: Value, factor: Value, platform: Any = None) -> Value:
    """The exact product of a signed `word` and a `factor` in two's complement. Combinational.

    Written as rows that add or pass, because such a row takes one iCE40 logic cell per bit:
    under half of what `*` is given when no DSP block is used. A platform with a `multiply` method
    supplies its own implementation.
    """
    if hasattr(platform, "multiply"):
        return platform.multiply(m, word, factor)
    product = Signal(signed(len(word) + len(factor)))
    row = Mux(factor[0], word, 0)
    for bit in range(1, len(factor)):
        m.d.comb += product[bit - 1].eq(row[0])
        upper = row.shift_right(1)
        # The factor's top bit has negative weight.
        total = upper - word if bit == len(factor) - 1 else upper + word
        row = Signal.like(total, name=f"row{bit}")
        m.d.comb += row.eq(Mux(factor[bit], total, upper))
    m.d.comb += product[len(factor) - 1 :].eq(row)
    return product


class Multiplier(wiring.Component):
    """Exact signed product of a word and an 8-bit factor. Combinational.

    Ports
    -----
    port : `multiplier_port(width)`
    """

    def __init__(self, width: int) -> None:
        super().__init__({"port": In(multiplier_port(width))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.port.product.eq(multiply(m, self.port.word, self.port.factor, platform))
        return m
