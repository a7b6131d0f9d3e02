"""Replays many recordings in parallel: on this machine's cores, or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import joblib
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from nanobeat_hdl.errors import NanobeatError

from ..engines.verilator import detector_library
from ..recordings.base import ReadOptions
from ..recordings.locate import open_recording
from ..system.tools import console
from .cluster import current_cluster
from .run import Replayed, Setup, replay

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that advances the bar. Without a terminal, long work logs each tenth."""
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        bar.add_task(title, total=total)
        task = bar.tasks[0]

        def advance(amount: float) -> None:
            before = task.percentage // 10
            bar.advance(task.id, amount)
            if bar.disable and task.percentage // 10 > before and (task.elapsed or 0) > 5:
                console.print(f"{title}: {task.percentage:.0f}%")

        yield advance


def parallel(
    work: Callable[[Item], Result], items: Sequence[Item], title: str, jobs: int | None = None
) -> Iterator[Result]:
    """`work` on each item, in order, with a progress bar.

    Within `cluster.cluster` its workers do it. Otherwise `jobs` processes do, or one a core.
    """
    if cluster := current_cluster():
        results = cluster.map(work, items)
    else:
        count = max(1, min(jobs or joblib.cpu_count(), len(items)))
        results = joblib.Parallel(count, return_as="generator")(map(joblib.delayed(work), items))
    with progress_bar(title, len(items)) as advance:
        for result in results:
            advance(1)
            yield result


def on_cluster() -> bool:
    return current_cluster() is not None


def portable(options: ReadOptions | None) -> ReadOptions | None:
    """The same for a worker whose current folder is another."""
    if options and options.reference and Path(options.reference).is_file():
        return replace(options, reference=str(Path(options.reference).absolute()))
    return options


def replay_all(
    paths: Sequence[Path], setup: Setup, options: ReadOptions | None = None, jobs: int | None = None
) -> Iterator[Replayed | NanobeatError]:
    """A result for each path, in order. A bad record gives its error, and the rest go on."""
    if on_cluster():
        options = portable(options)
        setup = replace(setup, waves=setup.waves and setup.waves.absolute())
    elif setup.engine == "verilator" and paths:
        # Built once here, and not by every worker at the same time.
        detector_library(setup.config)
    work = partial(_replay_path, setup=setup, options=options)
    if len(paths) == 1 and not on_cluster():
        with progress_bar("Replaying", 1) as advance:
            result = work(paths[0], progress=advance)
        yield result
    else:
        yield from parallel(work, paths, "Replaying", jobs)


def _replay_path(
    path: Path,
    setup: Setup,
    options: ReadOptions | None,
    progress: Callable[[float], None] | None = None,
) -> Replayed | NanobeatError:
    try:
        return replay(open_recording(path, options), setup, progress)
    except NanobeatError as error:
        return error
