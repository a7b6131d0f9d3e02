"""`nanobeat asic`"""

import argparse
import json
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from nanobeat_boards.asic.corners import at_skin_temperature
from nanobeat_boards.asic.mapping import liberty_files
from nanobeat_boards.asic.measure import LaidOut, Measurement, measure, measure_layout
from nanobeat_boards.asic.power import KINDS, Estimate
from nanobeat_boards.asic.signoff.checks import Signoff, sign_off
from nanobeat_boards.asic.signoff.decks import DECKS, check_decks
from nanobeat_hdl.errors import InputError, NanobeatError
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.system.files import protect, write_atomically

from ..options import add_input_arguments, analog_from, config_from, number, recording_from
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
        "--layout",
        action="store_true",
        help="place, route and time it at three corners, and write GDS; takes minutes",
    )
    add(
        "--signoff",
        action="store_true",
        help="with --layout, also run the PDK's own DRC and LVS decks in KLayout",
    )
    add("--out", type=Path, default=Path("build/asic"), metavar="DIR", help="for the files")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if arguments.layout and arguments.liberty:
        raise InputError("--layout works in SG13G2 from under PDK_ROOT: give no --liberty")
    if arguments.signoff:
        if not arguments.layout:
            raise InputError("--signoff checks a layout: give --layout too")
        check_decks()
    config, liberty = config_from(arguments), liberty_files(arguments.liberty)
    recording = recording_from(arguments.record, arguments)
    setup = Setup(config, analog=analog_from(arguments), seconds=arguments.seconds)
    laid_out = measure_layout(recording, setup) if arguments.layout else None
    result = laid_out.measurement if laid_out else measure(recording, setup, liberty)
    warn(recording.name, result.warnings)

    source = "estimate after place and route" if laid_out else "estimate before layout"
    data: dict[str, Any] = {"source": source, "detector": config.detector, "record": recording.name}
    data |= _figures(result)
    stem = f"{arguments.out / config.detector}{'-layout' * arguments.layout}"
    files: dict[str, str | bytes] = {f"{stem}-netlist.v": result.netlist.verilog()}
    title = f"{config.detector} detector on {recording.name}: an {source}"
    display = [_block_table(result.estimate, title)]
    failures: list[NanobeatError] = []
    if laid_out:
        layout, views = laid_out.layout, laid_out.layout.views()
        files |= {f"{stem}.{kind}": content for kind, content in views.items()}
        data |= _layout_figures(laid_out) | {kind: f"{stem}.{kind}" for kind in views}
        display += _layout_display(data)
        failures += layout.failures()
        if arguments.signoff:
            signoff = sign_off(layout.folder / "layout.gds", layout.design)
            files |= {f"{stem}{ending}": content for ending, content in signoff.files().items()}
            data |= _signoff_figures(signoff)
            display.append(_signoff_summary(signoff))
            failures += signoff.failures()
        else:
            display.append("The PDK's own DRC and LVS were not run: --signoff runs them.")
            if any(Path(stem + deck.report_ending).exists() for deck in DECKS):
                warn(str(arguments.out), ["the DRC and LVS reports there are from an earlier run"])
    files[f"{stem}-power.json"] = json.dumps(data, indent=1) + "\n"
    settings = [Path(path) for path in (arguments.config, config.weights) if path]
    for path in files:
        protect(Path(path), [*recording.files, *liberty, *settings])
    data["files"] = [str(write_atomically(Path(path), text)) for path, text in files.items()]

    display.append(
        f"{data['power_uw']:.3f} µW in {data.get('die_um2', data['area_um2']):,.0f} µm². "
        f"The netlist gave the model's {result.beats} beats. It is in {arguments.out}"
    )
    return Outcome(data, display, failures)


def _figures(result: Measurement) -> dict[str, Any]:
    estimate = result.estimate
    return {
        "seconds": result.seconds,
        "area_um2": estimate.total("area_um2"),
        "power_uw": estimate.power_uw,
        "nj_per_beat": result.nj_per_beat,
        "nanowatts": {kind: estimate.total(kind) for kind in KINDS},
        "blocks": estimate.blocks,
    }


def _layout_figures(laid_out: LaidOut) -> dict[str, Any]:
    layout, estimates = laid_out.layout, laid_out.estimates
    return {
        "die_um": layout.die_um,
        "die_um2": layout.die_um2,
        "opens": len(layout.connectivity.opens),
        "shorts": len(layout.connectivity.shorts),
        "spacing_violations": layout.connectivity.close_spots,
        "area_violations": layout.connectivity.small_pieces,
        "corners": {
            name: {
                "power_uw": estimates[name].power_uw,
                "leakage_uw": estimates[name].total("leakage") / 1000,
                "setup_slack_ns": timing.setup_slack,
                "hold_slack_ns": timing.hold_slack,
                "slew_violations": timing.slew_violations,
            }
            for name, timing in layout.timings.items()
        },
        "skin": at_skin_temperature(estimates),
    }


def _signoff_figures(signoff: Signoff) -> dict[str, Any]:
    return {
        "drc": signoff.drc,
        "lvs": signoff.lvs,
        "lvs_black_boxes": signoff.black_boxes,
        "klayout": signoff.klayout_version,
    }


def _signoff_summary(signoff: Signoff) -> str:
    drc = (
        "did not finish" if signoff.drc is None else f"found {sum(signoff.drc.values())} violations"
    )
    lvs = {None: "did not finish", True: "found a match", False: "found a difference"}[signoff.lvs]
    boxes = ", with the SRAMs as black boxes" if signoff.black_boxes else ""
    return f"In KLayout {signoff.klayout_version}, the PDK's DRC {drc}, and its LVS {lvs}{boxes}."


def _block_table(estimate: Estimate, title: str) -> RenderableType:
    columns = ("area_um2", "cells", "flip_flops", *KINDS)
    rows = estimate.blocks | {"total": {column: estimate.total(column) for column in columns}}
    return table(
        ["Block", "µm²", "Cells", "Flip-flops", "Leakage nW", "Clock nW", "Logic nW", "SRAM nW"],
        [[name, *(round(row[column]) for column in columns)] for name, row in rows.items()],
        title,
    )


def _layout_display(data: dict[str, Any]) -> list[RenderableType]:
    rows = [
        [name, *(f"{value:.3f}" if isinstance(value, float) else value for value in row.values())]
        for name, row in data["corners"].items()
    ]
    headings = ["Corner", "µW", "Leakage µW", "Setup slack ns", "Hold slack ns", "Slew violations"]
    (width, height), skin = data["die_um"], data["skin"]
    return [
        table(headings, rows),
        f"At {skin['celsius']} °C, about {skin['least_uw']:.2f} to {skin['power_uw']:.2f} µW."
        " An SRAM's library leaves out the leakage of its periphery.",
        f"The die is {width:.1f} × {height:.1f} µm, with {data['opens']} opens, {data['shorts']} "
        f"shorts, {data['spacing_violations']} wires too close and {data['area_violations']} "
        "pieces of metal too small.",
    ]
