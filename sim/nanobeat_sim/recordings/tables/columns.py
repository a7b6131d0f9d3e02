"""What a table's columns mean: which count time, in what unit, and what a signal's values are."""

import itertools
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...frontend.sampler import Floats
from ..base import (
    ReadOptions,
    UnsettledError,
    is_ecg_name,
    is_interval_name,
    millivolts_per,
    scale_to_millivolts,
)
from .counter import without_wraps
from .timing import TIME_UNITS, seconds_per_unit

if TYPE_CHECKING:
    from .table import Table

TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|elapsed|^(t|s|ms|us|sec\w*|milli\w*|micro\w*)(\b|_)", re.I
)
_INDEX_NAME = re.compile(
    r"^(#|n|no|nr|idx|index|row|sample|unnamed)s?(\b|_|$)"
    r"|^(packet|pkt|seq|sequence)[ _]?(id|idx|index|n[bor]?|num\w*|count\w*)?$",
    re.I,
)
_DIGITAL_NAME = re.compile(r"digital|trig|event|marker|stim|ttl|^(d[io]?|[io])\d*$", re.I)
#: The span in mV of the taller waves of any ECG. It is narrower than a step between two units.
_PLAUSIBLE_MV = (0.04, 30.0)
#: Fewer samples may all lie on one slope of a wave.
_FEWEST_JUDGED = 200


@dataclass(frozen=True)
class Gain:
    """What a file says of a column of converter counts."""

    counts_per_mv: float
    zero: float = 0.0
    #: For the user, if the gain is assumed and not stated.
    doubt: str = ""


def is_axis(name: str, unit: str, values: Floats) -> bool:
    """Whether a column is named as time, or counts, even if it wraps."""
    if seconds_per_unit(unit) or (TIME_NAME.search(name) and not millivolts_per(unit)):
        return True
    if (millivolts_per(unit) and is_ecg_name(name)) or len(values) <= 8:
        return False
    count = without_wraps(values)
    has_wrapped, values = count is not None, values if count is None else count
    if values[-1] <= values[0]:
        return False
    steps = np.diff(values)
    if np.mean(steps[steps != 0] > 0) <= 0.8 or -steps.min() >= np.ptp(values) / 4:
        return False
    # Of the columns that seldom change, a coarse clock ticks evenly and a digital line does not.
    ticks = np.diff(np.flatnonzero(steps))
    if len(ticks) > len(steps) / 10:
        return True
    even = len(ticks) > 1 and np.mean(abs(ticks / np.median(ticks) - 1) < 0.5) > 0.8
    return (
        bool(even) and not _DIGITAL_NAME.search(name) and (has_wrapped or not millivolts_per(unit))
    )


def is_no_wave(values: Floats) -> bool:
    """Whether they stay put, switch between a few levels, or move one way only."""
    steps = np.diff(values)
    ups, downs = np.sum(steps > 0), np.sum(steps < 0)
    if len(values) < _FEWEST_JUDGED:
        return bool(len(values) and not ups + downs)
    is_still = ups + downs < 0.02 * len(steps) or len(np.unique(values)) <= 3
    return bool(is_still or min(ups, downs) < 0.1 * (ups + downs))


def find_time(table: "Table", axes: list[int], options: ReadOptions) -> tuple[int, float] | None:
    """The column that gives times, and the seconds in its unit."""

    def usual_steps(column: int) -> list[float]:
        """The median, which gaps leave alone; then the mean, which bursts of rows do."""
        steps = np.diff(table.numbers(column))
        return [np.median(steps), steps.mean()] if len(steps) else [0]

    def steps_by_one(column: int) -> bool:
        steps = np.diff(table.numbers(column)[:: table.packet_size])
        return usual_steps(column)[0] == 1 or bool(len(steps) and np.median(steps) == 1)

    def unlikeliness(column: int) -> tuple[bool, bool]:
        named = column in table.clocks or TIME_NAME.search(table.names[column])
        return not named, steps_by_one(column)

    for column in sorted(axes, key=unlikeliness):
        name, steps = table.names[column], usual_steps(column)
        if column in table.clocks:
            return column, 1.0
        if is_interval_name(name):
            continue
        stated = seconds_per_unit(options.time_unit or table.units[column]) or seconds_per_unit(
            name
        )
        if stated:
            return column, stated
        if table.fs and not TIME_NAME.search(name):
            continue  # a stated rate is surer than a column that merely rises
        # A step of one may be a row number as well as a millisecond.
        if not steps_by_one(column) and not _INDEX_NAME.match(name):
            for step, (unit, seconds) in itertools.product(steps, TIME_UNITS.items()):
                if 0.9e-4 <= step * seconds <= 0.021:
                    table.notes["time"] = (
                        f"column {name!r} is taken as time in {unit}, the only unit that gives an "
                        "ECG's rate; --time-unit or --fs says otherwise"
                    )
                    return column, seconds
    return None


def find_scale(table: "Table", column: int, options: ReadOptions) -> tuple[float, float]:
    """The value that stands for 0 mV, and the millivolts in a step of one."""
    name, unit, values = table.names[column], table.units[column], table.numbers(column)
    if options.unit or options.counts_per_mv is not None or not len(values):
        return 0.0, scale_to_millivolts(table.path, name, unit, options)
    span = float(np.ptp(np.percentile(values, [0.1, 99.9])))

    def fits(unit: str) -> bool:
        return _PLAUSIBLE_MV[0] <= span * (millivolts_per(unit) or 0) <= _PLAUSIBLE_MV[1]

    # A header often keeps the converter's gain above values that it has already been applied to.
    gain, is_whole = table.gains.get(column), (values == np.rint(values)).all()
    if gain and is_whole and not (unit and fits(unit) and millivolts_per(unit) != 1):
        if gain.doubt:
            table.notes["unit"] = f"{gain.doubt}; --counts-per-mv says otherwise"
        return gain.zero, 1 / gain.counts_per_mv
    # Lab programs record what an ECG amplifier puts out, whose usual gain is a thousand.
    if millivolts_per(unit) == millivolts_per("V") and fits("mV"):
        table.notes["unit"] = (
            f"column {name!r} spans {span:.2g} V, too much for an ECG, and is taken as amplified "
            "1,000 times; --counts-per-mv, as volts per mV, says otherwise"
        )
        return 0.0, 1.0
    if not unit and is_whole:
        raise UnsettledError(
            table.path,
            f"column {name!r} holds whole numbers without a unit: "
            "give --counts-per-mv for ADC counts, or --unit uV",
            "unit",
            ["uV"],
        )
    if not unit and (unit := next(filter(fits, ("V", "mV", "uV")), "")):
        table.notes["unit"] = (
            f"column {name!r} has no unit and is taken as {unit}, the only one that gives an "
            "ECG's size; --unit or --counts-per-mv says otherwise"
        )
    return 0.0, scale_to_millivolts(table.path, name, unit, options)
