"""Reads the part of RTLIL that Amaranth writes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|\S+')


class Bit(NamedTuple):
    """Bit `place` of a wire. Without a wire it is a constant, and `place` is its value."""

    wire: str
    place: int


#: The least significant comes first.
Bits = tuple[Bit, ...]
ZERO, ONE = Bit("", 0), Bit("", 1)


@dataclass
class Wire:
    """Names are as in RTLIL: `\\name` for a signal, and `$12` for an operator's result."""

    name: str
    width: int
    signed: bool = False
    #: "input" or "output" for a port.
    direction: str = ""
    attributes: dict[str, str] = field(default_factory=dict)
    #: The number of words, for a memory.
    depth: int = 0

    @property
    def bits(self) -> Bits:
        return tuple(Bit(self.name, place) for place in range(self.width))


@dataclass
class Cell:
    kind: str
    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    ports: dict[str, Bits] = field(default_factory=dict)

    def flag(self, parameter: str) -> bool:
        return self.parameters.get(parameter, "0") != "0"


class Assignment(NamedTuple):
    target: Bits
    value: Bits


class Case(NamedTuple):
    #: Of 0, 1 and -, the most significant bit first. Without any, it is the default.
    patterns: list[str]
    body: "Body"


class Switch(NamedTuple):
    selector: Bits
    cases: list[Case]


Body = list[Assignment | Switch]


class Process(NamedTuple):
    """Drives one wire. It begins by assigning all of it, and a later assignment wins."""

    target: Bits
    body: Body


@dataclass
class Module:
    name: str
    wires: dict[str, Wire] = field(default_factory=dict)
    memories: dict[str, Wire] = field(default_factory=dict)
    #: In the order of the source.
    items: list[Cell | Process | Assignment] = field(default_factory=list)

    @property
    def cells(self) -> list[Cell]:
        return [item for item in self.items if isinstance(item, Cell)]


def constant(text: str) -> Bits:
    """The bits of a literal such as `4'01x1`, with zero for an undefined one."""
    width, digits = text.split("'")
    return tuple(ONE if digit == "1" else ZERO for digit in reversed(digits))[: int(width)]


def value_of(bits: Bits) -> int | None:
    if any(bit.wire for bit in bits):
        return None
    return sum(bit.place << place for place, bit in enumerate(bits))


def parse(netlist: str) -> dict[str, Module]:
    """Each module by its name, the top one first."""
    lines = filter(None, map(_TOKEN.findall, netlist.splitlines()))
    modules = (_module(Module(words[1]), lines) for words in lines if words[0] == "module")
    return {module.name: module for module in modules}


def _module(module: Module, lines: Iterator[list[str]]) -> Module:
    attributes: dict[str, str] = {}
    while (words := next(lines))[0] != "end":
        keyword, *rest = words
        if keyword == "attribute":
            attributes[rest[0][1:]] = rest[1]
            continue
        if keyword in ("wire", "memory"):
            wire = _wire(rest, attributes)
            (module.wires if keyword == "wire" else module.memories)[wire.name] = wire
        elif keyword == "cell":
            module.items.append(_cell(Cell(rest[0], rest[1]), module, lines))
        elif keyword == "process":
            body, _ = _body(module, lines)
            assert isinstance(body[0], Assignment)
            module.items.append(Process(body[0].target, body))
        elif keyword == "connect":
            module.items.append(Assignment(*_signals(rest, module)))
        else:
            raise NotImplementedError(f"{module.name}: {keyword} is not read")
        attributes = {}
    return module


def _wire(words: list[str], attributes: dict[str, str]) -> Wire:
    following = dict(pairwise(words))
    direction = next((word for word in words if word in ("input", "output", "inout")), "")
    width, depth = int(following.get("width", 1)), int(following.get("size", 0))
    return Wire(words[-1], width, "signed" in words, direction, attributes, depth)


def _cell(cell: Cell, module: Module, lines: Iterator[list[str]]) -> Cell:
    while (words := next(lines))[0] != "end":
        if words[0] == "parameter":
            cell.parameters[words[-2][1:]] = words[-1]
        else:
            (cell.ports[words[1][1:]],) = _signals(words[2:], module)
    return cell


def _body(module: Module, lines: Iterator[list[str]]) -> tuple[Body, list[str]]:
    """The statements up to the next `case` or `end`, and that line."""
    body: Body = []
    while (words := next(lines))[0] in ("assign", "switch"):
        signals = _signals(words[1:], module)
        if words[0] == "assign":
            body.append(Assignment(*signals))
            continue
        cases, words = [], next(lines)
        while words[0] == "case":
            patterns = [word.strip(",").split("'")[1] for word in words[1:]]
            inner, words = _body(module, lines)
            cases.append(Case(patterns, inner))
        body.append(Switch(signals[0], cases))
    return body, words


def _signals(words: list[str], module: Module) -> list[Bits]:
    levels: list[list[Bits]] = [[]]
    for word in words:
        if word == "{":
            levels.append([])
        elif word == "}":
            parts = levels.pop()
            levels[-1].append(tuple(bit for part in reversed(parts) for bit in part))
        elif word == "{}":
            levels[-1].append(())
        elif word[0] == "[":
            ends = [int(end) for end in word[1:-1].split(":")]
            levels[-1][-1] = levels[-1][-1][ends[-1] : ends[0] + 1]
        else:
            levels[-1].append(constant(word) if word[0].isdigit() else module.wires[word].bits)
    return levels[0]
