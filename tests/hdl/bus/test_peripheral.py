from pathlib import Path

import numpy as np
import pytest

import nanobeat
from nanobeat_hdl.config import Config
from own_weights import write_own_weights
from verilog_tools import cocotb_on_icarus

BENCH = Path(__file__).with_name("bus_bench.py")


def failures(folder, bus, config, target, only=None):
    nanobeat.export(folder, config, bus=bus, name="ecg", depth=4, target=target)
    sources = ["-f", "files.f"] if target == "asic" else ["ecg.v"]
    settings = {"BUS": bus, "DETECTOR": config.detector, "WEIGHTS": config.weights}
    results = cocotb_on_icarus(folder, sources, "ecg", BENCH, only, **settings)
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
    assert failures(tmp_path, bus, Config("langevin"), target) == {}


@pytest.mark.slow
def test_ones_own_weights_class_the_beats_on_the_bus(tmp_path, ecg_codes):
    np.save(tmp_path / "codes.npy", ecg_codes("mitdb/100", 4))
    config = Config(weights=write_own_weights(tmp_path / "own.weights"))
    assert failures(tmp_path, "apb", config, "asic", "real_ecg|registers_read") == {}
