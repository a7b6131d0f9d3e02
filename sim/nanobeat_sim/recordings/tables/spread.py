"""Tables whose rows each hold a packet of samples, spread over columns that look like leads."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...frontend.sampler import Floats

if TYPE_CHECKING:
    from .table import Table

_FEWEST_ROWS = 30
#: Mains hum that is out of phase makes two or three leads run on too.
_SMALLEST_PACKET = 4
#: These bound the memory that the first rows take once they are repeated.
_LARGEST_PACKET, _HEAD_SAMPLES = 256, 20_000
#: A packet may interleave so many leads.
_MOST_LEADS = 3
#: A mean square that is so many times another is not larger by chance.
_CLEARLY = 2
#: No sample of a packet moves less than this share of what they do on average.
_STILL = 1 / 25


def _mean_square(steps: Floats) -> float:
    """NaN if there are too few to tell."""
    steps = steps[np.isfinite(steps)]
    return float(np.mean(steps**2)) if len(steps) >= _FEWEST_ROWS else np.nan


def _mean_size(steps: Floats) -> float:
    """Squared, like `_mean_square`. A few QRS complexes sway it less, and noise more."""
    return _mean_square(np.sqrt(abs(steps))) ** 2


def _run(rows: Floats, columns: list[int]) -> list[int]:
    """Few rows may put their QRS complexes into few columns, so a run is measured both ways."""
    return max((_run_by(measure, rows, columns) for measure in (_mean_square, _mean_size)), key=len)


def _run_by(measure: Callable[[Floats], float], rows: Floats, columns: list[int]) -> list[int]:
    """The leading `columns` of which each leads into the next, and the last into the next row.

    Leads that are alike differ little along a row, but step to the next as far as they step down.
    """
    first, along, around = rows[:, columns[0]], 0.0, {}
    down = first_down = measure(np.diff(first))
    for size, (before, column) in enumerate(pairwise(columns), 2):
        step = measure(rows[:, column] - rows[:, before])
        last_down = measure(np.diff(rows[:, column]))
        down += (last_down - down) / size
        if not (along := max(step, along)) < _CLEARLY * down:
            break
        onward = measure(first[1:] - rows[:-1, column])
        # A flag or a small signal lies near the baseline too, but hardly moves from row to row.
        if max(onward, along) < down / _CLEARLY and min(first_down, last_down) > _STILL * down:
            around[size] = onward
    # A column too many may lead on well enough, but clearly worse than the packet's last.
    fitting = (size for size in around if around[size] <= _CLEARLY * min(around.values()))
    return columns[: max(fitting, default=0)]


def _roughness(rows: Floats, packet: list[int]) -> float:
    """Interleaved leads that are alike run on as one signal too, but as a jagged one."""
    return _mean_square(np.diff(rows[:, packet].ravel(), 2)) if packet else np.inf


def _running_on_from(table: "Table", first: int, signals: list[int]) -> list[int]:
    """The samples decide, since a packet's columns are named in every way, or not at all."""
    if table.ecg:
        return []
    end, taken = signals.index(first), set[int]()
    # From the left, so that no packet begins within another.
    for start in range(max(0, end - _LARGEST_PACKET), end + 1):
        if signals[start] in taken:
            continue
        packet = _run(table.head, signals[start:])
        for leads in range(2, _MOST_LEADS + 1):
            other = _run(table.head, signals[start::leads])
            if _CLEARLY * _roughness(table.head, other) < _roughness(table.head, packet):
                packet = other
        taken.update(packet)
        if start == end:
            return packet if len(packet) <= _LARGEST_PACKET else []
    return []


def is_one_packet(table: "Table", signals: list[int]) -> bool:
    return (
        len(signals) >= _SMALLEST_PACKET and _running_on_from(table, signals[0], signals) == signals
    )


def by_sample(table: "Table", first: int, signals: list[int]) -> "Table":
    """The table as it is, unless a packet begins at `first`."""
    columns = _running_on_from(table, first, signals)
    if len(columns) >= _SMALLEST_PACKET:
        return _unspread(table, columns)
    # A smoothed copy of a lead runs on into it too, so for a warning the names must be alike.
    if len({re.sub(r"[\W\d_]|(?<=[ _.])[A-Za-z]\b", "", table.names[c]) for c in columns}) == 1:
        table.notes["spread"] = (
            f"columns {table.names[first]!r} to {table.names[columns[-1]]!r} are read as leads, "
            "but run on from row to row: if they are one signal, save it in one column"
        )
    return table


def _unspread(table: "Table", packet: list[int]) -> "Table":
    """With a row for each sample, in the packet's first column.

    The other cells are repeated, so that the samples of a packet share its stamp and its number.
    A column that numbers the samples counts on.
    """
    first, size = packet[0], len(packet)
    table.notes["spread"] = (
        f"columns {table.names[first]!r} to {table.names[packet[-1]]!r} run on from row to row, "
        f"and are read as {size} samples of one signal"
    )
    counts_samples = np.mean(np.diff(table.head, axis=0) == size, 0) > 0.8

    def stacked(rows: Floats, samples: Floats, columns: list[int]) -> Floats:
        rows = rows[:, None] + np.outer(range(size), counts_samples[columns])
        rows[:, :, np.equal(columns, first)] = samples[:, :, None]
        return rows.reshape(-1, len(columns))

    def blocks(columns: list[int]) -> Iterator[Floats]:
        for block in table.blocks([*columns, *packet]):
            yield stacked(block[:, :-size], block[:, -size:], columns)

    rows = table.head[: _HEAD_SAMPLES // size]
    head = stacked(rows, rows[:, packet], list(range(len(table.names))))
    return replace(table, head=head, blocks=blocks, packet_size=size)
