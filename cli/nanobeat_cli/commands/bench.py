"""`nanobeat bench`"""

import argparse
import importlib
from dataclasses import asdict
from pathlib import Path

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.benchmarks.common import Options
from nanobeat_sim.benchmarks.pages import parts_in, write_part
from nanobeat_sim.benchmarks.sources import BENCHMARKS, DEPENDENCIES, dependencies
from nanobeat_sim.system.files import write_atomically

from ..options import config_from, number
from ..output import Outcome, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", nargs="?", choices=BENCHMARKS)
    add("--stale", action="store_true", help="list the tables whose sources have changed")
    add("--engine", choices=["verilator", "model"], help="default: the one that the docs name")
    add("--jobs", type=number(int, 1), metavar="N", help="parallel workers (default: all cores)")
    add(
        "--seconds", type=number(float, 10), metavar="N", help="cut records short, for a quick look"
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="default: docs, for a standard run in a checkout; else build/bench",
    )


def run(arguments: argparse.Namespace) -> Outcome:
    name = arguments.name
    if arguments.stale == bool(name):
        raise NanobeatError("name a benchmark, or give --stale (see nanobeat bench --help)")
    if arguments.stale:
        return _stale(arguments.out or Path("docs"))
    options = Options(config_from(arguments), arguments.engine, arguments.jobs, arguments.seconds)
    is_whole = options == Options(Config(), jobs=options.jobs)
    # Before the run, which may be long enough for the sources to be edited.
    sources = dependencies(name) if is_whole and name in DEPENDENCIES else None
    result = getattr(importlib.import_module(BENCHMARKS[name]), name.replace("-", "_"))(options)

    in_checkout = Path("hdl/nanobeat_hdl").is_dir()
    folder = arguments.out or Path("docs" if is_whole and in_checkout else "build/bench")
    written = [write_atomically(folder / file, text) for file, text in result.files.items()]
    if result.tables:
        written.append(write_part(folder, name, result.markdown(), sources))
    paths = list(map(str, written))
    display = [part for t in result.tables for part in (t.caption, table(t.headings, t.rows))]
    data = {"tables": [asdict(t) for t in result.tables], "files": paths}
    return Outcome(data, [*display, f"Wrote {', '.join(paths)}"])


def _stale(folder: Path) -> Outcome:
    if not (parts := list(parts_in(folder))):
        raise NanobeatError(f"{folder}: holds no table of a benchmark: run this in a checkout")
    stale = {part.name: changes for part in parts if (changes := part.changes)}
    rows = [[name, ", ".join(changes)] for name, changes in stale.items()]
    listing = table(["Stale table", "What has changed"], rows) if rows else "No table is stale."
    return Outcome({"stale": stale}, [listing])
