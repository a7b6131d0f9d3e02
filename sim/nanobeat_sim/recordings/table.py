"""From columns of numbers to a recording: which column is the ECG, in what unit, at what rate."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..frontend.sampler import Floats
from .base import (
    ReadOptions,
    RecordError,
    Recording,
    channel_notes,
    check_size,
    choose_channel,
    gap,
    is_ecg_name,
    millivolts_per,
    scale_to_millivolts,
)
from .timing import TIME_UNITS, TimeError, Timeline, seconds_per_unit

_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|elapsed|^(t|s|ms|us|sec\w*|milli\w*|micro\w*)(\b|_)", re.I
)
_INDEX_NAME = re.compile(r"^(#|n|no|nr|idx|index|row|sample|unnamed)s?(\b|_|$)", re.I)
#: The span in mV of the taller waves of any ECG. It is narrower than a step between two units.
_PLAUSIBLE_MV = (0.04, 30.0)
#: Times that stray by more could hide lost rows, and so move a beat out of its scoring window.
_LARGE_SCATTER_S = 0.03


@dataclass
class Table:
    path: Path
    names: list[str]
    units: list[str]
    #: The first rows, with NaN where there is no number, and clock times as seconds.
    head: Floats
    #: All the rows of the given columns, a block at a time.
    blocks: Callable[[list[int]], Iterator[Floats]]
    #: The columns that hold clock times.
    clocks: set[int] = field(default_factory=set)
    #: What the file says of its rate outside the columns.
    fs: float | None = None
    #: For the user. Reading the blocks may add to them.
    notes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.head = _sane(self.head)

    def is_axis(self, column: int) -> bool:
        """Whether it is named as time, or counts upward."""
        name, unit = self.names[column], self.units[column]
        if seconds_per_unit(unit) or (_TIME_NAME.search(name) and not millivolts_per(unit)):
            return True
        if millivolts_per(unit) and is_ecg_name(name):
            return False
        values = self.head[np.isfinite(self.head[:, column]), column]
        steps = np.diff(values)
        return (
            len(values) > 8
            and values[-1] > values[0]
            and bool(np.mean(steps[steps != 0] > 0) > 0.8 and -steps.min() < np.ptp(values) / 4)
        )


def _sane(values: Floats) -> Floats:
    """Beyond nanoseconds since 1970 a number is no measurement, and sums of it would overflow."""
    return np.where(abs(values) < 1e19, values, np.nan)


def _time_column(table: Table, axes: list[int], options: ReadOptions) -> tuple[int, float] | None:
    """The column that gives times, and the seconds in its unit."""

    def usual_steps(column: int) -> list[float]:
        """The median, which gaps leave alone; then the mean, which bursts of rows do."""
        steps = np.diff(table.head[np.isfinite(table.head[:, column]), column])
        return [np.median(steps), steps.mean()] if len(steps) else [0]

    def unlikeliness(column: int) -> tuple[bool, bool]:
        named = column in table.clocks or _TIME_NAME.search(table.names[column])
        return not named, usual_steps(column)[0] == 1

    for column in sorted(axes, key=unlikeliness):
        name, steps = table.names[column], usual_steps(column)
        if column in table.clocks:
            return column, 1.0
        stated = seconds_per_unit(options.time_unit or table.units[column]) or seconds_per_unit(
            name
        )
        if stated:
            return column, stated
        if table.fs and not _TIME_NAME.search(name):
            continue  # a stated rate is surer than a column that merely rises
        # A step of one may be a row number as well as a millisecond.
        if steps[0] != 1 and not _INDEX_NAME.match(name):
            for step, (unit, seconds) in itertools.product(steps, TIME_UNITS.items()):
                if 0.9e-4 <= step * seconds <= 0.021:
                    table.notes["time"] = (
                        f"column {name!r} is taken as time in {unit}, the only unit that gives an "
                        "ECG's rate; --time-unit or --fs says otherwise"
                    )
                    return column, seconds
    return None


def _scale(table: Table, column: int, options: ReadOptions) -> float:
    name, unit = table.names[column], table.units[column]
    values = table.head[np.isfinite(table.head[:, column]), column]
    if unit or options.unit or options.counts_per_mv is not None or not len(values):
        return scale_to_millivolts(table.path, name, unit, options)
    if (values == np.rint(values)).all():
        raise RecordError(
            table.path,
            f"column {name!r} holds whole numbers without a unit: "
            "give --counts-per-mv for ADC counts, or --unit uV",
        )
    span = np.ptp(np.percentile(values, [0.1, 99.9]))
    for guess, factor in (("V", 1e3), ("mV", 1.0), ("uV", 1e-3)):
        if _PLAUSIBLE_MV[0] <= span * factor <= _PLAUSIBLE_MV[1]:
            table.notes["unit"] = (
                f"column {name!r} has no unit and is taken as {guess}, the only one that gives an "
                "ECG's size; --unit or --counts-per-mv says otherwise"
            )
            return factor
    return scale_to_millivolts(table.path, name, unit, options)


def _scan(
    table: Table, column: int, timed: tuple[int, float] | None
) -> tuple[int, Timeline | None]:
    """Reads all the rows, to count them and to follow their times."""
    time_column, seconds = timed or (column, 0.0)
    timeline = None
    if timed:
        first_stamps = table.head[:, time_column] * seconds
        timeline = Timeline.like(table.path, first_stamps, time_column in table.clocks)
    count = valid = 0
    for block in map(_sane, table.blocks([column, time_column] if timed else [column])):
        count, valid = count + len(block), valid + int(np.isfinite(block[:, 0]).sum())
        if timeline:
            timeline.add(block[:, 1] * seconds)
    if not valid:
        raise RecordError(table.path, f"column {table.names[column]!r} holds no numbers")
    if timeline:
        timeline.finish()
    return count, timeline


def open_table(table: Table, options: ReadOptions) -> Recording:
    path, columns = table.path, range(len(table.names))
    numeric = [column for column in columns if np.isfinite(table.head[:, column]).any()]
    axes = [c for c in numeric if c in table.clocks or (len(columns) > 1 and table.is_axis(c))]
    # A named column may be empty at first; one without a name is then only a trailing separator.
    signals = [c for c in columns if c not in axes and (c in numeric or table.units[c])]
    names, units = ([each[c] for c in signals] for each in (table.names, table.units))
    chosen = choose_channel(path, names, units, options.channel)
    column = signals[chosen]
    scale = _scale(table, column, options)

    timed = _time_column(table, axes, options)
    if options.fs:
        table.notes.pop("time", None)
    # A time column belongs to these very rows; a stated rate might be another signal's.
    fs = options.fs or (None if timed else table.fs)
    if not timed and not fs:
        why = (
            f"column {table.names[axes[0]]!r} may count rows or time"
            if axes
            else "has no time column"
        )
        raise RecordError(path, f"{why}: give --fs HZ{' or --time-unit' * bool(axes)}")

    try:
        count, timeline = _scan(table, column, timed)
        gaps = timeline.missing_rows() if timeline else {}
    except TimeError as error:
        if not options.fs:
            raise RecordError(path, f"{error.args[1]}: give --fs HZ to ignore its times") from error
        table.notes["time"] = f"{error.args[1]}, so its times are ignored"
        (count, timeline), gaps = _scan(table, column, None), {}
    fs = fs or (timeline.rate() if timeline else 0.0)
    length = count + sum(gaps.values())
    check_size(path, fs, length)
    if gaps:
        table.notes["gaps"] = f"the time column jumps {len(gaps)} times; those stretches are gaps"
    if timeline and timeline.scatter() > _LARGE_SCATTER_S:
        table.notes["scatter"] = (
            f"the times stray by {timeline.scatter():.2g} s from a steady {timeline.rate():g} Hz; "
            "the rows are taken as evenly spaced"
        )
    # The same rows must be read again, and a time column changes what a blank row means.
    used = [column, timed[0]] if timed and timeline else [column]

    def chunks() -> Iterator[Floats]:
        start, resumes = 0, np.array(list(gaps), int)
        for block in table.blocks(used):
            millivolts = _sane(block[:, 0]) * scale
            cuts = resumes[slice(*np.searchsorted(resumes, [start, start + len(block)]))]
            first, *others = np.split(millivolts, cuts - start)
            yield first
            for row, piece in zip(cuts.tolist(), others, strict=True):
                yield from gap(gaps[row])
                yield piece
            start += len(block)

    notes = (*channel_notes(names, chosen, options), *table.notes.values())
    return Recording(path.stem, table.names[column], fs, length, chunks, files=(path,), notes=notes)
