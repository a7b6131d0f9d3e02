"""Simulates synthesised FPGA netlists with Yosys's own models of the cells."""

import ctypes
import re
import tempfile
from pathlib import Path

from nanobeat_hdl.config import Config
from nanobeat_hdl.export import DETECTOR_MODULE, detector_netlist
from nanobeat_sim.engines.verilate import build_library
from nanobeat_sim.engines.verilator import HARNESS

from ..yosys import run_yosys
from .build import NO_COLLISIONS

# Yosys has no model of the ECP5's block RAM, so there the memories go into LUT RAM.
_SYNTHESIS = {"ice40": "synth_ice40", "ecp5": "synth_ecp5 -nobram"}
_MODELS = {"ice40": "+/ice40/cells_sim.v", "ecp5": "+/ecp5/cells_sim.v"}


def simulation_sources(family: str, script: str, inputs: dict[str, str]) -> dict[str, str]:
    """The netlist that `script` leaves, and the source of each cell model that it needs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in inputs.items():
            (folder / file).write_text(text)
        # The models are taken from the preprocessor, as Yosys's own library folder is out of reach.
        models = f"read_verilog -ppdump -defer -DNO_ICE40_DEFAULT_ASSIGNMENTS {_MODELS[family]}"
        log = run_yosys(
            f"{script}\nsplitnets; opt_clean -purge\nwrite_verilog -noattr netlist.v\n"
            f"design -reset\n{models}\n",
            folder,
            "fpga",
        )
        netlist = (folder / "netlist.v").read_text()
    text = log.split("-- Verilog code after preprocessor --")[-1].split("-- END OF DUMP --")[0]
    text = re.sub(r"^`(file_\w+|line).*", "", text, flags=re.M)
    # Verilator has no high impedance on an input; the netlist leaves none open that matters.
    text = re.sub(r"\w+ === 1'bz", "1'b0", text)
    return {"netlist.v": netlist, "cells.v": text}


def netlist_library(family: str, config: Config) -> ctypes.CDLL:
    """The synthesised detector under the usual harness, for `open_bench`."""
    design = detector_netlist(config)
    script = f"read_rtlil design.il\n{NO_COLLISIONS}\n{_SYNTHESIS[family]} -top {DETECTOR_MODULE}"
    return build_library(
        DETECTOR_MODULE,
        HARNESS,
        [script, design, Path(__file__).read_text()],
        lambda: simulation_sources(family, script, {"design.il": design}),
        flags=["-O1"],
    )
