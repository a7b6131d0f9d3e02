"""A module's wires: what drives each, what it is called, and how its bits are read."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from . import operators
from .names import Scope, plain
from .operators import Expression, number
from .rtlil import Assignment, Bit, Bits, Body, Cell, Module, Process, Wire, value_of

#: A longer expression gets a wire of its own.
_LONGEST_NESTED = 64
_OUTPUTS = {"$dff": "Q", "$adff": "Q", "$memrd_v2": "DATA"}
_OUTPUTS |= dict.fromkeys(operators.OPERATORS, "Y")


@dataclass
class Net:
    """A wire or register as it is declared."""

    name: str
    width: int
    source: Wire
    kind: str = "wire"
    places_read: set[int] = field(default_factory=set)

    def select(self, low: int, count: int) -> Expression:
        if count == self.width:
            return Expression(self.name, signed=self.source.signed)
        return Expression(f"{self.name}[{f'{low + count - 1}:' * (count > 1)}{low}]")


class Run(NamedTuple):
    """Neighbouring bits of one wire, a constant, or copies of one bit."""

    bits: Bits
    copies: int = 1


def runs(bits: Bits) -> list[Run]:
    found: list[Run] = []
    for bit in bits:
        last = found[-1] if found else None
        if last and bit.wire and last.bits == (bit,):
            found[-1] = Run(last.bits, last.copies + 1)
        elif last and last.copies == 1 and _follows(bit, last.bits[-1]):
            found[-1] = Run((*last.bits, bit))
        else:
            found.append(Run((bit,)))
    return found


def _follows(bit: Bit, before: Bit) -> bool:
    return bit.wire == before.wire and (not bit.wire or bit.place == before.place + 1)


class Nets:
    """Wires are declared when they are first read, and then wait in `pending` for their drivers.

    `children` has, for each module that is instantiated, its ports by their RTLIL names.
    """

    def __init__(self, module: Module, children: Mapping[str, dict[str, Net]], scope: Scope):
        self.module, self.scope = module, scope
        self.drivers = {bits[0].wire: item for item in module.items if (bits := _driven(item))}
        self.declared: dict[str, Net] = {}
        self.pending: list[str] = []

        self.uses: Counter[str] = Counter()
        self._needed: Counter[str] = Counter()
        for bits in _operands(module):
            for run in runs(bits):
                wire, place = run.bits[-1]
                self.uses[wire] += 1
                self._needed[wire] = max(self._needed[wire], place + 1)
        self._aliases = self._find_aliases()
        self._pin_names = _pin_names(module, children)

    def _find_aliases(self) -> dict[Bits, str]:
        """Signals that name some bits of other wires. Fields of those very wires come first."""
        aliases: dict[Bits, str] = {}
        for name, item in self.drivers.items():
            if isinstance(item, Assignment) and value_of(item.value) is None:
                if name.startswith(f"{item.value[0].wire}."):
                    aliases[item.value] = name
                elif not self.module.wires[name].direction:
                    aliases.setdefault(item.value, name)
        return aliases

    def net(self, name: str) -> Net:
        if name not in self.declared:
            self.declared[name] = self._declare(self.module.wires[name])
            self.pending.append(name)
        return self.declared[name]

    def _declare(self, wire: Wire) -> Net:
        cell, namesake = self._operator(wire.name), self._namesake(wire)
        if cell and not namesake:
            width = operators.working_width(cell, self._needed[wire.name] or wire.width)
            return Net(self.scope.claim(operators.result_name(cell)), width, wire)
        source = namesake or wire
        return Net(self.scope.claim(self._wish(source)), source.width, source)

    def declared_bit(self, bits: Bits) -> str:
        """A bit by its wire, and never as an expression: for a list of events."""
        return self._run(bits, alone=False).text

    def _namesake(self, wire: Wire) -> Wire | None:
        """The wire itself if it has a name; else the signal that is all that is read of it."""
        if wire.name[0] != "$":
            return wire
        cell = self._operator(wire.name)
        least = operators.working_width(cell, self._needed[wire.name]) if cell else wire.width
        for width in range(max(least, 1), wire.width + 1):
            if alias := self._aliases.get(wire.bits[:width]):
                return self.module.wires[alias]
        return None

    def _wish(self, wire: Wire) -> str:
        whole, dot, part = wire.name.partition(".")
        if dot and whole in self.module.wires:
            return f"{self._wish(self.module.wires[whole]).rstrip('_')}_{plain(part)}"
        if wire.direction:
            return plain(wire.name)
        return self._pin_names.get(wire.name) or plain(wire.name) or "value"

    def _operator(self, name: str) -> Cell | None:
        driver = self.drivers.get(name)
        return driver if isinstance(driver, Cell) and driver.kind in operators.OPERATORS else None

    def read(self, bits: Bits) -> Expression:
        return self._by_alias(bits) or self.spell(bits)

    def spell(self, bits: Bits) -> Expression:
        """As `read`, but never by a name for all of `bits`: that is how such a name is defined."""
        pieces = runs(bits)
        wires = Counter(run.bits[0].wire for run in pieces)
        parts = []
        for run in reversed(pieces):
            part = self._by_alias(run.bits) if run.bits != bits else None
            part = part or self._run(run.bits, alone=wires[run.bits[0].wire] == 1)
            copies = Expression(f"{{{run.copies}{{{part.text}}}}}")
            parts.append(part if run.copies == 1 else copies)
        if len(parts) == 1:
            return parts[0]
        return Expression(f"{{{', '.join(part.text for part in parts)}}}")

    def _by_alias(self, bits: Bits) -> Expression | None:
        alias = self._aliases.get(bits)
        if alias is None or self._is_whole(bits):
            return None
        return self._run(self.module.wires[alias].bits, alone=False)

    def _is_whole(self, bits: Bits) -> bool:
        if not bits[0].wire:
            return False
        wire = self.module.wires[bits[0].wire]
        namesake = self._namesake(wire)
        return namesake is not None and bits == wire.bits[: namesake.width]

    def _run(self, bits: Bits, alone: bool) -> Expression:
        if (value := value_of(bits)) is not None:
            return number(value, len(bits))
        name, low = bits[0]
        if alone and low == 0 and (nested := self._nested(name, len(bits))):
            return nested
        net = self.net(name)
        net.places_read.update(range(low, low + len(bits)))
        return net.select(low, len(bits))

    def _nested(self, name: str, width: int) -> Expression | None:
        """An unnamed result in place, if it is short, and either a test or used only here."""
        cell, wire = self._operator(name), self.module.wires[name]
        if not cell or name in self.declared or self._namesake(wire) or not operators.nests(cell):
            return None
        if operators.working_width(cell, width) != width or (self.uses[name] > 1 < wire.width):
            return None
        result = operators.operation(cell, width, self.read)
        return result if len(result.text) <= _LONGEST_NESTED else None


def _driven(item: Cell | Process | Assignment) -> Bits:
    if isinstance(item, Cell):
        return item.ports.get(_OUTPUTS.get(item.kind, ""), ())
    return item.target


def _operands(module: Module) -> Iterator[Bits]:
    """All that is read, other than to give it another name."""

    def of_body(body: Body) -> Iterator[Bits]:
        for statement in body:
            if isinstance(statement, Assignment):
                yield statement.value
            else:
                yield statement.selector
                for case in statement.cases:
                    yield from of_body(case.body)

    ports = {wire.bits[:1] for wire in module.wires.values() if wire.direction}
    for item in module.items:
        if isinstance(item, Process):
            yield from of_body(item.body)
        elif isinstance(item, Cell) and item.kind != "$meminit_v2":
            yield from (bits for pin, bits in item.ports.items() if pin != _OUTPUTS.get(item.kind))
        elif isinstance(item, Assignment) and item.target[:1] in ports:
            yield item.value


def _pin_names(module: Module, children: Mapping[str, dict[str, Net]]) -> dict[str, str]:
    """`qsw_o_valid` for a wire that is one of many called `o_valid`, by the block that it meets."""
    names = {}
    for direction in ("input", "output"):
        for cell in module.cells:
            for pin, port in children.get(cell.kind, {}).items():
                wire = module.wires.get(cell.ports[pin][0].wire)
                if port.source.direction != direction or not wire or wire.bits != cell.ports[pin]:
                    continue
                is_stream = direction == "output" and "__" in wire.name
                if is_stream or plain(wire.name) in ("", plain(pin)):
                    names[wire.name] = f"{plain(cell.name) or 'block'}_{port.name.rstrip('_')}"
    return names
