"""Tables whose rows each hold a packet of samples, spread over columns that look like leads."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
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
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_LAST_LETTER = re.compile(r"(?<=[ _.])[A-Za-z](?=$| ?[(\[])")
#: What pandas adds to a repeated heading. It hides the unit.
_REPEAT = re.compile(r"\.\d+$")


def _runs_on(rows: Floats) -> bool:
    """Whether each row's last value leads into the next row's first, as no two leads' do."""
    rows = rows[np.isfinite(rows).all(1)]
    if len(rows) < _FEWEST_ROWS:
        return False
    onward = np.diff(np.c_[rows[:-1], rows[1:, 0]])
    # Leads that are alike differ little along a row, but step to the next as far as they step down.
    return bool(np.mean(onward**2, 0).max() < np.mean(np.diff(rows, axis=0) ** 2) / 2)


def _named_alike(table: "Table", first: int, signals: list[int]) -> list[int]:
    """The columns from `first` on whose names are the same but for a number or a letter."""

    def groups(kinds: Sequence[object]) -> list[list[int]]:
        return [list(group) for _, group in itertools.groupby(signals, kinds.__getitem__)]

    headings = list(zip(table.names, table.units, strict=True))
    numbered = groups([(_LAST_NUMBER.sub("", name), unit) for name, unit in headings])
    lettered = groups([(_LAST_LETTER.sub("", name), unit) for name, unit in headings])
    repeated = groups([_REPEAT.sub("", name) for name in table.names])
    # From the second on, pandas' repeats look like a numbered packet of their own.
    if any(first in group[1:] for group in repeated):
        return []
    return next((g for g in (*numbered, *lettered, *repeated) if g[0] == first and len(g) > 1), [])


def _running_on_from(table: "Table", first: int, signals: list[int]) -> list[int]:
    packet = _named_alike(table, first, signals)
    if table.ecg or not packet or len(packet) > _LARGEST_PACKET:
        return []
    return packet if _runs_on(table.head[:, packet]) else []


def packet_from(table: "Table", first: int, signals: list[int]) -> list[int]:
    """The columns of the packet that begins at `first`; none if there is no such packet."""
    columns = _running_on_from(table, first, signals)
    return columns if len(columns) >= _SMALLEST_PACKET else []


def note_possible_packet(table: "Table", first: int, signals: list[int]) -> None:
    """For columns that are too few to be taken for a packet."""
    if columns := _running_on_from(table, first, signals):
        table.notes["spread"] = (
            f"columns {table.names[first]!r} to {table.names[columns[-1]]!r} are read as leads, "
            "but run on from row to row: if they are one signal, save it in one column"
        )


def unspread(table: "Table", packet: list[int]) -> "Table":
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
