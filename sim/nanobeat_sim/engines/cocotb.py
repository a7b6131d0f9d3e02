"""The `cocotb` engine: the exported Verilog on Verilator, every stage checked against the model."""

import os
import pickle
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.errors import CheckFailed, require
from nanobeat_hdl.export import DETECTOR_MODULE, detector_verilog

from ..system import tools
from ..system.files import cached_folder, replacing
from .result import Detections, from_events
from .verilate import VERILATOR_ROOT, run_verilator


def build_simulator(top: str, sources: Mapping[str, str], *, waves: bool = False) -> Path:
    """An executable that runs cocotb benches on module `top`."""
    settings = require("cocotb_tools.config", "cocotb")

    def compile_design(folder: Path) -> None:
        compiler, make = tools.compiler(), tools.find("make", "cocotb needs it; install make")
        tools.note(f"Compiling {top} for cocotb; the result is cached.")
        for name, text in sources.items():
            (folder / name).write_text(text)
        libraries = settings.libs_dir
        main = settings.share_dir / "lib" / "verilator" / "verilator.cpp"
        arguments = ["--cc", "--exe", "--vpi", "--public-flat-rw", "--timescale", "1ns/1ps"]
        arguments += ["--prefix", "Vtop", "--top-module", top, "--Mdir", "obj", "-o", "simulator"]
        arguments += ["-Wno-fatal", "-Wno-lint", "-Wno-style", "--no-timing", *["--trace"] * waves]
        arguments += ["-LDFLAGS", f"-Wl,-rpath,{libraries} -L{libraries} -lcocotbvpi_verilator"]
        run_verilator([*arguments, "--output-split", "0", str(main), *sources], folder)
        variables = [f"CXX={compiler}", f"LINK={compiler}", f"PYTHON3={sys.executable}"]
        variables += ["OPT_FAST=-O1", "OPT_GLOBAL=-O0", "LIBS=-pthread"]
        tools.run([make, "-j2", "-f", "Vtop.mk", *variables], folder / "obj", _environment())

    key = [version("cocotb"), version("verilator"), str(settings.libs_dir), top, str(waves)]
    return cached_folder("cocotb", [*key, *sources.values()], compile_design) / "obj" / "simulator"


def _environment() -> dict[str, str]:
    return {"VERILATOR_ROOT": str(VERILATOR_ROOT)}


def bench_environment(top: str, module: str) -> dict[str, str]:
    """What makes a simulator run the tests of a Python `module`, and write `results.xml`."""
    settings = require("cocotb_tools.config", "cocotb")
    libpython = require("find_libpython", "cocotb").find_libpython()
    return {
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_RESULTS_FILE": "results.xml",
        # By default cocotb recompiles every module that is imported, NumPy's and Numba's too.
        "COCOTB_REWRITE_ASSERTION_FILES": f"{module.rpartition('.')[2]}.py",
        "TOPLEVEL_LANG": "verilog",
        "PYGPI_PYTHON_BIN": sys.executable,
        "GPI_USERS": f"{libpython};{settings.pygpi_entry_point()}",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }


def run_bench(simulator: Path, top: str, module: str, folder: Path, *, waves: bool = False) -> None:
    """Run the tests of a Python `module` in `folder`. Raises `CheckFailed` if one fails."""
    log = tools.run([simulator, *["--trace"] * waves], folder, bench_environment(top, module))
    results = folder / "results.xml"
    if not results.exists():
        raise CheckFailed(f"the cocotb bench did not run: {log.strip().splitlines()[-1]}")
    report = ElementTree.parse(results)
    for failure in [*report.iter("failure"), *report.iter("error")]:
        reason = failure.get("message") or failure.get("error_msg") or "see its log"
        raise CheckFailed(f"the cocotb bench failed: {reason.splitlines()[0]}")


def run_cocotb(config: Config, chunks: Iterable[Samples], waves: Path | None = None) -> Detections:
    sources = {"detector.v": detector_verilog(config)}
    simulator = build_simulator(DETECTOR_MODULE, sources, waves=bool(waves))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Not as its options: the path of its weights may be relative, and the bench runs elsewhere.
        (folder / "config.pickle").write_bytes(pickle.dumps(config))
        with (folder / "codes.bin").open("wb") as file:
            samples = sum(file.write(codes.astype(np.int16).tobytes()) // 2 for codes in chunks)
        bench = "nanobeat_sim.testbenches.detector"
        run_bench(simulator, DETECTOR_MODULE, bench, folder, waves=bool(waves))
        if waves:
            with replacing(waves) as scratch:
                shutil.move(folder / "dump.vcd", scratch)
        return from_events(config, np.load(folder / "events.npy"), samples)
