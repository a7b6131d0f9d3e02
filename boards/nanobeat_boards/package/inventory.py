"""Counts what an export holds, from its own Verilog."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nanobeat_hdl.sram import SharedSram

_MODULE = re.compile(r"^module (\w+) ?\((.*?)^\);(.*?)^endmodule", re.M | re.S)
_RANGE = r"(?:signed )?(?:\[(\d+):0\] )?"
_PORT = re.compile(rf"(input|output) +(?:wire|reg) {_RANGE}(\w+)")
_REGISTER = re.compile(rf"\breg {_RANGE}(\w+)(?: \[0:(\d+)\])?")
_CELLS = "sram_2p|sram_shared|sram_2clk|nvff|nvram_macro"
_CELL = re.compile(rf"^  \w*?_?({_CELLS}) (?:#\((.*)\) )?\w+ \($", re.M)
_NVRAM_MACRO = (512, 32)


class Port(NamedTuple):
    direction: str
    bits: int
    name: str


class Memory(NamedTuple):
    block: str
    kind: str
    words: int
    bits: int


class Inventory(NamedTuple):
    ports: list[Port]
    flip_flops: int
    memories: list[Memory]
    #: The blocks that are synchronisers.
    synchronisers: list[str]


def inventory(verilog: str, top: str) -> Inventory:
    """Of generated modules, each of which is used once."""
    ports, flip_flops, memories, synchronisers = [], 0, list[Memory](), []
    for name, heading, body in _MODULE.findall(verilog):
        block = name.removeprefix(top).lstrip("_")
        if name == top:
            ports = [Port(way, _bits(high), port) for way, high, port in _PORT.findall(heading)]
        if re.search(r"\bstage0\b", body):
            synchronisers.append(block)
        for high, register, last in _REGISTER.findall(heading + body):
            is_clocked = re.search(rf"\b{register}(\[.*\])? <=", body)
            if last:
                kind = "RAM" if is_clocked else "ROM"
                memories.append(Memory(block, kind, int(last) + 1, _bits(high)))
            elif is_clocked:
                flip_flops += _bits(high)
            elif name.endswith("_table"):
                memories.append(
                    Memory(block, "ROM, as logic", body.count(": word") - 1, _bits(high))
                )
        for kind, words, bits in _cells(body):
            if kind == "nvff":
                flip_flops += bits
            else:
                memories.append(Memory(block, kind, words, bits))
    return Inventory(ports, flip_flops, memories, synchronisers)


def _bits(high: str) -> int:
    return int(high or 0) + 1


def _cells(body: str) -> Iterator[tuple[str, int, int]]:
    """The instances of what a process supplies."""
    for kind, parameters in _CELL.findall(body):
        values = {key: int(value) for key, value in re.findall(r"\.(\w+)\((\d+)\)", parameters)}
        if kind == "nvram_macro":
            yield "NVRAM macro", *_NVRAM_MACRO
        elif kind == "sram_shared":
            yield "SRAM macro", SharedSram.WORDS, SharedSram.WIDTH
        else:
            words = 1 << values.get("ADDRESS_BITS", 0)
            yield "nvff" if kind == "nvff" else "SRAM macro", words, values["WIDTH"]
