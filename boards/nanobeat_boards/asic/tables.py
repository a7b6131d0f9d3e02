"""Gates for a ROM, with one NAND for every sixteen bits, after Lupanov.

Four address bits choose a column and the others a row. The columns are in three groups, and each
pattern that a group shows anywhere is made once. A row of one output is then the AND of the row's
line and three patterns. General synthesis finds no such structure in words that look random:
this leaks about 30% less than ABC's mapping.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.special import entr

from .liberty import Library
from .logic import INVERTER, NEGATED_SINGLE, SINGLE, Form, Logic, choices, evaluate, variables
from .netlist import Instance, Net

#: Addresses mostly count up. The patterns have heavy loads, so they follow bits that change less.
_COLUMN_BITS = range(2, 6)
_GROUPS = (range(5), range(5, 10), range(10, 16))
_WIDEST = 4


class _Gates:
    """Makes each gate once."""

    def __init__(self, library: Library, first_net: Net) -> None:
        self.choices, self.fresh = choices(library), count(first_net)
        self.made: dict[tuple[Form, tuple[Net, ...]], Net] = {}

    def instances(self) -> list[Instance]:
        return [
            self.choices[form].instance("", pins, out) for (form, pins), out in self.made.items()
        ]

    def _gate(self, form: Form, inputs: Sequence[Net]) -> Net:
        if (key := (form, tuple(inputs))) not in self.made:
            self.made[key] = next(self.fresh)
        return self.made[key]

    def inverse(self, net: Net) -> Net:
        return self._gate(INVERTER, [net]) if net > 1 else 1 - net

    def nand(self, inputs: Sequence[Net]) -> Net:
        return self._tree(inputs, is_nand=True)

    def nor(self, inputs: Sequence[Net]) -> Net:
        return self._tree(inputs, is_nand=False)

    def xor(self, one: Net, other: Net) -> Net:
        both = self.nand([one, other])
        return self.nand([self.nand([one, both]), self.nand([other, both])])

    def _tree(self, inputs: Sequence[Net], *, is_nand: bool) -> Net:
        """Levels of NAND and NOR in turn, each as wide as the library has them."""
        if (1 - is_nand) in inputs:
            return int(is_nand)
        if len(inputs := [net for net in inputs if net > 1]) < 2:
            return self.inverse(inputs[0] if inputs else int(is_nand))
        kind = NEGATED_SINGLE if is_nand else SINGLE
        forms = {size: Form(not is_nand, False, (kind,) * size) for size in range(2, _WIDEST + 1)}
        widest = max(size for size, form in forms.items() if form in self.choices)
        if len(inputs) <= widest:
            return self._gate(forms[len(inputs)], inputs)
        starts = range(0, len(inputs), widest)
        parts = [self._tree(inputs[at : at + widest], is_nand=is_nand) for at in starts]
        return self.inverse(self._tree(parts, is_nand=not is_nand))

    def line(self, bits: Sequence[Net], value: int) -> Net:
        """High when the bits have that value."""
        wanted = [net if value >> at & 1 else self.inverse(net) for at, net in enumerate(bits)]
        half = len(wanted) // 2
        return self.nor([self.nand(wanted[:half]), self.nand(wanted[half:])])


def table_logic(words: Sequence[int], width: int, library: Library) -> Logic:
    """The inputs are the address's bits, and the outputs the word's."""
    address = list(range(2, 2 + max(1, (len(words) - 1).bit_length())))
    gates = _Gates(library, address[-1] + 1)
    column_bits = [bit for bit in _COLUMN_BITS if bit < len(address)]
    row_bits = [bit for bit in range(len(address)) if bit not in column_bits]
    rows, columns = (_field(np.arange(len(words)), bits) for bits in (row_bits, column_bits))

    def lines(bits: list[int], values: np.ndarray) -> dict[int, Net]:
        return {v: gates.line([address[bit] for bit in bits], v) for v in set(values.tolist())}

    row_lines, column_lines = lines(row_bits, rows), lines(column_bits, columns)

    def output(plane: np.ndarray) -> Net:
        terms = []
        for row in sorted(set(rows[plane].tolist())):
            zeros = columns[(rows == row) & ~plane].tolist()
            patterns = [gates.nor([column_lines[c] for c in zeros if c in g]) for g in _GROUPS]
            terms.append(gates.nand([row_lines[row], *patterns]))
        return gates.nand(terms)

    planes = [np.array([word >> bit & 1 for word in words], bool) for bit in range(width)]
    outputs: dict[int, Net] = {}
    for bit in reversed(range(width)):
        # The upper bits of a small number repeat its sign: only where they differ is stored.
        like = min(outputs, key=lambda other: _entropy(planes[bit] ^ planes[other]), default=bit)
        differs = like != bit and _entropy(planes[bit] ^ planes[like]) < _entropy(planes[bit]) - 0.1
        plane = planes[bit] ^ planes[like] if differs else planes[bit]
        net = gates.inverse(output(~plane)) if plane.mean() > 0.5 else output(plane)
        outputs[bit] = gates.xor(net, outputs[like]) if differs else net
    return Logic(gates.instances(), address, [outputs[bit] for bit in range(width)])


def words_of(table: Logic, library: Library, depth: int) -> list[int]:
    """What the gates give at each address below `depth`."""
    addresses = dict(zip(table.inputs, variables(len(table.inputs)), strict=True))
    values = evaluate(table.gates, library, addresses)
    planes = list(enumerate(values[net] for net in table.outputs))
    return [sum((plane >> at & 1) << bit for bit, plane in planes) for at in range(depth)]


def _field(addresses: np.ndarray, bits: Sequence[int]) -> np.ndarray:
    return sum(((addresses >> bit & 1) << at for at, bit in enumerate(bits)), 0 * addresses)


def _entropy(plane: np.ndarray) -> float:
    """In bits."""
    return float(entr([plane.mean(), 1 - plane.mean()]).sum() / np.log(2))
