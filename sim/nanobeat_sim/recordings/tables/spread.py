"""Tables whose rows each hold a packet of samples, spread over columns that look like leads."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...frontend.sampler import Floats

if TYPE_CHECKING:
    from .table import Table

_FEWEST_ROWS = 30
#: These bound the memory that the first rows take once they are repeated.
_LARGEST_PACKET, _HEAD_SAMPLES = 256, 20_000


def _mean_square(steps: Floats) -> float:
    return float(np.mean(steps**2))


def _runs_on(rows: Floats) -> bool:
    """Whether each row's last value leads into the next row's first, as no two leads' do."""
    rows = rows[np.isfinite(rows).all(1)]
    if len(rows) < _FEWEST_ROWS:
        return False
    onward = _mean_square(rows[1:, 0] - rows[:-1, -1])
    along, down = (_mean_square(np.diff(rows, axis=axis)) for axis in (1, 0))
    # Leads that are alike differ little along a row, but step onward as far as they step down.
    return max(onward, along) < down / 2


def _packet(table: "Table", signals: list[int]) -> list[int]:
    """Its columns, whose names differ only in their numbers; none if there is no such packet."""

    def kind(column: int) -> tuple[str, str]:
        return re.sub(r"\d+", "", table.names[column]), table.units[column]

    groups = (list(group) for _, group in itertools.groupby(signals, kind))
    sized = (each for each in groups if 1 < len(each) <= _LARGEST_PACKET)
    return next((each for each in sized if _runs_on(table.head[:, each])), [])


def unspread(table: "Table", signals: list[int]) -> tuple["Table", list[int]]:
    """With a row for each sample, in the packet's first column; and the signals that are left.

    The other cells are repeated, so that the samples of a packet share its stamp and its number.
    """
    if not (packet := _packet(table, signals)):
        return table, signals
    first, size = packet[0], len(packet)
    table.notes["spread"] = (
        f"columns {table.names[first]!r} to {table.names[packet[-1]]!r} run on from row to row, "
        f"and are read as {size} samples of one signal; --channel takes one column alone"
    )

    def stacked(rows: Floats, samples: Floats, columns: list[int]) -> Floats:
        rows = np.repeat(rows, size, 0)
        rows[:, np.equal(columns, first)] = samples.reshape(-1, 1)
        return rows

    def blocks(columns: list[int]) -> Iterator[Floats]:
        for block in table.blocks([*columns, *packet]):
            yield stacked(block[:, :-size], block[:, -size:], columns)

    rows = table.head[: _HEAD_SAMPLES // size]
    head = stacked(rows, rows[:, packet], list(range(len(table.names))))
    return replace(table, head=head, blocks=blocks), [c for c in signals if c not in packet[1:]]
