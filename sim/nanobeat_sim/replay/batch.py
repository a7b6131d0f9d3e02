"""Replays many recordings in parallel, through joblib so that its Dask backend can serve too."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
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
    """`work` on each item, in order, with a progress bar. `jobs` defaults to every core."""
    pool = joblib.Parallel(
        max(1, min(jobs or joblib.cpu_count(), len(items))), return_as="generator"
    )
    with progress_bar(title, len(items)) as advance:
        for result in pool(joblib.delayed(work)(item) for item in items):
            advance(1)
            yield result


def replay_all(
    paths: Sequence[Path], setup: Setup, options: ReadOptions | None = None, jobs: int | None = None
) -> Iterator[Replayed | NanobeatError]:
    """A result for each path, in order. A bad record gives its error, and the rest go on."""
    if setup.engine == "verilator" and paths:
        # Built once here, and not by every worker at the same time.
        detector_library(setup.config)
    work = partial(_replay_path, setup=setup, options=options)
    if len(paths) == 1:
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
