"""`nanobeat rhythm`"""

import argparse
from pathlib import Path

import nanobeat
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.recordings.base import ReadOptions
from nanobeat_sim.recordings.locate import reference_file, without_references
from nanobeat_sim.recordings.start_time import StartTime, from_text
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm.analysis import check_report_path, write_report
from nanobeat_sim.rhythm.outputs import EpisodeFolder
from nanobeat_sim.rhythm.run import gross
from nanobeat_sim.scoring.labels import LabelScore
from nanobeat_sim.signals.noise import NOISES

from ..options import (
    add_input_arguments,
    analog_from,
    annotator,
    config_from,
    number,
    read_options_from,
)
from ..output import Outcome, warn
from ..rhythms import rhythm_display


def _start_time(text: str) -> StartTime:
    try:
        return from_text(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "records",
        nargs="+",
        metavar="RECORD",
        help="an ECG or a log of RR intervals: a file, a folder, or a PhysioNet name",
    )
    add(
        "--beats",
        type=annotator,
        metavar="ANNOTATOR",
        help="take its beats, or a CSV file's; needs no signal",
    )
    add("--report", type=Path, metavar="FILE.html", help="write a page like a Holter report")
    add("--out", type=Path, default=Path("build/rhythm"), metavar="DIR", help="for the files")
    add(
        "--start-time",
        type=_start_time,
        metavar="TIME",
        help="the time of day at the start, as 08:30 or 2026-03-01T08:30 (default: the file's)",
    )
    add("--engine", choices=["model", "verilator"], default="model", help="of the detector")
    add("--ec57", action="store_true", help="score from 5:00 on")
    add("--seconds", type=number(float, 1), metavar="N", help="take the first N seconds only")
    add("--snr", type=number(float, -60, 120), metavar="DB", help="signal-to-noise ratio")
    add("--noise", choices=NOISES, help="mix in this noise, at that ratio")
    add("--jobs", type=number(int, 1), metavar="N", help="parallel workers (default: all cores)")
    add_input_arguments(parser)


def _setup(arguments: argparse.Namespace) -> Setup:
    if (arguments.noise is None) != (arguments.snr is None):
        raise NanobeatError("--noise and --snr go together")
    if arguments.beats and (arguments.noise or arguments.afe or arguments.electrodes):
        raise NanobeatError("--beats uses no signal, so --noise, --afe and --electrodes do nothing")
    parts = (config_from(arguments), arguments.engine, analog_from(arguments))
    return Setup(*parts, arguments.noise, arguments.snr or 0.0, arguments.seconds, arguments.ec57)


def run(arguments: argparse.Namespace) -> Outcome:
    setup, options = _setup(arguments), read_options_from(arguments)
    beats, report = arguments.beats, arguments.report
    batch = nanobeat.Batch(arguments.records, setup, options, arguments.jobs, signals=not beats)
    annotators = [options, ReadOptions(reference=beats)]
    batch.paths, errors = without_references(batch.paths, annotators[1]), batch.errors
    others = [reference_file(path, each) for path in batch.paths for each in annotators]
    others += [arguments.config, Path(weights) if (weights := setup.config.weights) else None]
    folder = EpisodeFolder(arguments.out, [*batch.paths, *filter(None, others)])
    if report:
        check_report_path(report, list(folder.inputs))

    analyses: list[nanobeat.Analysis] = []
    records = []
    for result in batch.analyse(beats=beats, ecg=bool(report), start_time=arguments.start_time):
        try:
            if isinstance(result, NanobeatError):
                raise result
            warn(result.summary["record"], result.warnings)
            analyses.append(result)
            records.append(result.summary)
            records[-1] = result.summary | folder.write_episodes(result)
        except NanobeatError as error:
            errors.append(error)

    labelled = [analysis.label_score for analysis in analyses if analysis.label_score]
    is_given = beats or (analyses and not any(each.is_detected for each in analyses))
    data: dict = {
        "detector": None if is_given else setup.config.detector,
        "engine": None if is_given else setup.engine,
        "beats": beats,
        "records": records,
        "gross": {kind: score.as_dict() for kind, score in gross(analyses).items()} or None,
        "gross_beats": sum(labelled, LabelScore()).as_dict() if labelled else None,
        "report": None,
    }
    if report and analyses:
        try:
            check_report_path(report, [*folder.inputs, *folder.written])
            data["report"] = str(write_report(report, analyses))
        except NanobeatError as error:
            errors.append(error)
    data["errors"] = [str(error) for error in errors]
    return Outcome(data, rhythm_display(data, arguments.out) if records else [], errors)
