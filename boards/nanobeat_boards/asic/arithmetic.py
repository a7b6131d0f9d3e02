"""Multiplication in few standard cells."""

from amaranth import Const, Module, Mux, Signal, Value, signed

from nanobeat_hdl.dsp.fixed import add_with_carry


def multiply_by_pairs(m: Module, word: Value, factor: Value) -> Value:
    """As `dsp.multiplier.multiply`, with a row of adders for every two bits of the factor.

    A pair worth 3 counts as -1, and carries one into the next pair. So a row only selects the word,
    its double or its complement, which takes fewer gates than Booth's five digits.
    """
    bits = len(factor) + len(factor) % 2
    pairs, wide, double = Signal(signed(bits)), Signal(signed(len(word) + 1)), word.shift_left(1)
    product = Signal(signed(len(word) + bits))
    m.d.comb += [pairs.eq(factor.as_signed()), wide.eq(word)]
    carry: Value = Const(0)
    total: Value | None = None
    for place in range(0, bits, 2):
        low, high = pairs[place], pairs[place + 1]
        odd, even = low ^ carry, high ^ (low & carry)
        row = Signal(signed(len(word) + 2), name=f"row{place}")
        # The first row has no adder, whose carry could make a complement into the negative.
        inverse = -word if total is None else ~wide
        if place == bits - 2:
            # The top bit has negative weight, and nothing can be carried further.
            negative = high & ~(low & carry)
            size = Mux(odd, wide, 0) | Mux(even & ~odd, double, 0)
            chosen = Mux(negative, -size if total is None else ~size, size)
        else:
            negative = even & odd
            chosen = Mux(odd & ~even, wide, 0) | Mux(even & ~odd, double, 0)
            chosen |= Mux(negative, inverse, 0)
        if total is not None:
            chosen = add_with_carry(total.shift_right(2), chosen, negative)
        m.d.comb += [row.eq(chosen), product[place:].eq(row)]
        total, carry = row, high & (low | carry)
    return product[: len(word) + len(factor)].as_signed()
