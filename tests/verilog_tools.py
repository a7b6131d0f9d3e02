"""Icarus Verilog and Verilator's linter, as a user would run them."""

import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from cocotb_tools import config

from nanobeat_sim.engines.cocotb import bench_environment
from nanobeat_sim.engines.verilate import run_verilator
from nanobeat_sim.system import tools

_BAD = ("failure", "error")


def need_icarus():
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")


def icarus(folder, *arguments):
    """What the design prints."""
    need_icarus()
    subprocess.run(["iverilog", "-g2005", *arguments], cwd=folder, check=True)
    done = subprocess.run(["vvp", "-n", "a.out"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def lint(folder, *arguments):
    """The name of each warning."""
    log = run_verilator(["--lint-only", "-Wall", "-Wno-fatal", *map(str, arguments)], folder)
    return re.findall(r"^%Warning-(\w+)", log, re.M)


def cocotb_on_icarus(folder, sources, top, bench, only=None, **environment):
    """Runs the cocotb tests of the file `bench`. Gives each one's failure, or None, by its name."""
    need_icarus()
    subprocess.run(
        ["iverilog", "-g2005", "-s", top, "-f", _timescale(folder), *sources],
        cwd=folder,
        check=True,
    )
    environment |= bench_environment(top, bench.stem)
    environment["PYTHONPATH"] += f"{os.pathsep}{bench.parent}"
    environment |= {"COCOTB_RANDOM_SEED": "1", "COCOTB_TEST_FILTER": only or "."}
    command = ["vvp", "-n", "-m", config.lib_entry("vpi", "icarus"), "a.out"]
    print(tools.run(command, folder, environment))
    return {
        case.get("name"): next((part.get("message") for part in case if part.tag in _BAD), None)
        for case in ElementTree.parse(folder / "results.xml").iter("testcase")
    }


def _timescale(folder):
    (folder / "timescale.f").write_text("+timescale+1ns/1ps\n")
    return "timescale.f"
