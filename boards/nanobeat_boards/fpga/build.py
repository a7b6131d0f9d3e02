"""Synthesis, place and route, and programming."""

import json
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
from .catalogue import BOARDS
from .top import SLOW_CLOCK, BoardTop, make_platform

NAME = "nanobeat"
#: Amaranth asks for old data when a read meets a write. Our memories marked `no_rw_check` never do
#: that, so Yosys is told to build no logic for it.
NO_COLLISIONS = "setparam -set COLLISION_X_MASK 1'1 a:no_rw_check %m t:$memrd_v2 %i"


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


def build(board_name: str, config: Config, top: str, out: Path, *, crystal: bool = False) -> Build:
    """Leaves the bitstream, the netlist and the logs in `out`. No bitstream if timing fails."""
    board = BOARDS[board_name]
    if top not in board.tops:
        raise NanobeatError(f"{board_name} is too small for the {top}: use --top {board.tops[0]}")
    if config.converter != "external" or config.has_trims:
        raise NanobeatError(
            "a board has an SPI converter: a SAR, trims and gain control need an ASIC"
        )
    platform = make_platform(board)
    family = ICE40 if platform.device.startswith("iCE40") else ECP5
    programs = {variable_for(name): find_tool(name, "fpga") for name in family.tools}
    tools.note(f"Building the {top} for {board_name}")
    board_hz = platform.lookup(board.clock).clock.frequency
    plan = platform.prepare(
        BoardTop(board, config, top, crystal=crystal),
        NAME,
        script_after_read=NO_COLLISIONS,
        nextpnr_opts=f"--report report.json --freq {board_hz / 1e6} --timing-allow-fail --seed 1",
        add_constraints=f"set_frequency {SLOW_CLOCK} {CLOCK_HZ / 1e6}",
        add_preferences=f'FREQUENCY NET "{SLOW_CLOCK}" {CLOCK_HZ} HZ;',
    )
    stem = f"{NAME}-{board_name}-{top}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plan.extract(folder)
        try:
            tools.run(["sh", f"{plan.script}.sh"], folder, programs)
        except NanobeatError as error:
            if re.search(
                "no BELs remaining|Unable to (find legal )?place|Failed to expand", str(error)
            ):
                raise CheckFailed(f"the design does not fit {board_name}: {error}") from error
            raise
        finally:
            for made, kept in (
                ("rpt", "synthesis.log"),
                ("tim", "route.log"),
                ("json", "netlist.json"),
            ):
                if (folder / f"{NAME}.{made}").exists():
                    write_atomically(
                        out / f"{stem}.{kept}", (folder / f"{NAME}.{made}").read_bytes()
                    )
        report = json.loads((folder / "report.json").read_text())
        clocks = check_timing(report["fmax"], board_hz)
        bitstream = out / f"{stem}.{family.suffix}"
        write_atomically(bitstream, (folder / f"{NAME}.{family.suffix}").read_bytes())
    used = [report["utilization"].get(cell, {}).get("used", 0) for cell in family.cells]
    slowest = min(clock["fmax_mhz"] for clock in clocks.values())
    return Build(str(bitstream), used[0], used[1], used[2], slowest, clocks)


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


def program(board_name: str, bitstream: Path) -> None:
    """Call the board's programmer, as amaranth-boards knows it."""
    try:
        BOARDS[board_name].platform_class().toolchain_program(
            LocalBuildProducts(bitstream.parent), bitstream.stem
        )
    except FileNotFoundError as error:
        raise NanobeatError(
            f"{error.filename} was not found: install it to program {bitstream}"
        ) from error
    except subprocess.CalledProcessError as error:
        raise NanobeatError(
            f"{error.cmd[0]} could not program {bitstream}: is {board_name} plugged in?"
        ) from error
