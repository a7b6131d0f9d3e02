"""Synthesis, place and route, and programming."""

import json
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from amaranth.build.run import LocalBuildProducts

from nanobeat_hdl.config import CLOCK_HZ, Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.system import tools
from nanobeat_sim.system.files import write_atomically

from ..yosys import find_tool, variable_for
from .boot import with_firmware
from .catalogue import BOARDS
from .pins import is_ice40, is_up5k, make_platform
from .top import SLOW_CLOCK, BoardTop

NAME = "nanobeat"
#: Amaranth asks for old data when a read meets a write. Our memories marked `no_rw_check` never do
#: that, so Yosys is told to build no logic for it.
NO_COLLISIONS = "setparam -set COLLISION_X_MASK 1'1 a:no_rw_check %m t:$memrd_v2 %i"
#: Timing is judged here, so that the message is ours.
_NEXTPNR_OPTIONS = "--report report.json --timing-allow-fail --seed $SEED"
_KEPT = {"rpt": "synthesis.log", "tim": "route.log", "json": "netlist.json"}
_TOO_LARGE = re.compile("no BELs remaining|Unable to (find legal )?place|Failed to expand")
_HOLD = re.compile(r"Hold/min time violation (for .*)")
_MOST_SEEDS = 4


@dataclass(frozen=True)
class Family:
    tools: tuple[str, ...]
    suffix: str
    #: nextpnr's names for logic cells, multipliers and block RAM.
    cells: tuple[str, str, str]


ICE40 = Family(
    ("yosys", "nextpnr-ice40", "icepack"), "bin", ("ICESTORM_LC", "ICESTORM_DSP", "ICESTORM_RAM")
)
ECP5 = Family(("yosys", "nextpnr-ecp5", "ecppack"), "bit", ("TRELLIS_COMB", "MULT18X18D", "DP16KD"))


@dataclass(frozen=True)
class Build:
    """Figures are from place and route."""

    bitstream: str
    logic_cells: int
    dsp: int
    ram_blocks: int
    #: Of the slowest clock; `clocks` has each one's, and what it needs.
    fmax_mhz: float
    clocks: dict[str, dict[str, float]]


class DoesNotFit(CheckFailed):
    """The design is too large for the board's FPGA."""


def build(
    board_name: str,
    config: Config,
    top: str,
    out: Path,
    *,
    crystal: bool = False,
    scale: int = 0,
) -> Build:
    """Leaves the bitstream, the netlist and the logs in `out`. No bitstream if timing fails.

    `scale` is the firmware's scale word.
    """
    board = BOARDS[board_name]
    _check_options(board_name, config, top)
    platform = make_platform(board)
    family = ICE40 if is_ice40(platform) else ECP5
    programs = {variable_for(name): find_tool(name, "fpga") for name in family.tools}
    tools.note(f"Building the {top} for {board_name}")
    board_hz = platform.lookup(board.clock).clock.frequency
    design = BoardTop(board, config, top, crystal=crystal, scale=scale)
    plan = platform.prepare(
        design,
        NAME,
        script_after_read=NO_COLLISIONS,
        nextpnr_opts=f"{_NEXTPNR_OPTIONS} --freq {board_hz / 1e6}",
        add_constraints=f"set_frequency {SLOW_CLOCK} {CLOCK_HZ / 1e6}",
        add_preferences=f'FREQUENCY NET "{SLOW_CLOCK}" {CLOCK_HZ} HZ;',
    )
    stem = out / f"{NAME}-{board_name}-{top}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plan.extract(folder)
        try:
            _run_flow(folder, plan.script, programs, board_name)
        finally:
            for made, kept in _KEPT.items():
                if (path := folder / f"{NAME}.{made}").exists():
                    write_atomically(Path(f"{stem}.{kept}"), path.read_bytes())
        report = json.loads((folder / "report.json").read_text())
        clocks = check_timing(report["fmax"], board_hz)
        bitstream = (folder / f"{NAME}.{family.suffix}").read_bytes()
    if top == "soc" and is_up5k(platform):
        bitstream = with_firmware(bitstream, design.firmware)
    path = write_atomically(Path(f"{stem}.{family.suffix}"), bitstream)
    used = [report["utilization"].get(cell, {}).get("used", 0) for cell in family.cells]
    slowest = min(clock["fmax_mhz"] for clock in clocks.values())
    return Build(str(path), used[0], used[1], used[2], slowest, clocks)


def _check_options(board_name: str, config: Config, top: str) -> None:
    board = BOARDS[board_name]
    if top not in board.tops:
        raise NanobeatError(f"{board_name} is too small for the {top}: use --top {board.tops[0]}")
    if config.converter == "sar" or config.has_trims:
        raise NanobeatError(
            "a board has an SPI converter: a SAR, trims and gain control need an ASIC"
        )
    if top != "soc" and (config.fram or config.nfc):
        raise NanobeatError("the FRAM and the NFC tag need the SoC, not the bare detector")
    if not board.parts and (config.fram or config.nfc or config.converter == "max30003"):
        raise NanobeatError(f"{board_name} has no pins for a FRAM, an NFC tag or a MAX30003")


def _run_flow(folder: Path, script: str, programs: dict[str, str], board_name: str) -> None:
    """nextpnr mends no hold time, so a placement that breaks one is made again from a new seed."""
    for seed in range(1, _MOST_SEEDS + 1):
        # Synthesis need not be repeated.
        chosen = programs | {"SEED": str(seed)} | ({"YOSYS": "true"} if seed > 1 else {})
        try:
            tools.run(["sh", f"{script}.sh"], folder, chosen)
        except NanobeatError as error:
            if _TOO_LARGE.search(str(error)):
                raise DoesNotFit(f"the design does not fit {board_name}: {error}") from error
            raise
        try:
            return check_hold((folder / f"{NAME}.tim").read_text())
        except CheckFailed:
            if seed == _MOST_SEEDS:
                raise
            tools.note("A hold time is broken; placing again")


def check_hold(route_log: str) -> None:
    """nextpnr's report leaves hold times out, so they are looked for in its log."""
    if found := _HOLD.search(route_log):
        raise CheckFailed(f"timing is not met: hold time violation {found[1].rstrip(':')}")


def check_timing(fmax: dict[str, dict[str, float]], board_hz: float) -> dict[str, dict[str, float]]:
    """A clock that nextpnr was not told is the slow one has to run at the board's frequency."""
    clocks = {}
    for name, figures in fmax.items():
        needed = CLOCK_HZ / 1e6 if figures["constraint"] < 1 else board_hz / 1e6
        clocks[name] = {"fmax_mhz": round(figures["achieved"], 2), "needed_mhz": needed}
        if figures["achieved"] < needed:
            raise CheckFailed(
                f"timing is not met: clock {name} reaches {figures['achieved']:.2f} MHz "
                f"and needs {needed:g}"
            )
    return clocks


def program(board_name: str, bitstream: Path, *, flash: bool = False) -> None:
    """Call the board's programmer. With `flash`, a volatile board keeps it through power-off."""
    board = BOARDS[board_name]
    try:
        if flash and board.volatile:
            loader = os.environ.get("OPENFPGALOADER", "openFPGALoader")
            name = board_name.partition("-")[0]
            subprocess.check_call([loader, "-b", name, "-f", "--verify", bitstream.resolve()])
        else:
            products = LocalBuildProducts(bitstream.parent)
            board.platform_class().toolchain_program(products, bitstream.stem)
    except FileNotFoundError as error:
        raise NanobeatError(
            f"{error.filename} was not found: install it to program {bitstream}"
        ) from error
    except subprocess.CalledProcessError as error:
        raise NanobeatError(
            f"{error.cmd[0]} could not program {bitstream}: is {board_name} plugged in?"
        ) from error
