"""From columns of numbers to a recording: which column is the ECG, in what unit, at what rate."""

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
    check_size,
    choose_channel,
    gap,
    millivolts_per,
    scale_to_millivolts,
)
from .timing import TIME_UNITS, Timeline, seconds_per_unit

_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|elapsed|^(t|s|ms|us|sec\w*|milli\w*|micro\w*)(\b|_)", re.I
)
_INDEX_NAME = re.compile(r"^(#|n|no|nr|idx|index|row|sample|unnamed)s?(\b|_|$)", re.I)
#: The span in mV of the taller waves of any ECG. It is narrower than a step between two units.
_PLAUSIBLE_MV = (0.04, 30.0)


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
        values = self.head[np.isfinite(self.head[:, column]), column]
        steps = np.diff(values)
        return (
            len(values) > 8
            and values[-1] > values[0]
            and bool(np.mean(steps >= 0) > 0.9 and -steps.min() < np.ptp(values) / 4)
        )


def _sane(values: Floats) -> Floats:
    """Beyond nanoseconds since 1970 a number is no measurement, and sums of it would overflow."""
    return np.where(abs(values) < 1e19, values, np.nan)


def _time_column(table: Table, axes: list[int], options: ReadOptions) -> tuple[int, float] | None:
    """The column that gives times, and the seconds in its unit."""
    for column in sorted(
        axes, key=lambda c: not (c in table.clocks or _TIME_NAME.search(table.names[c]))
    ):
        name, values = table.names[column], table.head[:, column]
        if column in table.clocks:
            return column, 1.0
        stated = seconds_per_unit(options.time_unit or table.units[column]) or seconds_per_unit(
            name
        )
        if stated:
            return column, stated
        values = values[np.isfinite(values)]
        step = np.median(np.diff(values)) or np.ptp(values) / len(values) if len(values) > 1 else 0
        # A step of one may be a row number as well as a millisecond.
        if step != 1 and not _INDEX_NAME.match(name):
            for unit, seconds in TIME_UNITS.items():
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


def open_table(table: Table, options: ReadOptions) -> Recording:
    path, columns = table.path, range(len(table.names))
    numeric = [column for column in columns if np.isfinite(table.head[:, column]).any()]
    axes = [c for c in numeric if c in table.clocks or (len(columns) > 1 and table.is_axis(c))]
    # A named column may be empty at first; one without a name is then only a trailing separator.
    signals = [c for c in columns if c not in axes and (c in numeric or table.units[c])]
    names, units = ([each[c] for c in signals] for each in (table.names, table.units))
    column = signals[choose_channel(path, names, units, options.channel)]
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

    def rows() -> Iterator[tuple[Floats | None, Floats]]:
        for block in map(_sane, table.blocks([column, timed[0]] if timed else [column])):
            yield (block[:, 1] * timed[1] if timed else None), block[:, 0]

    timeline = (
        Timeline(path, table.head[:, timed[0]] * timed[1], timed[0] in table.clocks)
        if timed
        else None
    )
    count = valid = 0
    for times, values in rows():
        count, valid = count + len(values), valid + int(np.isfinite(values).sum())
        if timeline and times is not None:
            timeline.add(times)
    if not valid:
        raise RecordError(path, f"column {table.names[column]!r} holds no numbers")
    fs = fs or (timeline.rate() if timeline else 0.0)
    gaps = timeline.missing_rows() if timeline else {}
    length = count + sum(gaps.values())
    check_size(path, fs, length)
    if gaps:
        table.notes["gaps"] = f"the time column jumps {len(gaps)} times; those stretches are gaps"

    def chunks() -> Iterator[Floats]:
        start, resumes = 0, np.array(list(gaps), int)
        for _, values in rows():
            millivolts = values * scale
            cuts = resumes[(resumes >= start) & (resumes < start + len(values))]
            first, *others = np.split(millivolts, cuts - start)
            yield first
            for row, piece in zip(cuts.tolist(), others, strict=True):
                yield from gap(gaps[row])
                yield piece
            start += len(values)

    notes = tuple(table.notes.values())
    return Recording(path.stem, table.names[column], fs, length, chunks, files=(path,), notes=notes)
