"""Tables whose rows each hold a packet of samples, spread over columns that look like leads."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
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
#: Where a heading numbers its sample: in pandas' suffix, in its last number, or in its first.
_NUMBERS = (r"\.\d+$", r"\d+(?=\D*$)", r"\d+")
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


def _onward(rows: Floats, packet: list[int]) -> float:
    return _mean_size(rows[1:, packet[0]] - rows[:-1, packet[-1]]) if packet else np.inf


def _by_samples(rows: Floats, column: int, signals: list[int]) -> list[int]:
    """The packet that has this column."""
    end, taken = signals.index(column), set[int]()
    # From the left, so that no packet begins within another.
    for start in range(max(0, end - _LARGEST_PACKET), end + 1):
        if signals[start] in taken:
            continue
        packet = _run(rows, signals[start:])
        for leads in range(2, _MOST_LEADS + 1):
            other = _run(rows, signals[start::leads])
            if _CLEARLY * _roughness(rows, other) < _roughness(rows, packet):
                packet = other
        if column in packet:
            return packet
        taken.update(packet)
    return []


def _numbered_with(table: "Table", column: int, signals: list[int]) -> Iterator[list[int]]:
    """The adjacent columns that are named like it but for a number, for each place of that."""
    for number in _NUMBERS:
        stems = {each: re.sub(number, "", table.names[each], count=1) for each in signals}
        groups = (list(group) for _, group in groupby(signals, stems.get))
        yield from (group for group in groups if column in group and len(group) >= _SMALLEST_PACKET)


def _packet_with(table: "Table", column: int, signals: list[int]) -> list[int]:
    """The samples decide, since a packet's columns are named in every way, or not at all.

    But a like lead beside it, or noise at the baseline, may run on too. So numbered columns are
    preferred if they lead into the next row at least as well.
    """
    if table.ecg:
        return []
    rows = table.head
    packet = _by_samples(rows, column, signals)
    for group in _numbered_with(table, column, signals):
        leads_on = _onward(rows, group) <= _onward(rows, packet)
        if leads_on and group != signals and _run(rows, group) == group:
            packet = group
            break
    return packet if len(packet) <= _LARGEST_PACKET else []


def is_one_packet(table: "Table", signals: list[int]) -> bool:
    """Its first column may be a stranger to numbered ones, so the middle one is asked too."""
    return len(signals) >= _SMALLEST_PACKET and all(
        _packet_with(table, signals[place], signals) == signals for place in (0, len(signals) // 2)
    )


def by_sample(table: "Table", column: int, signals: list[int]) -> "Table":
    """The table as it is, unless a packet begins at `column`."""
    packet = _packet_with(table, column, signals)
    is_sure = len(packet) >= _SMALLEST_PACKET
    if is_sure and packet[0] == column:
        return _unspread(table, packet)
    # A smoothed copy of a lead runs on into it too, so a few columns must be named alike as well.
    stems = {re.sub(r"[\W\d_]|(?<=[ _.])[A-Za-z]\b", "", table.names[each]) for each in packet}
    if is_sure or len(stems) == 1:
        remedy = "choose the first" if is_sure else "save it in one column"
        table.notes["spread"] = (
            f"columns {table.names[packet[0]]!r} to {table.names[packet[-1]]!r} are read as leads, "
            f"but run on from row to row: if they are one signal, {remedy}"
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
