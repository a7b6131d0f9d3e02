"""The files with which LibreLane 3 can take an export through IHP's SG13G2."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from nanobeat_hdl.config import CLOCK_HZ

from . import sg13g2
from .testbench import template

_INSTANCE = re.compile(r"^  (\w+) (#\(.*\) )?(\w+) \($", re.M)
#: In µm. The macros stand in a row along the top, with their pins facing the logic below them.
_MARGIN, _LEAST_WIDTH = 40, 300
#: Room for the logic in µm²: twice the area of the largest detector's cells, or of the SoC's.
_LOGIC_ROOM = {"plain": 100_000, "with macros": 220_000, "soc": 1_500_000}
#: With its multiplexers, and likewise doubled.
_FIFO_BIT_ROOM = 200
_ONE_CLOCK = ("clk", round(1e9 / CLOCK_HZ, 3))
#: The process excludes these and both clock gates. Its lists are replaced, to let one gate in.
_EXCLUDED = ("sg13g2_dfrbp_2", "sg13g2_sdfbbp_1", "sg13g2_sighold")


def macro_instances(modules: Mapping[str, str], module: str) -> dict[str, str]:
    """Each SRAM macro's name, by its path below `module`."""
    found: dict[str, str] = {}
    for kind, parameters, name in _INSTANCE.findall(modules[module]):
        if kind in modules:
            inside = macro_instances(modules, kind)
        else:
            values = {key: int(value) for key, value in re.findall(r"\.(\w+)\((\d+)\)", parameters)}
            inside = sg13g2.macros_within(kind, values)
        found |= {f"{name}.{path}": macro for path, macro in inside.items()}
    return found


def librelane_files(
    modules: Mapping[str, str],
    top: str,
    sources: Sequence[str],
    clocks: tuple[str | list[str], float] = _ONE_CLOCK,
    fifo_bits: int = 0,
    dft: bool = False,
) -> dict[str, str]:
    """`clocks` are their ports, and the first one's period in ns. FIFOs are made of flip-flops."""
    instances = macro_instances(modules, top)
    clock_ports, other_gate = clocks[0], sg13g2.CLOCK_GATE if dft else sg13g2.TEST_CLOCK_GATE
    if re.search(r"\bbist_clk\b", modules[top]):
        clock_ports = [
            *([clock_ports] if isinstance(clock_ports, str) else clock_ports),
            "bist_clk",
        ]
    gating = {
        "SYNTH_CLOCKGATE_MIN_WIDTH": 3,
        "SYNTH_CLOCKGATE_POSEDGE_ICG": "/".join(sg13g2.CLOCK_GATE),
    }
    settings = {
        "//": "A starting point: LibreLane has not been run on it to the end.",
        "PDK": "ihp-sg13g2",
        "DESIGN_NAME": top,
        "VERILOG_FILES": [f"dir::{path}" for path in sources],
        "CLOCK_PORT": clock_ports,
        "CLOCK_PERIOD": clocks[1],
        "PNR_SDC_FILE": "dir::constraints.sdc",
        "SIGNOFF_SDC_FILE": "dir::constraints.sdc",
        "SYNTH_STRATEGY": "AREA 0",
        # Synthesis cannot join a test enable to the gates that it would insert.
        **({} if dft else gating),
        "SYNTH_EXCLUDED_CELL_FILE": "dir::sg13g2/excluded.cells",
        "PNR_EXCLUDED_CELL_FILE": "dir::sg13g2/excluded.cells",
        # Decoupling cells in the free sites would leak many times the design's power.
        "DECAP_CELLS": [],
        "FP_SIZING": "absolute",
    } | _floor_plan(instances, fifo_bits, is_soc=top.endswith("soc"))
    files = {"sg13g2/excluded.cells": "".join(f"{cell}\n" for cell in (*_EXCLUDED, other_gate[0]))}
    if instances:
        settings["PDN_CFG"] = "dir::sg13g2/power_grid.tcl"
        settings["PDN_MACRO_CONNECTIONS"] = [
            f"{path} VPWR VGND {pin} VSS!" for path in instances for pin in ("VDD!", "VDDARRAY!")
        ]
        files["sg13g2/power_grid.tcl"] = template("power_grid.tcl")
        files |= {
            f"sg13g2/{macro}.vh": sg13g2.macro_header(bits) for bits, macro in sg13g2.MACROS.items()
        }
    return files | {"librelane.json": json.dumps(settings, indent=2) + "\n"}


def _floor_plan(instances: Mapping[str, str], fifo_bits: int, *, is_soc: bool) -> dict[str, Any]:
    sizes = [sg13g2.MACRO_SIZES[macro] for macro in instances.values()]
    room = _LOGIC_ROOM["soc" if is_soc else "with macros" if instances else "plain"]
    room += fifo_bits * _FIFO_BIT_ROOM
    width = max(_LEAST_WIDTH, round(room**0.5), _MARGIN + sum(round(w) + _MARGIN for w, _ in sizes))
    x, y = _MARGIN, room // width + _MARGIN
    # The wrapper names both macros, so the linter needs a view of one that is not used.
    macros = {macro: _views(macro) for macro in sg13g2.MACROS.values() if instances}
    for (path, macro), (macro_width, _) in zip(instances.items(), sizes, strict=True):
        macros[macro]["instances"][path] = {"location": [x, y], "orientation": "N"}
        x += round(macro_width) + _MARGIN
    height = y + max((round(h) + _MARGIN for _, h in sizes), default=0)
    return {"DIE_AREA": [0, 0, width, height], "MACROS": macros}


def _views(macro: str) -> dict[str, Any]:
    def in_pdk(path: str) -> list[str]:
        return [f"pdk_dir::{path.partition('/')[2]}"]

    return {
        **{kind: in_pdk(sg13g2.views(kind, [macro])[1]) for kind in ("gds", "lef")},
        "vh": [f"dir::sg13g2/{macro}.vh"],
        "lib": {
            f"*_{name}": in_pdk(sg13g2.macro_library(macro, corner))
            for corner, (name, _) in sg13g2.CORNERS.items()
        },
        "instances": {},
    }
