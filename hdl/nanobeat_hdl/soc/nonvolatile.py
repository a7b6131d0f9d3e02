"""Makes every flip-flop of the normally-off domain a non-volatile one, the CPU's included.

Amaranth has no hook for a flip-flop's cell, so they are swapped in its RTLIL. No other part of the
SoC reads that text.
"""

import re
from importlib import resources

from amaranth import Array, Module, Signal
from amaranth.lib import memory

from ..errors import NanobeatError

#: The three bits of this wire in the SoC's top module go to every non-volatile flip-flop.
CONTROL_WIRE = "nvff_control"
DOMAIN = "mcu"
CELLS = ("nanobeat_nvff", "nanobeat_nvram_macro")

_MODULE = re.compile(r"^module \\(\S+)\n.*?^end\n", re.M | re.S)
_FLIP_FLOP = re.compile(
    r"  cell \$dff \$(\S+)\n(?:    parameter \\CLK_POLARITY 1\n|    parameter \\WIDTH (\d+)\n)+"
    r"((?:    connect .*\n)+)  end\n"
)


def cell_model(name: str) -> str:
    """The behavioural Verilog of a named cell."""
    return resources.files("nanobeat_hdl").joinpath("verilog", f"{name}.v").read_text()


class MemoriesAsFlipFlops:
    """A platform for the CPU: its register file becomes flip-flops, and its microcode logic."""

    def get_memory(self, cells: memory.Memory) -> Module:
        m = Module()
        (read,) = cells.read_ports
        data = Signal(read.data.shape(), reset_less=True)
        m.d.comb += read.data.eq(data)
        if not cells.write_ports:
            with m.If(read.en), m.Switch(read.addr):
                for address, word in enumerate(cells.init):
                    with m.Case(address):
                        m.d.sync += data.eq(word)
            return m

        (write,) = cells.write_ports
        words = Array(
            Signal(cells.shape, reset_less=True, name=f"word{n}") for n in range(cells.depth)
        )
        with m.If(write.en):
            m.d.sync += words[write.addr].eq(write.data)
        with m.If(read.en):
            m.d.sync += data.eq(words[read.addr])
            if write in read.transparent_for:
                with m.If(write.en & (write.addr == read.addr)):
                    m.d.sync += data.eq(write.data)
        return m


def swap_flip_flops(netlist: str, top: str) -> str:
    """In RTLIL: `nanobeat_nvff` for each `$dff` below `top.mcu`, and the control wire led to it."""
    inside = re.escape(f"{top}.{DOMAIN}")

    def cell(found: re.Match[str]) -> str:
        pins = re.sub(r"\\(CLK|D|Q) ", lambda pin: pin[0].lower(), found[3])
        for bit, pin in enumerate(("power", "store", "recall")):
            pins += f"    connect \\{pin} \\{CONTROL_WIRE} [{bit}]\n"
        heading = f"  cell \\nanobeat_nvff \\nvff{found[1]}\n"
        return f"{heading}    parameter \\WIDTH {found[2]}\n{pins}  end\n"

    def module(found: re.Match[str]) -> str:
        text = re.sub(
            rf"  cell \\{inside}(\.\S+)? \S+\n",
            lambda child: f"{child[0]}    connect \\{CONTROL_WIRE} \\{CONTROL_WIRE}\n",
            found[0],
        )
        if not re.fullmatch(rf"{inside}(\.\S+)?", found[1]):
            return text
        heading, body = text.split("\n", 1)
        body = _FLIP_FLOP.sub(cell, body)
        if "dff " in body:
            raise NanobeatError(f"a flip-flop of {found[1]} would stay volatile")
        return f"{heading}\n  wire width 3 input 9999 \\{CONTROL_WIRE}\n{body}"

    return _MODULE.sub(module, netlist)


def count_flip_flops(netlist: str) -> int:
    """The non-volatile bits in what `swap_flip_flops` gave."""
    widths = re.findall(r"cell \\nanobeat_nvff .*\n +parameter \\WIDTH (\d+)", netlist)
    return sum(map(int, widths))
