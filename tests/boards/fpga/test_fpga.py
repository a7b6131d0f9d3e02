import ctypes
import itertools
import os
import re
import struct
from pathlib import Path

import pytest
from amaranth import ClockDomain, Elaboratable, Instance, Module, Signal

from nanobeat_boards.benchmarks import reached
from nanobeat_boards.fpga import build as flow
from nanobeat_boards.fpga.build import Build, build, check_timing, program
from nanobeat_boards.fpga.catalogue import BOARDS
from nanobeat_boards.fpga.clocks import ClockStop, SlowClock
from nanobeat_boards.fpga.netlist import netlist_library, simulation_sources
from nanobeat_boards.fpga.pins import BoardPins
from nanobeat_boards.fpga.top import BoardTop, make_platform
from nanobeat_cli.commands import build as command
from nanobeat_cli.main import main
from nanobeat_firmware.protocol import PREAMBLE, Command, Frame, FrameDecoder
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilate import build_library
from nanobeat_sim.engines.verilator import open_bench
from simulation import simulate

PARTS = ["--fram", "--nfc", "--converter", "max30003"]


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
    plan = make_platform(board).prepare(
        BoardTop(board, Config("langevin"), "detector", crystal=True)
    )
    constraints = plan.files.get("top.pcf") or plan.files["top.lpf"]
    assert re.search(rf"crystal.*\b{board.pins['crystal']}\b", constraints)


def test_the_upduinos_led_is_behind_its_current_driver():
    board = BOARDS["upduino-v3"]
    plan = make_platform(board).prepare(BoardTop(board, Config("langevin"), "detector"))
    (driver,) = re.findall(r"cell \\SB_RGBA_DRV .*?\n  end", plan.files["top.il"], re.S)
    assert 'RGB0_CURRENT "0b000001"' in driver and "connect \\RGB0 \\rgb_led_0__g__io" in driver
    assert "rgb_led_0__g__io 39" in plan.files["top.pcf"]


def test_the_ecp5_stops_its_clock_in_the_clock_buffer():
    m = Module()
    m.domains.sync = ClockDomain()
    m.submodules.stop = stop = ClockStop()
    platform = make_platform(BOARDS["ulx3s-12f"])
    m.d.comb += BoardPins(m, platform)("check", "o").eq(stop.clock)
    netlist = platform.prepare(m).files["top.il"]
    assert "cell \\DCCA" in netlist and "$and" not in netlist


def test_the_detectors_speed_is_not_the_dividers():
    clocks = {
        "board": {"fmax_mhz": 89.0, "needed_mhz": 12},
        "slow": {"fmax_mhz": 13.2, "needed_mhz": 0.032768},
    }
    assert reached(Build("", 0, 0, 0, 13.2, clocks), "detector") == ["13", None]
    clocks["mcu"] = {"fmax_mhz": 16.4, "needed_mhz": 12}
    assert reached(Build("", 0, 0, 0, 13.2, clocks), "soc") == ["13", "16 (12)"]


def skewed_top(board, *_, **__):
    """Two flip-flops feed each other, and the clock of one comes late, through a row of LUTs."""

    class Top(Elaboratable):
        def elaborate(self, platform):
            m = Module()
            pin = BoardPins(m, platform)
            m.domains.sync = early = ClockDomain(reset_less=True)
            m.domains.late = late = ClockDomain(reset_less=True)
            m.d.comb += early.clk.eq(pin(board.clock, "i"))
            clock = early.clk
            for _ in range(8):
                before, clock = clock, Signal()
                m.submodules += Instance("SB_LUT4", p_LUT_INIT=2, i_I0=before, o_O=clock, a_keep=1)
            first, second = Signal(), Signal()
            m.d.sync += first.eq(~second)
            m.d.late += second.eq(first)
            m.d.comb += [late.clk.eq(clock), pin("check", "o").eq(second)]
            return m

    return Top()


@pytest.mark.slow
def test_a_hold_violation_fails_and_leaves_no_bitstream(tmp_path, monkeypatch):
    monkeypatch.setattr(flow, "BoardTop", skewed_top)
    with pytest.raises(CheckFailed, match="hold time violation"):
        build("icestick", Config("langevin"), "detector", tmp_path)
    assert not list(tmp_path.glob("*.bin"))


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


def test_the_ulx3s_is_programmed_until_power_off_or_for_good(tmp_path, monkeypatch):
    bitstream, loader = tmp_path / "x.bit", tmp_path / "openFPGALoader"
    bitstream.write_bytes(b"bits")
    loader.write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/words"\n')
    loader.chmod(0o755)
    monkeypatch.setenv("OPENFPGALOADER", str(loader))
    for flash in (False, True):
        program("ulx3s-85f", bitstream, flash=flash)
        words = (tmp_path / "words").read_text().split()
        assert words[:2] == ["-b", "ulx3s"] and ("-f" in words) == flash


@pytest.mark.parametrize(
    ("words", "built"),
    [([], ["learned", "fused"]), (["--detector", "learned"], ["learned"])],
)
def test_options_that_leave_no_room_for_learned_still_build_fused(monkeypatch, words, built):
    tried = []

    def only_fused_fits(board, config, **_):
        tried.append(config.detector)
        if config.detector != "fused":
            raise flow.DoesNotFit("too large")
        return Build("x.bin", 0, 0, 0, 1, {})

    monkeypatch.setattr(command, "build", only_fused_fits)
    assert main(["build", "icebreaker", *words]) == (built[-1] != "fused")
    assert tried == built


def test_parts_need_the_soc_and_their_pins(tmp_path):
    with pytest.raises(NanobeatError, match="need the SoC"):
        build("icebreaker", Config(fram=True), "detector", tmp_path)
    with pytest.raises(NanobeatError, match="has no pins"):
        build("icestick", Config("langevin", converter="max30003"), "detector", tmp_path)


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
@pytest.mark.parametrize(("board", "mhz"), [("ulx3s-12f", 25), ("icebreaker", 12)])
def test_the_soc_builds_with_all_three_parts(nanobeat, tmp_path, board, mhz):
    result = nanobeat("build", board, *PARTS, "--json").json
    assert (result["detector"], result["dsp"]) == (Config().detector, 0)
    assert (tmp_path / result["bitstream"]).stat().st_size > 50_000
    assert sorted(c["needed_mhz"] for c in result["clocks"].values()) == [0.032768, mhz, mhz]


_PINS = """
module board(input clock, rx, adc_data, flash_miso,
    output tx, adc_cs, adc_clock, led, flash_cs, flash_sck, flash_mosi);
  wire clock_pin = clock, rx_pin = rx, data_pin = adc_data, miso_pin = flash_miso, low = 0;
  nanobeat fpga(.clk12_0__io(clock_pin), .uart_0__rx__io(rx_pin),
      .uart_0__tx__io(tx), .led_0__io(led),
      .adc_cs_0__io(adc_cs), .adc_clock_0__io(adc_clock), .adc_data_0__io(data_pin),
      .flash_cs_0__io(flash_cs), .flash_sck_0__io(flash_sck), .flash_mosi_0__io(flash_mosi),
      .flash_miso_0__io(miso_pin),
      .lead_off_p_0__io(low), .lead_off_n_0__io(low));
endmodule
"""


@pytest.mark.slow
def test_the_ice40_soc_builds_and_its_netlist_boots_by_its_pins(tmp_path):
    config = Config("fused")
    flash = Path(build("icebreaker", config, "soc", tmp_path).bitstream).read_bytes()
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
    count = library.board_run(5_400_000, 960_000, request, len(request), flash, answer, seen)
    (frame,) = FrameDecoder().feed(answer.raw[:count])
    assert struct.unpack_from("<HBBI", frame.body) == (128, 10, 0, config.fingerprint)
    frames, led_cycle = seen
    assert frames == pytest.approx(0.44 * 128, abs=1)
    assert 0.3 < led_cycle / 12e6 < 0.45


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ice40", "ecp5"])
def test_the_synthesised_netlist_gives_the_models_beats(family, ecg_codes):
    config, codes = Config("fused"), ecg_codes("mitdb/208", 30)
    with open_bench(config, netlist_library(family, config)) as bench:
        detections = bench.run([codes])
    assert detections.beats["correlation"].any()
    assert detections.same_beats(run_model(config, [codes]))


def test_the_wiring_table_of_the_parts_gives_the_pins_that_are_built():
    page = (Path(__file__).parents[3] / "docs" / "boards.md").read_text()
    table = re.search(r"^\| Part and pin .*?\n\n", page, re.M | re.S)[0]
    columns = list(zip(*(row.split("|") for row in table.strip().splitlines()), strict=True))
    for name, board in BOARDS.items():
        cells = " ".join(cell for column in columns if f"`{name}`" in column[0] for cell in column)
        assert re.findall(r"\(`(\w+)`\)", cells) == list(board.part_pins.values())
