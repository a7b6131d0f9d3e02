"""Size on FPGAs, and power in standard cells."""

import re
import tempfile
from functools import partial
from pathlib import Path

from nanobeat_hdl.config import DETECTORS
from nanobeat_hdl.export import DETECTOR_MODULE, detector_netlist
from nanobeat_sim.benchmarks.common import Options, Result, Table
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.batch import parallel
from nanobeat_sim.replay.run import Setup

from .asic.mapping import liberty_files, map_detector
from .asic.measure import measure
from .asic.opensta import cross_check, repriced_uw
from .asic.power import KINDS, Estimate
from .fpga.build import NO_COLLISIONS, Build, build
from .fpga.catalogue import BOARDS
from .yosys import run_yosys

_PARTS: dict = {"fram": True, "nfc": True, "converter": "max30003"}


def reached(result: Build, top: str) -> list[str | None]:
    """MHz of the detector's clock, and of the MCU's. The board's own drives only the divider."""
    clocks = result.clocks.values()
    (slow,) = (clock["fmax_mhz"] for clock in clocks if clock["needed_mhz"] < 1)
    if top != "soc":
        return [f"{slow:.0f}", None]
    fmax, needed = min((c["fmax_mhz"], c["needed_mhz"]) for c in clocks if c["needed_mhz"] > 1)
    return [f"{slow:.0f}", f"{fmax:.0f} ({needed:g})"]


def _build_row(job: tuple[str, str, str, bool], options: Options) -> list:
    board, top, detector, parts = job
    with tempfile.TemporaryDirectory() as folder:
        config = options.variant(detector, **(_PARTS if parts else {}))
        result = build(board, config, top, Path(folder))
    return [
        f"`{board}`",
        top + ", all three parts" * parts,
        f"`{detector}`",
        result.logic_cells,
        result.ram_blocks,
        result.dsp,
        *reached(result, top),
    ]


def _luts_by_block(detector: str, options: Options) -> dict[str, int]:
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "design.il").write_text(detector_netlist(options.variant(detector)))
        script = f"read_rtlil design.il\n{NO_COLLISIONS}\n"
        script += f"synth_ice40 -noflatten -top {DETECTOR_MODULE}\n"
        sections = (
            run_yosys(script, Path(name), "fpga").split("Printing statistics")[-1].split("=== ")
        )
    found = (
        re.match(rf"{DETECTOR_MODULE}\.(\S+).*?(\d+) +SB_LUT4", text, re.S) for text in sections
    )
    return {each[1].removeprefix("core."): int(each[2]) for each in found if each}


def size(options: Options) -> Result:
    jobs = [("icebreaker", "detector", detector, False) for detector in DETECTORS]
    jobs.append(("icebreaker", "soc", BOARDS["icebreaker"].default_detector, False))
    jobs += [(name, b.tops[0], b.default_detector, bool(b.parts)) for name, b in BOARDS.items()]
    rows = list(parallel(partial(_build_row, options=options), jobs, "Building", options.jobs))
    blocks = list(
        parallel(partial(_luts_by_block, options=options), DETECTORS, "Profiling", options.jobs)
    )
    profile = [
        [name, *(luts.get(name) for luts in blocks)] for name in sorted(set().union(*blocks))
    ]
    headings = [
        "Board",
        "Top",
        "Detector",
        "Logic cells",
        "RAM blocks",
        "DSP",
        "Detector MHz",
        "MCU MHz (needed)",
    ]
    return Result(
        [
            Table(
                "After place and route, with set-up and hold times met on every clock. The "
                "detector needs 0.033 MHz. On an ECP5 a logic cell is a LUT.",
                headings,
                rows,
            ),
            Table(
                "iCE40 LUTs by block, from synthesis that keeps the hierarchy.",
                ["Block", *(f"`{d}`" for d in DETECTORS)],
                profile,
            ),
        ]
    )


_RECORDS: dict = {"100": {}, "100 with 0 dB `em`": {"noise": "em", "snr_db": 0}}


def _measure(detector: str, options: Options) -> list[tuple[Estimate, float | None]]:
    results = []
    for conditions in _RECORDS.values():
        setup = Setup(options.variant(detector), seconds=options.seconds or 60, **conditions)
        result = measure(open_one("mitdb/100"), setup, liberty_files([]))
        results.append((result.estimate, result.nj_per_beat))
    return results


def power(options: Options) -> Result:
    results = dict(
        zip(
            DETECTORS,
            parallel(partial(_measure, options=options), DETECTORS, "Estimating", options.jobs),
            strict=True,
        )
    )
    rows = [
        [
            f"`{detector}`",
            record,
            "estimate",
            round(estimate.total("area_um2")),
            f"{estimate.power_uw:.3f}",
            round(energy or 0),
        ]
        for detector, pairs in results.items()
        for record, (estimate, energy) in zip(_RECORDS, pairs, strict=True)
    ]
    rows.append(["Izumi et al., 130 nm", None, "measured", None, "0.84", None])
    rows.append(
        [
            "Güngör et al., 65 nm analog, without bias or threshold",
            None,
            "simulated",
            None,
            "0.00375",
            None,
        ]
    )
    fused = results["fused"][0][0]
    columns = ("area_um2", *KINDS)
    blocks = [[name, *(round(row[c]) for c in columns)] for name, row in fused.blocks.items()]
    blocks.append(["total", *(round(fused.total(c)) for c in columns)])
    check = cross_check(map_detector(options.variant("langevin"), liberty_files([])))
    repriced = repriced_uw(map_detector(options.variant("fused"), liberty_files([])), fused, check)
    return Result(
        [
            Table(
                "SG13G2, typical corner, SRAM and leakage included; a minute of each record.",
                ["Detector", "Record", "Kind", "µm²", "µW", "nJ per reported beat"],
                rows,
            ),
            Table(
                "`fused` on record 100, by block: an estimate.",
                ["Block", "µm²", "Leakage nW", "Clock nW", "Logic nW", "SRAM nW"],
                blocks,
            ),
            Table(
                "`langevin` under OpenSTA's activity, with every clock running. At OpenSTA's "
                f"prices inside cells, `fused` on record 100 would take {repriced:.3f} µW.",
                ["nW", "Ours", "OpenSTA"],
                [[k, *(f"{v:.1f}" for v in pair)] for k, pair in check.items()],
            ),
        ]
    )
