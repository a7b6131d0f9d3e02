"""`nanobeat asic`"""

import argparse
import json
from pathlib import Path

from nanobeat_boards.asic.mapping import liberty_files
from nanobeat_boards.asic.measure import measure
from nanobeat_boards.asic.power import KINDS
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.system.files import protect, write_atomically

from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import Outcome, table, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("record", metavar="RECORD", help="the ECG that gives the switching activity")
    add(
        "--seconds",
        type=number(float, 1),
        default=60,
        metavar="N",
        help="how much of it (default: 60)",
    )
    add(
        "--liberty",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="standard cells; repeat it for the SRAM macros (default: SG13G2 under PDK_ROOT)",
    )
    add(
        "--out", type=Path, default=Path("build/asic"), metavar="DIR", help="for netlist and report"
    )
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    config, liberty = config_from(arguments), liberty_files(arguments.liberty)
    recording = open_one(arguments.record, read_options_from(arguments))
    warn(recording.name, recording.notes)
    result = measure(
        recording, Setup(config, analog=analog_from(arguments), seconds=arguments.seconds), liberty
    )
    estimate = result.estimate
    data = {
        "source": "estimate before layout",
        "detector": config.detector,
        "record": recording.name,
        "seconds": result.seconds,
        "area_um2": estimate.total("area_um2"),
        "power_uw": estimate.power_uw,
        "nj_per_beat": result.nj_per_beat,
        "nanowatts": {kind: estimate.total(kind) for kind in KINDS},
        "blocks": estimate.blocks,
    }
    files = {
        arguments.out / f"{config.detector}-netlist.v": result.netlist.verilog(),
        arguments.out / f"{config.detector}-power.json": json.dumps(data, indent=1) + "\n",
    }
    for path in files:
        protect(path, [*recording.files, *liberty])
    data["files"] = [str(write_atomically(path, text)) for path, text in files.items()]

    columns = ("area_um2", "cells", "flip_flops", *KINDS)
    rows = estimate.blocks | {"total": {column: estimate.total(column) for column in columns}}
    display: list = [
        table(
            [
                "Block",
                "µm²",
                "Cells",
                "Flip-flops",
                "Leakage nW",
                "Clock nW",
                "Logic nW",
                "SRAM nW",
            ],
            [[name, *(round(row[column]) for column in columns)] for name, row in rows.items()],
            f"{config.detector} detector on {recording.name}: an estimate before layout",
        ),
        f"{estimate.power_uw:.3f} µW in {estimate.total('area_um2'):,.0f} µm². "
        f"The netlist gave the model's {result.beats} beats. It is in {arguments.out}",
    ]
    return Outcome(data, display)
