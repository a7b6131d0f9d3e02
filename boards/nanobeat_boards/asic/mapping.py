"""Maps the detector to a Liberty library's cells, with clock gates."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.export import DETECTOR_MODULE
from nanobeat_sim.system import tools
from nanobeat_sim.system.files import cached_folder

from ..yosys import run_yosys
from . import sg13g2
from .liberty import Library, WireLoad, read_library
from .rtl import asic_modules, wrappers_in

#: A net's number; 0 and 1 are the constants.
Net = int

# At 32 kHz nothing is slow and most power is leakage, so the mapping is for that alone.
_ABC = "+" + "strash;dc2;resub,-K,8,-N,2;dc2;dch;amap,-m;" * 2 + "strash;dch;amap,-m;" * 3
_SCRIPT = """
{read_libraries}
read_verilog {sources}
synth -top {top} -hieropt -noabc -nofsm -noshare
opt_dff -nosdff
dfflegalize -cell $_DFF_P_ x -cell $_DFFE_PP_ x -cell $_DFF_PP?_ x -cell $_DFFE_PP?P_ x
clockgate -pos {gate} {gate_pins} {tie_low} -min_net_size 3
dfflibmap -liberty cells.lib
abc -genlib cells.genlib -script {abc}
setundef -zero
opt_clean -purge
check -assert
flatten -noscopeinfo
opt_clean -purge
write_json netlist.json
design -reset
read_liberty -ignore_miss_func -ignore_miss_dir cells.lib
write_verilog -noattr cells.v
"""


@dataclass(frozen=True)
class Instance:
    cell: str
    #: The dotted path of the block that it belongs to.
    block: str
    pins: dict[str, list[Net]]


@dataclass(frozen=True)
class Netlist:
    """A flat netlist, with the library that it is made of."""

    name: str
    library: Library
    liberty_files: tuple[Path, ...]
    instances: list[Instance]
    #: Whether each is an output, and its nets from bit 0 up.
    ports: dict[str, tuple[bool, list[Net]]]
    #: Verilog of what the cells do.
    models: str

    @property
    def net_count(self) -> int:
        return 1 + max(net for i in self.instances for nets in i.pins.values() for net in nets)

    @property
    def wire_load(self) -> WireLoad | None:
        """The library's model for a design with this much logic."""
        cells = [self.library.cells[instance.cell] for instance in self.instances]
        area, models = sum(c.area for c in cells if not c.is_memory), self.library.wire_loads
        return next((m for m in models if area <= m.largest_area), models[-1] if models else None)

    def instance_name(self, index: int) -> str:
        return f"{self.instances[index].block.replace('.', '_')}_{index}"

    def verilog(self, extra_ports: Sequence[str] = (), extra_body: str = "") -> str:
        lines = [f"module {self.name} ({', '.join([*self.ports, *extra_ports])});"]
        lines += [f"  wire n{net};" for net in range(2, self.net_count)]
        for name, (is_output, nets) in self.ports.items():
            span = f"[{len(nets) - 1}:0] " * (len(nets) > 1)
            lines.append(f"  {'output' if is_output else 'input'} {span}{name};")
            for bit, net in enumerate(nets):
                ends = [f"{name}[{bit}]" if span else name, net_name(net)]
                lines.append(f"  assign {' = '.join(ends if is_output else ends[::-1])};")
        for index, instance in enumerate(self.instances):
            pins = ", ".join(f".{pin}({_bundle(nets)})" for pin, nets in instance.pins.items())
            lines.append(f"  {instance.cell} {self.instance_name(index)} ({pins});")
        return "\n".join([*lines, f"{extra_body}endmodule\n"])


def net_name(net: Net) -> str:
    return f"n{net}" if net > 1 else f"1'b{net}"


def _bundle(nets: list[Net]) -> str:
    return net_name(nets[0]) if len(nets) == 1 else f"{{{', '.join(map(net_name, nets[::-1]))}}}"


def liberty_files(given: Sequence[Path]) -> list[Path]:
    """Standard cells first, then the SRAM macros; what is not `given` is sought under PDK_ROOT."""
    root = os.environ.get("PDK_ROOT")
    if not given and not root:
        raise NanobeatError("set PDK_ROOT to the folder that holds ihp-sg13g2, or give --liberty")
    macros = [Path(root or "") / sg13g2.macro_library(name) for name in sg13g2.MACROS.values()]
    paths = list(given) or [Path(root or "") / sg13g2.CELL_LIBRARY]
    return paths + [path for path in macros if root and len(paths) == 1 and path.is_file()]


def map_detector(config: Config, paths: Sequence[Path]) -> Netlist:
    library = read_library(paths[0])
    for path in paths[1:]:
        library.cells |= read_library(path).cells
    gates = sorted((cell.leakage, name) for name, cell in library.cells.items() if cell.gate_pins)
    if not gates:
        raise NanobeatError(f"{paths[0]}: has no integrated clock gate for rising edges")
    gate, pins = gates[0][1], library.cells[gates[0][1]].gate_pins

    modules = asic_modules(config, "detector")
    if "nanobeat_sram_2p" in wrappers_in(modules):
        if missing := set(sg13g2.MACROS.values()) - library.cells.keys():
            raise NanobeatError(
                f"no Liberty file has {min(missing)}: set PDK_ROOT, or add --liberty"
            )
        modules["nanobeat_sram_2p"] = sg13g2.sram()
    modules["nanobeat_clock_gate"] = sg13g2.clock_gate(gate, pins)
    libraries = {f"{index or 'cells'}.lib": path.read_bytes() for index, path in enumerate(paths)}
    script = _SCRIPT.format(
        read_libraries="\n".join(f"read_liberty -lib -overwrite {name}" for name in libraries),
        sources=" ".join(f"{name}.v" for name in modules),
        top=DETECTOR_MODULE,
        gate=gate,
        gate_pins=":".join(pins[:3]),
        tie_low=" ".join(f"-tie_lo {pin}" for pin in pins[3:]),
        abc=_ABC,
    )

    def synthesise(folder: Path) -> None:
        tools.note(f"Mapping the {config.detector} detector to cells; the result is cached.")
        for name, content in libraries.items():
            (folder / name).write_bytes(content)
        for name, text in modules.items():
            (folder / f"{name}.v").write_text(text)
        (folder / "cells.genlib").write_text(_genlib(library))
        run_yosys(script, folder, "asic")

    folder = cached_folder("mapped", [script, *modules.values(), *libraries.values()], synthesise)
    top = json.loads((folder / "netlist.json").read_text())["modules"][DETECTOR_MODULE]
    instances = [
        Instance(
            cell["type"], _block(name), {p: _nets(n) for p, n in cell["connections"].items() if n}
        )
        for name, cell in top["cells"].items()
    ]
    ports = {
        name: (p["direction"] == "output", _nets(p["bits"])) for name, p in top["ports"].items()
    }
    models = _models({i.cell for i in instances}, library, (folder / "cells.v").read_text())
    return Netlist(DETECTOR_MODULE, library, tuple(paths), instances, ports, models)


def _genlib(library: Library) -> str:
    """The logic cells for ABC, with leakage in place of area as their cost."""
    lines = ["GATE ZERO 0 Y=CONST0;", "GATE ONE 0 Y=CONST1;"]
    for name, cell in library.cells.items():
        if cell.function and not cell.function.endswith(("=0", "=1")):
            cost = 100 * cell.leakage or cell.area
            lines.append(f"GATE {name} {cost:.4f} {cell.function}; PIN * UNKNOWN 1 999 1 0 1 0")
    return "\n".join(lines) + "\n"


def _nets(bits: list[int | str]) -> list[Net]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _block(cell_name: str) -> str:
    """The instance path in a flattened cell's name, two levels deep below the core."""
    path = re.match(r"(?:\$flatten)?((?:\\?\w+\.)*)", cell_name)
    levels = re.findall(r"\w+", path[1] if path else "")
    return ".".join(levels[1:3]) or "top"


def _models(used: set[str], library: Library, from_liberty: str) -> str:
    """Yosys derives logic and flip-flops from the Liberty file, but not memories or gates."""
    texts = []
    for name in sorted(used):
        cell = library.cells[name]
        if cell.is_memory:
            texts.append(sg13g2.macro_model(next(b for b, m in sg13g2.MACROS.items() if m == name)))
        elif cell.gate_pins:
            enable, clock, out, *tests = cell.gate_pins
            texts.append(
                f"module {name} (input {', '.join([enable, clock, *tests])}, output {out});\n"
                f"  reg open;\n  always @* if (!{clock}) open = {enable};\n"
                f"  assign {out} = {clock} & open;\nendmodule\n"
            )
        elif found := re.search(rf"^module {name}\(.*?^endmodule\n", from_liberty, re.M | re.S):
            texts.append(found[0])
    return "".join(texts)
