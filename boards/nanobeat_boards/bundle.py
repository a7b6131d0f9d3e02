"""The files of a Verilog export, by their paths within its folder."""

import json
from string import Template
from typing import Any

import numpy as np

from nanobeat_firmware.build import firmware_image
from nanobeat_firmware.headers import c_header
from nanobeat_hdl.config import CLOCK_HZ, Config
from nanobeat_hdl.detect.constants import constants
from nanobeat_hdl.detect.top import DetectorTop
from nanobeat_hdl.export import verilog
from nanobeat_hdl.soc.nonvolatile import cell_model
from nanobeat_hdl.soc.registers import NVRAM_BYTES
from nanobeat_hdl.soc.soc import Soc

from .asic import sg13g2
from .asic.rtl import TOP_MODULES, asic_modules, wrappers_in
from .asic.testbench import detector_testbench, hex_lines, soc_testbench, template
from .package.renaming import renamed


def bundle(config: Config, top: str, target: str, name: str | None = None) -> dict[str, str]:
    """`name` is the top module's, with which every other module's begins."""
    name = TOP_MODULES[top] if name is None else name
    files = {}
    if top == "soc":
        words = np.frombuffer(firmware_image().ljust(NVRAM_BYTES, b"\0"), "<u4")
        files = {"firmware.hex": hex_lines(words, 32), "nanobeat.h": c_header()}
    if target == "asic":
        return files | renamed(_asic(config, top), TOP_MODULES[top], name)
    design = Soc(config, retention=True) if top == "soc" else DetectorTop(config)
    return {f"{name}.v": verilog(design, name)} | files


def _asic(config: Config, top: str) -> dict[str, str]:
    modules = asic_modules(config, top)
    rtl = {f"rtl/{name}.v": text for name, text in modules.items()}
    wrappers = wrappers_in(modules)
    models = {f"models/{name}.v": cell_model(name) for name in wrappers}
    mapped = {"nanobeat_clock_gate": sg13g2.clock_gate(), "nanobeat_sram_2p": sg13g2.sram()}
    process = {f"sg13g2/{name}.v": mapped[name] for name in wrappers if name in mapped}
    # Where the process has no cell for a wrapper, its model stays in the list, to be replaced.
    for_process = [*rtl, *process, *(f"models/{name}.v" for name in wrappers if name not in mapped)]
    files = rtl | models | process
    files |= {
        "files.f": "".join(f"{path}\n" for path in [*rtl, *models]),
        "files_sg13g2.f": "".join(f"{path}\n" for path in for_process),
        "waivers.vlt": template("waivers.vlt"),
        "constraints.sdc": _constraints(config, top),
        "librelane.json": json.dumps(_librelane(config, top, for_process), indent=2) + "\n",
    }
    if top == "soc":
        return files | {"power.upf": template("soc.upf")} | soc_testbench(config)
    return files | detector_testbench(config)


def _constraints(config: Config, top: str) -> str:
    sar = config.converter == "sar"
    return Template(template(f"{top}.sdc")).substitute(
        inputs="sar_comparator" if sar else "sample[*] sample_valid",
        outputs=" sar_track sar_dac[*]" * sar + " scan_*" * config.has_trims,
    )


def _macro_instances(config: Config, top: str) -> list[tuple[str, str]]:
    """Each SRAM macro's name and path, as `sg13g2.sram` generates them."""
    if config.detector == "langevin":
        return []
    sequencer = "core.sequencer" if top == "detector" else "acquisition.detector.sequencer"
    ring, size = f"{sequencer}.correlator.ring", constants(config).ring_size
    blocks = {256: ["short"], 512: ["single"]}.get(size) or [
        f"banked.bank[{bank}]" for bank in range(size // 512)
    ]
    ring_macro = sg13g2.MACROS[8 if size == 256 else 9]
    return [
        (sg13g2.MACROS[8], f"{sequencer}.variables.split.macro"),
        *((ring_macro, f"{ring}.{block}.macro") for block in blocks),
    ]


def _librelane(config: Config, top: str, sources: list[str]) -> dict[str, Any]:
    instances = _macro_instances(config, top)
    views = f"pdk_dir::{sg13g2.MACRO_FOLDER.removeprefix('ihp-sg13g2/')}"
    macros: dict[str, Any] = {}
    for row, (macro, path) in enumerate(instances):
        entry = {
            "gds": [f"{views}/gds/{macro}.gds"],
            "lef": [f"{views}/lef/{macro}.lef"],
            "lib": {"*": [f"{views}/lib/{macro}_typ_1p20V_25C.lib"]},
            "instances": {},
        }
        placement = {"location": [40, 40 + 260 * row], "orientation": "N"}
        macros.setdefault(macro, entry)["instances"][path] = placement
    return {
        "//": "A starting point: LibreLane has not been run on it.",
        "PDK": "ihp-sg13g2",
        "DESIGN_NAME": TOP_MODULES[top],
        "VERILOG_FILES": [f"dir::{path}" for path in sources],
        "CLOCK_PORT": "clk",
        "CLOCK_PERIOD": round(1e9 / CLOCK_HZ, 3),
        "PNR_SDC_FILE": "dir::constraints.sdc",
        "SIGNOFF_SDC_FILE": "dir::constraints.sdc",
        "SYNTH_STRATEGY": "AREA 0",
        "FP_SIZING": "absolute",
        "DIE_AREA": [0, 0, 500 if top == "detector" else 1500, 350 + 260 * len(instances)],
        "MACROS": macros,
    }
