"""What a library's logic cells compute, and which of them the mapping uses."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from graphlib import TopologicalSorter
from itertools import combinations_with_replacement, permutations, product
from operator import and_, or_
from types import CodeType
from typing import NamedTuple

from .liberty import Library
from .netlist import Instance, Net

#: Kinds of term: the AND of two pins or one pin alone, of the pins as they are or negated.
PAIR, NEGATED_PAIR, SINGLE, NEGATED_SINGLE = range(4)
_MOST_PINS, _MOST_TERMS = 5, 4
#: An input pin and its wire cost about this share of an inverter's leakage in switching.
_PIN_SHARE = 0.06


@dataclass(frozen=True)
class Form:
    """A cell as an OR of terms, perhaps inverted; or, if `exclusive`, as the XOR of two pins."""

    inverted: bool
    exclusive: bool
    terms: tuple[int, ...]

    def value(self, inputs: Iterable[int]) -> int:
        pins = iter(inputs)
        if self.exclusive:
            return next(pins) ^ next(pins) ^ -self.inverted
        terms = [
            reduce(and_, [next(pins) ^ -(kind % 2) for _ in range(_pin_count(kind))])
            for kind in self.terms
        ]
        return reduce(or_, terms) ^ -self.inverted


BUFFER, INVERTER = Form(False, False, (SINGLE,)), Form(True, False, (SINGLE,))
NAND, NOR = Form(False, False, (NEGATED_SINGLE,) * 2), Form(True, False, (SINGLE,) * 2)


class Logic(NamedTuple):
    """Gates without a loop, and the nets at which they are seen from outside."""

    gates: Sequence[Instance]
    inputs: Sequence[Net]
    outputs: Sequence[Net]


@dataclass(frozen=True)
class Choice:
    """The cell that leaks least among those of one `Form`."""

    cell: str
    #: In the order of the form's terms.
    inputs: tuple[str, ...]
    output: str
    #: In inverters.
    cost: float

    def instance(self, block: str, inputs: Sequence[Net], output: Net) -> Instance:
        pins = {pin: [net] for pin, net in zip(self.inputs, inputs, strict=True)}
        return Instance(self.cell, block, pins | {self.output: [output]})


def _pin_count(kind: int) -> int:
    return 2 if kind < SINGLE else 1


def _forms(pins: int) -> Iterator[Form]:
    for count, inverted in product(range(1, _MOST_TERMS + 1), (False, True)):
        for terms in combinations_with_replacement(range(4), count):
            # A lone pair is the same function as two single terms.
            if sum(map(_pin_count, terms)) == pins and (count > 1 or pins == 1):
                yield Form(inverted, False, terms)
    if pins == 2:
        yield from (Form(inverted, True, (SINGLE, SINGLE)) for inverted in (False, True))


@cache
def _compiled(expression: str) -> CodeType | None:
    """Nothing but pins and bitwise operators gets through; NOT binds tightest in both languages."""
    if not re.fullmatch(r"[\w\s!*&+|^()]+", expression):
        return None
    text = re.sub(r"(?<=[\w)])\s*(?=[!(])|(?<=[\w)])\s+(?=\w)|(?<=\))(?=\w)", "&", expression)
    text = re.sub(r"\w+", lambda name: f"pins[{name[0]!r}]", text)
    try:
        return compile(text.translate(str.maketrans("!*+", "~&|")).strip(), "function", "eval")
    except SyntaxError:
        return None


def cell_value(function: str, pins: Mapping[str, int]) -> int:
    """A Liberty function of many cases at once: each bit of the integers is one case."""
    code = _compiled(function.partition("=")[2])
    assert code, function
    return eval(code, {"pins": {"0": 0, "1": -1, **pins}})


def variables(count: int) -> list[int]:
    """The truth table of each of so many inputs."""
    rows = range(1 << count)
    return [sum(1 << row for row in rows if row >> bit & 1) for bit in range(count)]


def choices(library: Library) -> dict[Form, Choice]:
    found: dict[Form, Choice] = {}
    prices = {name: cell.leakage or cell.area for name, cell in library.cells.items()}
    for name in sorted(prices, key=prices.__getitem__):
        cell = library.cells[name]
        output, _, expression = (cell.function or "").partition("=")
        pins = [pin for pin in cell.pins if pin != output]
        if not cell.function or not _compiled(expression) or not 0 < len(pins) <= _MOST_PINS:
            continue
        columns, rows = variables(len(pins)), (1 << (1 << len(pins))) - 1
        orders = {
            cell_value(cell.function, dict(zip(order, columns, strict=True))) & rows: order
            for order in permutations(pins)
        }
        for form in _forms(len(pins)):
            if order := orders.get(form.value(columns) & rows):
                found.setdefault(form, Choice(name, order, output, prices[name]))
    unit = found[INVERTER].cost if INVERTER in found else 1
    return {
        form: Choice(c.cell, c.inputs, c.output, c.cost / unit + _PIN_SHARE * len(c.inputs))
        for form, c in found.items()
    }


def evaluate(
    gates: Iterable[Instance], library: Library, inputs: Mapping[Net, int]
) -> dict[Net, int]:
    """The value of every net, by the library's own functions, for many cases at once."""
    drivers = {}
    for gate in gates:
        function = library.cells[gate.cell].function or ""
        pins = {pin: nets[0] for pin, nets in gate.pins.items()}
        drivers[pins.pop(function.partition("=")[0])] = function, pins
    values = {0: 0, 1: -1, **inputs}
    order = TopologicalSorter({net: pins.values() for net, (_, pins) in drivers.items()})
    for net in order.static_order():
        if net in drivers:
            function, pins = drivers[net]
            values[net] = cell_value(function, {pin: values[n] for pin, n in pins.items()})
    return values
