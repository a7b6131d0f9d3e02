from pathlib import Path

import numpy as np
import pytest

import nanobeat
from nanobeat_hdl.config import Config
from verilog_tools import cocotb_on_icarus

BENCH = Path(__file__).with_name("bus_bench.py")


def failures(folder, bus, detector, target, only=None):
    nanobeat.export(folder, Config(detector), bus=bus, name="ecg", depth=4, target=target)
    sources = ["-f", "files.f"] if target == "asic" else ["ecg.v"]
    results = cocotb_on_icarus(folder, sources, "ecg", BENCH, only, BUS=bus, DETECTOR=detector)
    assert results
    return {name: message for name, message in results.items() if message is not None}


# Without initial values, as for an ASIC, anything that the reset misses stays unknown.
@pytest.mark.parametrize(
    ("bus", "target"),
    [
        ("apb", "fpga"),
        pytest.param("wishbone", "asic", marks=pytest.mark.slow),
    ],
)
def test_the_bus_model_finds_no_fault(bus, target, tmp_path, ecg_codes):
    np.save(tmp_path / "codes.npy", ecg_codes("mitdb/100", 4))
    assert failures(tmp_path, bus, "langevin", target) == {}
