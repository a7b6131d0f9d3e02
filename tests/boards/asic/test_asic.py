import json
import os
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

from nanobeat_boards.asic import sg13g2
from nanobeat_boards.asic.activity import Activity
from nanobeat_boards.asic.corners import at_skin_temperature
from nanobeat_boards.asic.liberty import read_library
from nanobeat_boards.asic.mapping import Instance, Netlist, liberty_files, map_detector
from nanobeat_boards.asic.opensta import cross_check
from nanobeat_boards.asic.power import Estimate, estimate
from nanobeat_boards.bundle import bundle
from nanobeat_hdl.config import DETECTORS, Config
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilate import build_library, run_verilator
from nanobeat_sim.engines.verilator import HARNESS, open_bench
from nanobeat_sim.system.files import write_atomically

FULL_SOC = Config(converter="sar", agc=True, baseline="linear")
cached_bundle = cache(bundle)


def export(folder, config, top="detector"):
    files = cached_bundle(config, top, "asic")
    for name, text in files.items():
        write_atomically(folder / name, text)
    return files


def icarus(folder, file_list="files.f", *more):
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    subprocess.run(
        ["iverilog", "-g2005", "-f", file_list, "test/testbench.v", *more], cwd=folder, check=True
    )
    return subprocess.run(["vvp", "a.out"], cwd=folder, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def liberty():
    if not os.environ.get("PDK_ROOT"):
        pytest.skip("PDK_ROOT is not set")
    return liberty_files([])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("config", "top"), [*((Config(name), "detector") for name in DETECTORS), (FULL_SOC, "soc")]
)
def test_it_is_clean_verilog_2005(tmp_path, config, top):
    files = export(tmp_path, config, top)
    lint = ["--lint-only", "-Wall", "--default-language", "1364-2005", "waivers.vlt"]
    run_verilator([*lint, "-f", "files.f", "--top-module", f"nanobeat_{top}"], tmp_path)
    for path in files["files.f"].split():
        assert not re.search(r"^\s*(initial\b|reg .*=)", files[path], re.M), path
        assert ("lint_off LATCH" in files[path]) == ("clock_gate" in path)
    listed = json.loads(files["librelane.json"])["VERILOG_FILES"]
    assert all(path.removeprefix("dir::") in files for path in listed)
    ports = files[f"rtl/nanobeat_{top}.v"]
    for group in re.findall(r"get_ports \{?([^}\n]+?)[}\]]+$", files["constraints.sdc"], re.M):
        assert all(re.split(r"[\[*]", name)[0] in ports for name in group.split())
    assert ("power.upf" in files) == (top == "soc")
    assert "models/nanobeat_clock_gate.v" in files


@pytest.mark.slow
@pytest.mark.parametrize("detector", DETECTORS)
def test_from_x_under_icarus_with_the_macros_wired_in(tmp_path, detector):
    export(tmp_path, Config(detector))
    gate = "module sg13g2_lgcp_1(input CLK, GATE, output GCLK);"
    gate += " nanobeat_gate g(CLK, GATE, GCLK); endmodule\n"
    gate += (tmp_path / "models/nanobeat_clock_gate.v").read_text().replace("clock_gate", "gate")
    (tmp_path / "cells.v").write_text(gate + sg13g2.macro_model(8) + sg13g2.macro_model(9))
    assert "PASS" in icarus(tmp_path, "files_sg13g2.f", "cells.v")


@pytest.mark.slow
def test_the_testbench_passes_and_can_fail(tmp_path):
    files = export(tmp_path, Config())
    assert "PASS" in icarus(tmp_path)
    (tmp_path / "test/beats.hex").write_text("f" + files["test/beats.hex"][1:])
    assert "FAIL: 1 errors" in icarus(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("config", [FULL_SOC, Config("langevin", converter="max30003", nfc=True)])
def test_the_socs_testbench(tmp_path, config):
    export(tmp_path, config, "soc")
    assert "PASS" in icarus(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("detector", DETECTORS)
def test_from_random_contents_reset_alone_leads_to_the_models_beats(detector, ecg_codes):
    config, codes = Config(detector), ecg_codes(seconds=40)
    files = cached_bundle(config, "detector", "asic")
    sources = {path.replace("/", "_"): files[path] for path in files["files.f"].split()}
    library = build_library("nanobeat_detector", HARNESS, list(sources.values()), lambda: sources)
    expected = run_model(config, [codes])
    for seed in range(1, 21):
        with open_bench(config, library, seed) as bench:
            assert bench.run([codes]).same_beats(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "microwatts"), [("learned", 0.84), ("langevin", 0.31)])
def test_power(nanobeat, liberty, record, detector, microwatts):
    # The command itself fails unless the clock-gated netlist gives the model's beats.
    record("mitdb/100")
    result = nanobeat("asic", "mitdb/100", "--detector", detector, "--json").json
    assert result["nanowatts"]["leakage"] / 1000 < result["power_uw"] <= microwatts
    assert (result["nanowatts"]["sram"] > 0) == (detector == "learned")


@pytest.mark.slow
def test_a_signal_that_clips_is_warned_of(nanobeat, liberty, record, tmp_path):
    np.savetxt(tmp_path / "loud.csv", 30 * record("mitdb/100").head(3).read())
    words = ["loud.csv", "--fs", 360, "--unit", "mV", "--detector", "langevin"]
    assert "clip at the converter" in nanobeat("asic", *words).stderr


@pytest.mark.slow
def test_opensta_agrees(liberty):
    if not shutil.which("sta"):
        pytest.skip("OpenSTA is not installed")
    figures = cross_check(map_detector(Config("langevin"), liberty))
    for kind, tolerance in {"leakage": 0.001, "charging nets": 0.1}.items():
        assert figures[kind][0] == pytest.approx(figures[kind][1], rel=tolerance)
    # It charges a rise and a fall for each single transition.
    ours, theirs = figures["inside inverters"]
    assert 2 * ours == pytest.approx(theirs, rel=0.1)


_TOY = """
library (toy) {
  capacitive_load_unit (1, ff); leakage_power_unit : "1pW"; time_unit : "1ns"; nom_voltage : 2;
  default_wire_load : "w";
  wire_load ("w") { capacitance : 1; fanout_length (1, 3); fanout_length (2, 6); }
  power_lut_template (by_load) { variable_1 : total_output_net_capacitance; index_1 ("0, 10"); }
  cell (inv) {
    area : 5; cell_leakage_power : 100;
    pin (A) { direction : input; capacitance : 2; }
    pin (Y) { direction : output; function : "!A";
      internal_power () { related_pin : "A";
        rise_power (by_load) { values ("10, 20"); } fall_power (scalar) { values ("5"); } } }
  }
  cell (flop) {
    area : 40; cell_leakage_power : 500;
    ff (IQ, IQN) { clocked_on : "CK"; next_state : "D"; }
    pin (D) { direction : input; capacitance : 1; }
    pin (CK) { direction : input; capacitance : 4;
      internal_power () { rise_power (scalar) { values ("12"); }
        fall_power (scalar) { values ("8"); } } }
    pin (Q) { direction : output; function : "IQ"; }
  }
}
"""


def test_a_divider_by_two_computed_by_hand(tmp_path):
    (tmp_path / "toy.lib").write_text(_TOY)
    instances = [
        Instance("flop", "divider", {"CK": [2], "D": [4], "Q": [3]}),
        Instance("inv", "divider", {"A": [3], "Y": [4]}),
    ]
    netlist = Netlist(
        "toy", read_library(tmp_path / "toy.lib"), (), instances, {"clk": (False, [2])}, ""
    )
    result = estimate(netlist, Activity(np.array([0, 0, 1e6, 5e5, 5e5]), {}))
    assert result.total("area_um2") == 45
    assert result.total("leakage") == pytest.approx(0.6)
    # At 1 MHz a femtojoule a cycle is a nanowatt. Each net has 3 fF of wire, and V² is 4.
    assert result.total("clock") == pytest.approx((12 + 8) + (4 + 3) * 4)
    # Q charges 2 + 3 fF and Y 1 + 3 fF, at half the rate; at 4 fF the inverter takes 14 + 5 fJ.
    assert result.total("logic") == pytest.approx((5 * 4 + 4 * 4 + 19) / 2)

    # With routed wires in place of the model: none on the clock, and 10 fF on Q.
    activity, wires = Activity(np.array([0, 0, 1e6, 5e5, 5e5]), {}), np.array([0, 0, 0, 10, 3])
    routed = estimate(netlist, activity, wires / 1000)
    assert routed.total("clock") == pytest.approx((12 + 8) + 4 * 4)
    assert routed.total("logic") == pytest.approx((12 * 4 + 4 * 4 + 19) / 2)


def test_leakage_at_skin_temperature_computed_by_hand():
    def corner(leakage_nw):
        return Estimate({"all": {"leakage": leakage_nw, "clock": 50, "logic": 0, "sram": 0}}, {}, 0)

    # Leakage that rises 1.1-fold with every ten degrees, from 25 to 125 °C.
    found = at_skin_temperature({"typical": corner(100), "slow": corner(100 * 1.1**10)})
    assert found == pytest.approx({"celsius": 35, "power_uw": 0.25, "least_uw": 0.16})


def test_a_bad_library_is_named(tmp_path, monkeypatch):
    (tmp_path / "x.lib").write_text("library (")
    with pytest.raises(NanobeatError, match=r"x\.lib: is not a usable Liberty file"):
        read_library(tmp_path / "x.lib")
    monkeypatch.delenv("PDK_ROOT", raising=False)
    with pytest.raises(NanobeatError, match="set PDK_ROOT"):
        liberty_files([])
