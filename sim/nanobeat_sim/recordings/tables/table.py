"""From columns of numbers to a recording: which column is the ECG, in what unit, at what rate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...frontend.sampler import Floats
from ..base import (
    RATES_HZ,
    ReadOptions,
    RecordError,
    Recording,
    Rehearsal,
    UnsettledError,
    channel_notes,
    check_size,
    choose_channel,
    is_derived_name,
    is_ecg_name,
    is_interval_name,
    millivolts_per,
)
from .columns import Gain, find_scale, find_time, is_axis, is_no_wave
from .counter import without_wraps
from .drift import Drift
from .rows import filled, own_rows, with_lost_rows, without_overflow
from .spread import by_sample, is_one_packet
from .timing import TimeError, Timeline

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
    gains: dict[int, Gain] = field(default_factory=dict)
    #: The columns that the format marks as ECG, whatever their names.
    ecg: list[int] = field(default_factory=list)
    #: Other names that `--channel` may use.
    aliases: dict[str, int] = field(default_factory=dict)
    #: The columns that may time the rows; None leaves that to be worked out.
    times: list[int] | None = None
    #: A frequency that may be the rate, for want of anything surer, and the words that give it.
    likely_fs: tuple[float, str] | None = None
    #: The column in which the device numbers its samples.
    counter: int | None = None
    #: Others that it is read from.
    files: tuple[Path, ...] = ()
    #: A column of WFDB's beat labels, which `blocks` gives as their character codes.
    labels: int | None = None
    #: So many rows are one of the file's, which holds a packet of samples.
    packet_size: int = 1

    def __post_init__(self) -> None:
        self.head = _sane(self.head)

    def numbers(self, column: int) -> Floats:
        """Those of its first rows."""
        return self.head[np.isfinite(self.head[:, column]), column]

    def is_axis(self, column: int) -> bool:
        """Whether it is named as time, or counts."""
        if column in self.ecg:
            return False
        return is_axis(self.names[column], self.units[column], self.numbers(column))


def _sane(values: Floats) -> Floats:
    """Beyond nanoseconds since 1970 a number is no measurement, and sums of it would overflow."""
    return np.where(abs(values) < 1e19, values, np.nan)


def _choose(table: Table, signals: list[int], options: ReadOptions) -> tuple[int, tuple[str, ...]]:
    """The ECG's column, and a warning if that is a guess."""
    names, units = ([each[c] for c in signals] for each in (table.names, table.units))
    marked = [index for index, column in enumerate(signals) if column in table.ecg]
    wanted = options.channel
    if wanted is None and marked:
        return signals[marked[0]], ()
    aliases = {f"column {column + 1}": column for column in signals} | {
        alias.casefold(): column for alias, column in table.aliases.items()
    }
    if wanted and wanted not in names and aliases.get(wanted.casefold()) in signals:
        return aliases[wanted.casefold()], ()
    chosen = choose_channel(table.path, names, units, wanted)
    if wanted is None and is_no_wave(table.numbers(signals[chosen])):
        chosen = _live_instead(table, signals, chosen)
    if wanted is None and is_interval_name(names[chosen]) and not millivolts_per(units[chosen]):
        raise RecordError(table.path, f"column {names[chosen]!r} is named as intervals, not an ECG")
    return signals[chosen], channel_notes(names, chosen, options)


def _live_instead(table: Table, signals: list[int], idle: int) -> int:
    """In place of a setting, a count or an unused input: a wave with as good a claim, if any."""

    def claim(column: int) -> tuple[bool, bool]:
        return is_ecg_name(table.names[column]), bool(millivolts_per(table.units[column]))

    # An ECG may begin with its leads off, so it gives way to no lesser column.
    least = claim(signals[idle])
    live = [
        c
        for c in signals
        if claim(c) >= least
        and not (is_no_wave(table.numbers(c)) or is_derived_name(table.names[c]))
    ]
    names, units = ([each[c] for c in live] for each in (table.names, table.units))
    try:
        chosen = signals.index(live[choose_channel(table.path, names, units, None)])
    except RecordError:
        return idle
    if least[0]:
        table.notes["idle"] = (
            f"column {table.names[signals[idle]]!r} begins with no wave, so "
            f"{table.names[signals[chosen]]!r} is taken; --channel says otherwise"
        )
    return chosen


def _counts_and_wraps(values: Floats) -> bool:
    return is_no_wave(values) and not (values % 1).any() and without_wraps(values) is not None


def _untimed_rate(table: Table, axes: list[int]) -> float:
    if table.fs:
        return table.fs
    if table.likely_fs:
        fs, words = table.likely_fs
        table.notes["rate"] = f"the rate is taken as {fs:g} Hz, from {words!r}; --fs says otherwise"
        return fs
    cause = "has no time column: give --fs HZ"
    if len(table.names) == 1 and (table.numbers(0) > 0).all():
        cause += ", or --time-unit if these are RR intervals"
    if axes:
        cause = (
            f"column {table.names[axes[0]]!r} may count rows or time: give --fs HZ or --time-unit"
        )
    raise UnsettledError(table.path, cause, "fs", [250.0])


def _scan(
    table: Table, column: int, timed: tuple[int, float] | None, fs: float | None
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
        check_size(table.path, fs or RATES_HZ[1], count or 1)
        if timeline:
            timeline.add(block[:, 1] * seconds)
    if not valid:
        raise RecordError(table.path, f"column {table.names[column]!r} holds no numbers")
    if timeline:
        timeline.finish()
    return count, timeline


def open_table(table: Table, options: ReadOptions) -> Recording:
    if isinstance(options, Rehearsal):
        head = table.head
        table = replace(table, blocks=lambda columns: iter([head[:, columns]]))
    path, columns = table.path, range(len(table.names))
    numeric = [column for column in columns if len(table.numbers(column))]
    axes = [c for c in numeric if c in table.clocks or (len(columns) > 1 and table.is_axis(c))]
    # A named column may be empty at first; one without a name is then only a trailing separator.
    signals = [c for c in columns if c not in axes and (c in numeric or table.units[c])]
    is_one = options.channel is None and is_one_packet(table, signals)
    column, choice_notes = _choose(table, signals[:1] if is_one else signals, options)
    table = by_sample(table, column, signals)
    if _counts_and_wraps(table.numbers(column)):
        table.notes["counts"] = f"column {table.names[column]!r} counts and wraps: is it an ECG?"
    zero, scale = find_scale(table, column, options)

    timed = find_time(table, [c for c in axes if table.times is None or c in table.times], options)
    if options.fs:
        table.notes.pop("time", None)
    # A time column belongs to these very rows; a stated rate might be another signal's.
    fs = options.fs or (None if timed else _untimed_rate(table, axes))
    table = own_rows(table, column, signals, bool(timed))
    table = without_overflow(table, timed[0]) if timed else table
    table = with_lost_rows(table, column, axes, timed)
    try:
        count, timeline = _scan(table, column, timed, fs)
        gaps = timeline.missing_rows() if timeline else {}
    except TimeError as error:
        if not (fs := fs or table.fs):
            cause = f"{error.args[1]}: give --fs HZ to ignore its times"
            raise UnsettledError(path, cause, "fs", [250.0]) from error
        table.notes["time"] = f"{error.args[1]}, so its times are ignored"
        (count, timeline), gaps = _scan(table, column, None, fs), {}
    fs = fs or (timeline.rate() if timeline else 0.0)
    length = count + sum(gaps.values())
    check_size(path, fs, length)
    if gaps:
        table.notes["gaps"] = f"the time column jumps {len(gaps)} times; those stretches are gaps"
    drift = timeline and _drift_to_follow(timeline, table.notes, options)
    check_size(path, fs, length := drift.length if drift else length)
    # The same rows must be read again, and a time column changes what a blank row means.
    used = [column, timed[0]] if timed and timeline else [column]

    def chunks() -> Iterator[Floats]:
        rows = filled(table.blocks(used), gaps)
        millivolts = ((_sane(block[:, 0]) - zero) * scale for block in rows)
        return drift.follow(millivolts) if drift else millivolts

    notes, files = (*choice_notes, *table.notes.values()), (path, *table.files)
    return Recording(path.stem, table.names[column], fs, length, chunks, files=files, notes=notes)


def _drift_to_follow(
    timeline: Timeline, notes: dict[str, str], options: ReadOptions
) -> Drift | None:
    """It adds to the `notes` how well the times keep to one rate. The user's rate stays steady."""
    drift, rate = timeline.drift(), timeline.rate()
    steady, even = f"a steady {rate:g} Hz", "the rows are taken as evenly spaced"
    if drift:
        outcome = f"with --fs {even}" if options.fs else "the samples are moved to follow them"
        most_s = drift.most / rate
        notes["scatter"] = f"the times drift by up to {most_s:.2g} s from {steady}; {outcome}"
    elif (scatter := timeline.scatter()) > _LARGE_SCATTER_S:
        notes["scatter"] = f"the times scatter by {scatter:.2g} s rms about {steady}; {even}"
    return None if options.fs else drift
