"""The weights as their ROM holds them: each with a count of the zeros that follow it."""

from typing import NamedTuple

from amaranth import signed
from amaranth.lib import data

from .weights import MOST_UNITS, WEIGHT_BITS, Layer, Weights


class Packed(NamedTuple):
    """Each unit begins with its bias. Zeros that are too many for a count are entries too."""

    #: The width of a count. With none, every weight has an entry.
    skip_bits: int
    #: A weight, and how many of the same unit's are left out after it.
    entries: list[tuple[int, int]]
    #: How many of them each layer has.
    lengths: list[int]

    @property
    def layout(self) -> data.StructLayout:
        return data.StructLayout({"weight": signed(WEIGHT_BITS), "skip": self.skip_bits})

    @property
    def words(self) -> list[int]:
        return [skip << WEIGHT_BITS | weight % (1 << WEIGHT_BITS) for weight, skip in self.entries]

    @property
    def bits(self) -> int:
        return len(self.entries) * self.layout.size

    @property
    def block_bits(self) -> int:
        """What an FPGA spends, since it rounds the depth up to a power of two."""
        return self.layout.size << (len(self.entries) - 1).bit_length()


def _entries(skip_bits: int, layer: Layer) -> list[tuple[int, int]]:
    entries = []
    for bias, *others in layer:
        entries.append((bias, 0))
        for weight in others:
            last, skip = entries[-1]
            if weight or skip + 1 == 1 << skip_bits:
                entries.append((weight, 0))
            else:
                entries[-1] = (last, skip + 1)
    return entries


def _with_counts_of(skip_bits: int, weights: Weights) -> Packed:
    layers = [_entries(skip_bits, layer) for layer in weights.layers]
    return Packed(skip_bits, [entry for layer in layers for entry in layer], [*map(len, layers)])


def packed(weights: Weights) -> Packed:
    """In the fewest bits, among the forms that take no more of an FPGA than the plain one."""
    forms = [_with_counts_of(bits, weights) for bits in range(MOST_UNITS.bit_length())]
    fitting = (form for form in forms if form.block_bits <= forms[0].block_bits)
    return min(fitting, key=lambda form: form.bits)
