"""`nanobeat rhythm`"""

import argparse
from collections import Counter
from pathlib import Path

import nanobeat
from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.recordings.base import ReadOptions
from nanobeat_sim.recordings.locate import reference_file, without_references
from nanobeat_sim.replay.run import ENGINES, Setup
from nanobeat_sim.report.holter import write_holter_report
from nanobeat_sim.rhythm.outputs import EpisodeFolder
from nanobeat_sim.rhythm.run import Analysis, Job, gross
from nanobeat_sim.signals.noise import NOISES
from nanobeat_sim.system.files import protect, protect_other_kinds

from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import Outcome, table, warn

_MOST_LISTED = 30
_SHARES = {
    "episode_se": "Episode Se %",
    "episode_pp": "Episode +P %",
    "duration_se": "Duration Se %",
    "duration_pp": "Duration +P %",
    "duration_sp": "Duration Sp %",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", nargs="+", metavar="RECORD", help="a file, a folder, or a PhysioNet name")
    add("--beats", metavar="ANNOTATOR", help="take its beats, or a CSV file's; needs no signal")
    add("--report", type=Path, metavar="FILE.html", help="write a page like a Holter report")
    add("--out", type=Path, default=Path("build/rhythm"), metavar="DIR", help="for the episodes")
    add("--engine", choices=["model", "verilator"], default="model", help="of the detector")
    add("--ec57", action="store_true", help="score from 5:00 on")
    add("--seconds", type=number(float, 1), metavar="N", help="take the first N seconds only")
    add("--snr", type=number(float, -60, 120), metavar="DB", help="signal-to-noise ratio")
    add("--noise", choices=NOISES, help="mix in this noise, at that ratio")
    add("--jobs", type=number(int, 1), metavar="N", help="parallel workers (default: all cores)")
    add_input_arguments(parser)


def _job(arguments: argparse.Namespace) -> Job:
    if (arguments.noise is None) != (arguments.snr is None):
        raise NanobeatError("--noise and --snr go together")
    if arguments.beats == "":
        raise NanobeatError("--beats needs an annotator, such as atr")
    if arguments.beats and (arguments.noise or arguments.afe or arguments.electrodes):
        raise NanobeatError("--beats uses no signal, so --noise, --afe and --electrodes do nothing")
    parts = (config_from(arguments), arguments.engine, analog_from(arguments))
    setup = Setup(*parts, arguments.noise, arguments.snr or 0.0, arguments.seconds, arguments.ec57)
    return Job(setup, read_options_from(arguments), arguments.beats, strips=bool(arguments.report))


def run(arguments: argparse.Namespace) -> Outcome:
    job, report = _job(arguments), arguments.report
    batch = nanobeat.Batch(arguments.records, job.setup, job.options, signals=not job.beats)
    annotators = [job.options, ReadOptions(reference=job.beats)]
    paths, errors = without_references(batch.paths, annotators[1]), batch.errors
    others = [reference_file(path, each) for path in paths for each in annotators]
    others += [arguments.config, Path(weights) if (weights := job.setup.config.weights) else None]
    folder = EpisodeFolder(arguments.out, [*paths, *filter(None, others)])
    if report:
        protect_other_kinds(report, [".html", ".htm"])
        protect(report, folder.inputs)

    analyses: list[Analysis] = []
    records = []
    for result in job.run(paths, arguments.jobs):
        try:
            if isinstance(result, NanobeatError):
                raise result
            warn(result.holter.name, result.warnings)
            analyses.append(result)
            records.append(result.describe())
            records[-1] |= folder.write_episodes(result)
        except NanobeatError as error:
            errors.append(error)

    data: dict = {
        "detector": None if job.beats else job.setup.config.detector,
        "engine": None if job.beats else job.setup.engine,
        "beats": job.beats,
        "records": records,
        "gross": {kind: score.as_dict() for kind, score in gross(analyses).items()} or None,
        "report": None,
    }
    if report and analyses:
        try:
            protect(report, [*folder.inputs, *folder.written])
            holters, limits = [a.holter for a in analyses], job.setup.config.rhythm_limits
            data["report"] = str(write_holter_report(report, holters, limits))
        except NanobeatError as error:
            errors.append(error)
    data["errors"] = [str(error) for error in errors]
    return Outcome(data, _display(data, arguments.out) if records else [], errors)


def _display(data: dict, out: Path) -> list:
    records, kinds = data["records"], [kind.label for kind in Kind]
    title = f"Episodes in the beats of {data['beats']}"
    if data["engine"]:
        title = f"Episodes: {data['detector']} detector, {ENGINES[data['engine']]}"
    rows = []
    for record in records:
        counts = Counter(episode["kind"] for episode in record["episodes"])
        mean = record["bpm_mean"] and round(record["bpm_mean"])
        rows.append([record["record"], mean, record["af_burden"], *(counts[k] for k in kinds)])
    display: list = [table(["Record", "Mean bpm", "AF %", *kinds], rows, title)]
    if len(records) == 1 and 0 < len(records[0]["episodes"]) <= _MOST_LISTED:
        rows = [[*e.values(), e["end_s"] - e["start_s"]] for e in records[0]["episodes"]]
        display.append(table(["Kind", "Start, s", "End, s", "Length, s"], rows))
    if data["gross"]:
        rows = [[kind, *(score[key] for key in _SHARES)] for kind, score in data["gross"].items()]
        display.append(table(["Kind", *_SHARES.values()], rows, "Against the reference, gross"))
    display.append(f"Episodes are in {out}. They are no diagnosis.")
    return display + [f"The report is {data['report']}"] * bool(data["report"])
