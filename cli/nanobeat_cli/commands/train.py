"""`nanobeat train`"""

import argparse
import tempfile
from pathlib import Path

import nanobeat
from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.learned.weights import MOST_UNITS, read_weights
from nanobeat_sim.recordings.locate import open_recording
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.replay.summary import describe, totals
from nanobeat_sim.system.files import protect, write_atomically
from nanobeat_sim.training.corpus import standard_records
from nanobeat_sim.training.rounds import Recipe
from nanobeat_sim.training.study import study

from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import VENTRICULAR_HEADINGS, Outcome, score_table, table, warn

_FIGURES = {"f1": "F1 %", **VENTRICULAR_HEADINGS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "records",
        nargs="*",
        metavar="RECORD",
        help="recordings with reference beats (default: those of the shipped weights)",
    )
    add("--out", type=Path, required=True, metavar="FILE", help="for the weights")
    add(
        "--folds",
        type=number(int, 0, 100),
        default=3,
        metavar="N",
        help="groups of patients that are left out in turn; 0 for none (default: 3)",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--hidden",
        type=number(int, 2, MOST_UNITS),
        nargs=2,
        default=Recipe.hidden,
        metavar="N",
        help="units of the two hidden layers (default: {} {})".format(*Recipe.hidden),
    )
    source.add_argument(
        "--prune", type=Path, metavar="FILE", help="prune these weights, and train no new ones"
    )
    add(
        "--keep",
        type=number(int, 1),
        default=Recipe.keep,
        metavar="N",
        help=f"the most weights that pruning leaves, beside the biases (default: {Recipe.keep})",
    )
    add(
        "--effort",
        type=number(float, 0.001, 10),
        default=Recipe.effort,
        metavar="X",
        help="scales the work: 0.05 gives a quick look (default: 1)",
    )
    add("--jobs", type=number(int, 1), metavar="N", help="parallel workers (default: all cores)")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    config, options = config_from(arguments), read_options_from(arguments)
    if config.detector != "learned":
        raise NanobeatError(f"the {config.detector} detector has nothing to train")
    start = read_weights(arguments.prune) if arguments.prune else None
    if start and start.connections <= arguments.keep:
        cause = f"has only {start.connections} weights that are not zero: give a smaller --keep"
        raise NanobeatError(f"{arguments.prune}: {cause}")
    names = arguments.records or [path for paths in standard_records().values() for path in paths]
    batch = nanobeat.Batch(names, options=options)
    if batch.errors:
        raise batch.errors[0]
    paths = batch.paths
    inputs = list(filter(None, [arguments.config, arguments.prune]))
    for path in paths:
        recording = open_recording(path, options)
        warn(recording.name, recording.notes)
        inputs += [path, *recording.files]
    _check_writable(arguments.out, inputs)

    recipe = Recipe(
        tuple(arguments.hidden), arguments.seed, arguments.effort, arguments.keep, start
    )
    setup = Setup(config, "model", analog_from(arguments))
    result = study(paths, setup, recipe, options, arguments.folds, arguments.jobs)
    write_atomically(arguments.out, result.weights.text())

    databases: dict[str, list] = {}
    for path, replayed in zip(paths, result.left_out, strict=False):
        databases.setdefault(path.resolve().parent.name, []).append(replayed)
    data = {
        "weights": str(arguments.out),
        "seed": recipe.seed,
        "kept": result.weights.connections,
        "withheld": [path.stem for path in result.withheld],
        "records": [describe(replayed) for replayed in result.left_out],
        "databases": {name: totals(results)["gross"] for name, results in databases.items()},
        **totals(result.left_out),
    }
    return Outcome(data, _display(data, only_pruned=bool(start)))


def _check_writable(out: Path, inputs: list[Path]) -> None:
    """Before the work, and not half an hour later."""
    protect(out, inputs)
    if (
        out.is_file()
        and not out.read_bytes().startswith(b"nanobeat weights")
        and out.stat().st_size
    ):
        raise NanobeatError(f"{out}: exists and holds no weights; name another file for --out")
    if out.is_dir():
        raise NanobeatError(f"{out}: is a folder; --out names a file")
    out.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=out.parent).close()


def _display(data: dict, only_pruned: bool) -> list:
    reason = "that takes two folds and two patients"
    if only_pruned:
        reason = "the given weights may have been trained on these patients"
    display: list = [f"Nothing was cross-validated: {reason}."]
    if data["records"]:
        rows = [[name, *map(row.get, _FIGURES)] for name, row in data["databases"].items()]
        title = "Each patient by a network that was trained without them, model"
        display = [score_table(data, title), table(["Folder", *_FIGURES.values()], rows)]
    if data["withheld"]:
        display.append(f"Not trained on, being part of NSTDB: {', '.join(data['withheld'])}")
    return [*display, f"The weights, of which {data['kept']} are kept, are in {data['weights']}"]
