import ctypes
import itertools
import os
import re
import struct
from pathlib import Path

import pytest

from nanobeat_boards.fpga.build import build, check_timing, program
from nanobeat_boards.fpga.catalogue import BOARDS
from nanobeat_boards.fpga.clocks import SlowClock
from nanobeat_boards.fpga.netlist import netlist_library, simulation_sources
from nanobeat_boards.fpga.top import BoardTop, make_platform
from nanobeat_firmware.protocol import PREAMBLE, Command, Frame, FrameDecoder
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilate import build_library
from nanobeat_sim.engines.verilator import open_bench
from simulation import simulate


def test_the_slow_clock_is_exact_on_average():
    divider, edges = SlowClock(12_000_000), []

    async def bench(ctx):
        level = 0
        # The pattern repeats after 1/256 s.
        for cycle in range(46_875 + 400):
            await ctx.tick()
            if ctx.get(divider.clock) != level:
                level ^= 1
                edges.append(cycle)

    simulate(divider, bench)
    assert edges[256] - edges[0] == 46_875
    assert {b - a for a, b in itertools.pairwise(edges)} == {183, 184}


@pytest.mark.parametrize("name", BOARDS)
def test_every_board_elaborates_with_a_crystal(name):
    board = BOARDS[name]
    plan = make_platform(board).prepare(BoardTop(board, Config(), "detector", crystal=True))
    constraints = plan.files.get("top.pcf") or plan.files["top.lpf"]
    assert re.search(rf"crystal.*\b{board.pins['crystal']}\b", constraints)


def test_a_timing_failure_fails():
    slow = {"achieved": 9.0, "constraint": 0.03}
    assert check_timing({"slow": slow}, 12e6)["slow"]["needed_mhz"] == 0.032768
    with pytest.raises(CheckFailed, match=r"clock fast reaches 11\.90"):
        check_timing({"slow": slow, "fast": {"achieved": 11.9, "constraint": 12}}, 12e6)


def test_programming_calls_the_programmer(tmp_path, monkeypatch):
    bitstream, programmer = tmp_path / "x.bin", tmp_path / "iceprog"
    bitstream.write_bytes(b"bits")
    monkeypatch.setenv("ICEPROG", str(programmer))
    with pytest.raises(NanobeatError, match="iceprog was not found"):
        program("icebreaker", bitstream)
    programmer.write_text(f'#!/bin/sh\ncp "$1" "{tmp_path}/flashed"\n')
    programmer.chmod(0o755)
    program("icebreaker", bitstream)
    assert (tmp_path / "flashed").read_bytes() == b"bits"


def test_a_missing_tool_names_its_extra(nanobeat):
    env = os.environ | {"NEXTPNR_ICE40": "no-such-nextpnr"}
    assert "[fpga] extra" in nanobeat("build", "icebreaker", status=2, env=env).stderr
    assert "too small" in nanobeat("build", "icestick", "--top", "soc", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "limit"), [("fused", 1280), ("langevin", 1000)])
def test_the_detector_is_small(tmp_path, detector, limit):
    result = build("icebreaker", Config(detector), "detector", tmp_path)
    assert result.logic_cells <= limit
    assert result.dsp == 0


@pytest.mark.slow
def test_a_crystal_is_timed_as_the_slow_clock(tmp_path):
    result = build("icestick", Config("langevin"), "detector", tmp_path, crystal=True)
    assert [clock["needed_mhz"] for clock in result.clocks.values()] == [0.032768]


@pytest.mark.slow
def test_the_soc_builds_for_an_ecp5(nanobeat, tmp_path):
    result = nanobeat("build", "ulx3s-12f", "--json").json
    assert (tmp_path / result["bitstream"]).stat().st_size > 50_000
    assert sorted(clock["needed_mhz"] for clock in result["clocks"].values()) == [0.032768, 25, 25]


_PINS = """
module board(input clock, rx, adc_data, output tx, adc_cs, adc_clock, led);
  wire clock_pin = clock, rx_pin = rx, data_pin = adc_data, low = 0;
  nanobeat fpga(.clk12_0__io(clock_pin), .uart_0__rx__io(rx_pin),
      .uart_0__tx__io(tx), .led_0__io(led),
      .adc_cs_0__io(adc_cs), .adc_clock_0__io(adc_clock), .adc_data_0__io(data_pin),
      .lead_off_p_0__io(low), .lead_off_n_0__io(low));
endmodule
"""


@pytest.mark.slow
def test_the_ice40_soc_builds_and_its_netlist_boots_by_its_pins(tmp_path):
    result = build("icebreaker", Config(), "soc", tmp_path)
    assert Path(result.bitstream).stat().st_size > 100_000
    netlist = next(tmp_path.glob("*.netlist.json")).read_text()
    script = "read_json netlist.json\nhierarchy -top nanobeat"
    library = build_library(
        "board",
        Path(__file__).with_name("board_harness.cpp"),
        [netlist, _PINS],
        lambda: simulation_sources("ice40", script, {"netlist.json": netlist}) | {"pins.v": _PINS},
        flags=["-O1"],
    )
    request = PREAMBLE + Frame(Command.INFO, 7).encode()
    answer, seen = ctypes.create_string_buffer(256), (ctypes.c_int * 2)()
    count = library.board_run(5_400_000, 240_000, request, len(request), answer, seen)
    (frame,) = FrameDecoder().feed(answer.raw[:count])
    assert struct.unpack_from("<HBBI", frame.body) == (128, 10, 0, Config().fingerprint)
    frames, led_cycle = seen
    assert frames == pytest.approx(0.44 * 128, abs=1)
    assert 0.3 < led_cycle / 12e6 < 0.45


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ice40", "ecp5"])
def test_the_synthesised_netlist_gives_the_models_beats(family, ecg_codes):
    config, codes = Config(), ecg_codes("mitdb/208", 30)
    with open_bench(config, netlist_library(family, config)) as bench:
        detections = bench.run([codes])
    assert detections.beats["correlation"].any()
    assert detections.same_beats(run_model(config, [codes]))
