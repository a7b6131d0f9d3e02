"""Maps the detector to a Liberty library's cells, with clock gates, for least leakage."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_hdl.export import DETECTOR_MODULE
from nanobeat_hdl.rom import Rom
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.system import tools
from nanobeat_sim.system.files import cached_folder

from ..yosys import run_yosys
from . import sg13g2
from .annealing import anneal
from .liberty import Cell, Library, Pin, read_libraries
from .logic import BUFFER, INVERTER, NAND, NOR, choices
from .netlist import Instance, Net, Netlist, net_name
from .rtl import AsicPlatform, asic_modules, wrappers_in
from .tables import table_logic, words_of
from .trimming import annealed, without_repeats

__all__ = ["Instance", "Net", "Netlist", "liberty_files", "map_detector", "net_name"]

_ROM_CELL = Cell(
    0, 0, {"address": Pin(False, 0, [], []), "word": Pin(True, 0, [], [])}, True, False
)
# At 32 kHz nothing is slow and most power is leakage, so the mapping is for that alone.
_ABC = "+" + "strash;dc2;resub,-K,8,-N,2;dc2;dch;amap,-m;" * 2 + "strash;dch;amap,-m;" * 3
_SCRIPT = """
{read_libraries}
read_verilog {sources}
synth -top {top} -hieropt -noabc -nofsm -noshare
opt_dff -nosdff
dfflegalize -cell $_DFF_P_ x -cell $_DFFE_PP_ x -cell $_DFF_PP?_ x -cell $_DFFE_PP?P_ x
{gating}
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


def liberty_files(given: Sequence[Path]) -> list[Path]:
    """Standard cells first, then the SRAM macros; what is not `given` is sought under PDK_ROOT."""
    root = os.environ.get("PDK_ROOT")
    if not given and not root:
        raise NanobeatError("set PDK_ROOT to the folder that holds ihp-sg13g2, or give --liberty")
    macros = [Path(root or "") / sg13g2.macro_library(name) for name in sg13g2.MACROS.values()]
    paths = list(given) or [Path(root or "") / sg13g2.CELL_LIBRARY]
    return paths + [path for path in macros if root and len(paths) == 1 and path.is_file()]


def map_detector(config: Config, paths: Sequence[Path]) -> Netlist:
    platform = AsicPlatform()
    modules = asic_modules(config, "detector", platform)
    return map_modules(modules, DETECTOR_MODULE, paths, platform.tables)


def map_modules(
    modules: Mapping[str, str],
    top: str,
    paths: Sequence[Path],
    tables: Mapping[str, Rom] | None = None,
    *,
    clock_gates: bool = True,
) -> Netlist:
    """`tables` holds the ROM that each module of that name is, as `AsicPlatform` gives them."""
    library, modules, tables = read_libraries(paths), dict(modules), tables or {}
    gate = _clock_gate(library, paths[0])
    if not {BUFFER, INVERTER, NAND, NOR} <= choices(library).keys():
        raise NanobeatError(f"{paths[0]}: lacks a buffer, an inverter, a NAND or a NOR gate")
    used = wrappers_in(modules)
    if srams := {name: text for name, text in sg13g2.srams().items() if name in used}:
        if missing := set(sg13g2.MACROS.values()) - library.cells.keys():
            raise NanobeatError(
                f"no Liberty file has {min(missing)}: set PDK_ROOT, or add --liberty"
            )
        modules |= srams
    modules["nanobeat_clock_gate"] = sg13g2.clock_gate(gate, library.cells[gate].gate_pins)

    # Each ROM stands as one cell until the logic around it is done.
    for name in tables:
        ports = modules[name][modules[name].index("module ") :].partition(";")[0]
        modules[name] = f"(* blackbox *) {ports};\nendmodule\n"
    with_roms = replace(library, cells=library.cells | dict.fromkeys(tables, _ROM_CELL))
    tools.note(f"Mapping {top} to cells; the result is cached.")
    with progress_bar("Optimising the logic", 2 + len(tables)) as advance:
        netlist = _synthesise(top, modules, with_roms, paths, clock_gates)
        advance(1)
        netlist = annealed(without_repeats(netlist))
        advance(1)
        for name, rom in tables.items():
            netlist = _with_table(netlist, name, rom)
            advance(1)
    return replace(netlist, library=library).renumbered()


def _clock_gate(library: Library, path: Path) -> str:
    gates = sorted((cell.leakage, name) for name, cell in library.cells.items() if cell.gate_pins)
    if not gates:
        raise NanobeatError(f"{path}: has no integrated clock gate for rising edges")
    return gates[0][1]


def _synthesise(
    top: str,
    modules: Mapping[str, str],
    library: Library,
    paths: Sequence[Path],
    clock_gates: bool,
) -> Netlist:
    gate = _clock_gate(library, paths[0])
    pins = library.cells[gate].gate_pins
    files = {f"{index or 'cells'}.lib": path.read_bytes() for index, path in enumerate(paths)}
    tie_low = " ".join(f"-tie_lo {pin}" for pin in pins[3:])
    # Two flip-flops' multiplexers already leak more than a clock gate.
    gating = f"clockgate -pos {gate} {':'.join(pins[:3])} {tie_low} -min_net_size 2"
    script = _SCRIPT.format(
        read_libraries="\n".join(f"read_liberty -lib -overwrite {name}" for name in files),
        sources=" ".join(f"{name}.v" for name in modules),
        top=top,
        gating=gating * clock_gates,
        abc=_ABC,
    )
    files |= {f"{name}.v": text.encode() for name, text in modules.items()}
    files["cells.genlib"] = _genlib(library).encode()

    def run(folder: Path) -> None:
        for name, content in files.items():
            (folder / name).write_bytes(content)
        run_yosys(script, folder, "asic")

    folder = cached_folder("mapped", [script, *files.values()], run)
    module = json.loads((folder / "netlist.json").read_text())["modules"][top]
    instances = [
        Instance(
            cell["type"], _block(name), {p: _nets(n) for p, n in cell["connections"].items() if n}
        )
        for name, cell in module["cells"].items()
    ]
    ports = {
        name: (p["direction"] == "output", _nets(p["bits"])) for name, p in module["ports"].items()
    }
    used = {instance.cell for instance in instances}
    models = _models(used, library, (folder / "cells.v").read_text())
    return Netlist(top, library, tuple(paths), instances, ports, models)


def _with_table(netlist: Netlist, name: str, rom: Rom) -> Netlist:
    """The ROM's gates in the place of the cell that stood for it."""
    table = table_logic(rom.words, rom.width, netlist.library)
    gates, _, word = table = anneal(table, netlist.library, rows=len(rom.words))
    if words_of(table, netlist.library, len(rom.words)) != list(rom.words):
        raise CheckFailed(f"the gates of {name} do not give its words")
    (cell,) = (instance for instance in netlist.instances if instance.cell == name)
    made = sorted(net for gate in gates for net in netlist.nets_of(gate, outputs=True))
    moved = dict(zip(made, count(netlist.net_count), strict=False))
    moved |= zip(table.inputs, cell.pins["address"], strict=True)
    instances = [instance for instance in netlist.instances if instance is not cell]
    instances += [replace(gate.rewired(moved), block=cell.block) for gate in gates]
    outputs = {old: moved.get(new, new) for old, new in zip(cell.pins["word"], word, strict=True)}
    return replace(netlist, instances=instances).rewired(outputs)


def _genlib(library: Library) -> str:
    """The logic cells for ABC, with leakage in place of area as their cost."""
    lines = ["GATE ZERO 0 Y=CONST0;", "GATE ONE 0 Y=CONST1;"]
    for name, cost in {choice.cell: choice.cost for choice in choices(library).values()}.items():
        function = library.cells[name].function
        lines.append(f"GATE {name} {10 * cost:.4f} {function}; PIN * UNKNOWN 1 999 1 0 1 0")
    return "\n".join(lines) + "\n"


def _nets(bits: list[int | str]) -> list[Net]:
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


def _block(cell_name: str) -> str:
    """The instance path in a flattened cell's name, two levels deep below the core."""
    path = re.match(r"(?:\$flatten)?((?:\\?\w+\.)*)", cell_name)
    levels = re.findall(r"\w+", path[1] if path else "")
    # The export adds an underscore to a name that is a keyword.
    return ".".join(level.rstrip("_") for level in levels[1:3]) or "top"


def _models(used: set[str], library: Library, from_liberty: str) -> str:
    """Yosys derives logic and flip-flops from the Liberty file, but not memories or gates."""
    texts = []
    for name, cell in sorted(library.cells.items()):
        # Annealing and layout bring in more kinds of logic cell.
        if cell is _ROM_CELL or (name not in used and not cell.function):
            continue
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
