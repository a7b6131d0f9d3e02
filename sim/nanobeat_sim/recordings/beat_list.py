"""Reference beats from a CSV file: a column of samples or times, and perhaps one of labels."""

import itertools
import re
from pathlib import Path

import numpy as np

from ..scoring.beats import Reference
from .annotations import BEAT_LABELS
from .base import ReadOptions, RecordError, Recording
from .text_layout import clock_seconds, encoding_of, find_dialect
from .timing import seconds_per_unit

_LARGEST_BYTES = 1 << 29
_UNITS = {
    "samples": r"sample|index",
    "ms": r"(\b|_)ms(ec)?\b|millis",
    "s": r"(\b|_)s\b|sec",
    "min": r"(\b|_)min(ute)?s?\b",
}


def _times_of_beats(
    path: Path, table: np.ndarray, names: list[str], unit: str | None
) -> tuple[int, str | None]:
    """The column that rises, and is no count of rows; first one whose heading gives the unit."""
    steps = np.diff(table, axis=0)
    counts_rows = (2 * (steps == 1).sum(0) > len(steps)) & ~(table % 1).any(0)
    usable = np.isfinite(table).all(0) & (steps >= 0).all(0) & steps.any(0) & ~counts_rows
    rising = np.flatnonzero(usable | (len(table) == 1)).tolist()
    if not rising:
        raise RecordError(path, "no column holds rising times or sample numbers in every row")
    for name, pattern in _UNITS.items():
        for column in rising if unit in (None, name) else []:
            if re.search(pattern, "".join(names[column : column + 1]), re.IGNORECASE):
                return column, name
    return rising[0], unit


def _labels(rows: list[list[str]]) -> np.ndarray:
    """From the column that is most like WFDB's labels; N where it has no sign of one letter."""
    columns = np.array(list(itertools.zip_longest(*rows, fillvalue="")))
    merits = [(len(set(c) & set(BEAT_LABELS)), np.isin(c, BEAT_LABELS).sum()) for c in columns]
    cells = columns[merits.index(max(merits))].tolist() if max(merits)[0] else [""] * len(rows)
    return np.array([cell if len(cell) == 1 and not cell.isdigit() else "N" for cell in cells])


def read_beat_list(path: Path, recording: Recording, options: ReadOptions) -> Reference:
    if path.stat().st_size > _LARGEST_BYTES:
        raise RecordError(path, "is too large for a list of beats")
    raw = path.read_bytes()
    lines = raw.decode(encoding_of(path, raw[:65_536]), "replace").splitlines()
    dialect = find_dialect(path, lines[:2000], options.decimal)
    rows = [[cell.strip("'\" #") for cell in row] for row in dialect.split(lines)]
    rows = [row for row in rows if any(row)]

    def number(row: list[str], column: int) -> float:
        value = dialect.value(row[column]) if column < len(row) else None
        return np.nan if value is None else value

    data = [row for row in rows if any(np.isfinite(number(row, c)) for c in range(len(row)))]
    if not data:
        raise RecordError(path, "lists no beats")
    first = rows.index(data[0])
    names = rows[first - 1] if first else []
    along = [value for cell in data[0] if np.isfinite(value := number([cell], 0))]
    if len(data) == 1 and len(along) > max(3, len(names)) and along == sorted(along):
        data = [[cell] for cell in data[0] if np.isfinite(number([cell], 0))]
    table = np.array([[number(row, column) for column in range(len(data[0]))] for row in data])
    column, unit = _times_of_beats(path, table, names, options.reference_unit)
    times = table[:, column]
    if clock_seconds(data[0][column]) is not None:
        unit = "s"
    elif unit is None:
        if (times == np.rint(times)).all():
            raise RecordError(path, "its whole numbers may be samples or ms: give --reference-unit")
        unit = "s"
    seconds = seconds_per_unit(unit)
    samples = np.rint(times * seconds * recording.fs if seconds else times)
    if samples.min() < 0 or samples.max() > recording.length + recording.fs:
        raise RecordError(
            path, f"as {unit}, its beats lie outside the recording: check --reference-unit"
        )

    labels = _labels(data)
    is_beat = np.isin(labels, BEAT_LABELS)
    return Reference(samples[is_beat].astype(np.int64), labels[is_beat])
