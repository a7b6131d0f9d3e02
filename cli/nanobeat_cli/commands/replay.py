"""`nanobeat replay`"""

import argparse
from pathlib import Path

import nanobeat
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.recordings.locate import reference_file
from nanobeat_sim.replay.outputs import OutputFolder
from nanobeat_sim.replay.run import ENGINES, Replayed, Setup, replay
from nanobeat_sim.replay.summary import describe, totals
from nanobeat_sim.report.page import write_report
from nanobeat_sim.signals.noise import NOISES
from nanobeat_sim.signals.synthetic import demo_ecg
from nanobeat_sim.system.files import protect, protect_other_kinds

from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import Outcome, score_table, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "records",
        nargs="*",
        metavar="RECORD",
        help="a file, a folder, or a PhysioNet name such as mitdb/100 (default: a synthetic ECG)",
    )
    add("--engine", choices=ENGINES, default="verilator")
    add("--jobs", type=number(int, 1), metavar="N", help="parallel workers (default: all cores)")
    add("--out", type=Path, default=Path("build/replay"), metavar="DIR", help="for the beats")
    add("--seconds", type=number(float, 0.1), metavar="N", help="replay the first N seconds only")
    add("--ec57", action="store_true", help="score from 5:00 on")
    add("--noise", choices=NOISES, help="mix in electrode motion, muscle noise or baseline wander")
    add("--snr", type=number(float, -60, 120), metavar="DB", help="signal-to-noise ratio")
    add("--report", type=Path, metavar="FILE.html", help="write a page that shows the results")
    add("--waves", type=Path, metavar="FILE.vcd", help="waveforms, from the cocotb engine")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    if (arguments.noise is None) != (arguments.snr is None):
        raise NanobeatError("--noise and --snr go together")
    setup = Setup(
        config_from(arguments),
        arguments.engine,
        analog_from(arguments),
        noise=arguments.noise,
        snr_db=arguments.snr or 0.0,
        seconds=arguments.seconds,
        ec57=arguments.ec57,
        waves=arguments.waves,
    )
    options = read_options_from(arguments)
    batch = nanobeat.Batch(arguments.records, setup, options, arguments.jobs)
    paths, errors = batch.paths, batch.errors
    if setup.waves and (setup.engine != "cocotb" or len(paths) > 1):
        raise NanobeatError("--waves needs --engine cocotb and a single record")

    weights = Path(setup.config.weights) if setup.config.weights else None
    others = [arguments.config, weights, *(reference_file(path, options) for path in paths)]
    folder = OutputFolder(arguments.out, [*paths, *filter(None, others)])
    for output, suffixes in ((setup.waves, [".vcd"]), (arguments.report, [".html", ".htm"])):
        if output:
            protect(output, folder.inputs)
            protect_other_kinds(output, suffixes)
    results: list[Replayed] = []
    records = []
    for result in batch if arguments.records else [replay(from_synthetic(demo_ecg()), setup)]:
        if isinstance(result, NanobeatError):
            errors.append(result)
            continue
        warn(result.recording.name, result.warnings)
        results.append(result)
        records.append(describe(result))
        try:
            records[-1] |= folder.write(result)
        except NanobeatError as error:
            errors.append(error)

    report = None
    if arguments.report and results:
        try:
            protect(arguments.report, [*folder.inputs, *folder.written])
            report = str(write_report(arguments.report, results, setup, arguments.jobs))
        except NanobeatError as error:
            errors.append(error)

    data: dict = {
        "report": report,
        "detector": setup.config.detector,
        "engine": setup.engine,
        "records": records,
    }
    data |= totals(results) | {"errors": [str(error) for error in errors]}
    return Outcome(data, _display(data, setup, arguments) if records else [], errors)


def _display(data: dict, setup: Setup, arguments: argparse.Namespace) -> list:
    title = f"{setup.config.detector} detector, {ENGINES[setup.engine]}"
    display = [score_table(data, title), f"Beats are in {arguments.out}"]
    if data["report"]:
        display.append(f"The report is {data['report']}")
    if not arguments.records:
        display.append("That was a synthetic ECG. For MIT-BIH, run: nanobeat replay mitdb")
    return display
