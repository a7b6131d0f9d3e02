"""Reference beats from a CSV file: a column of samples or times, and perhaps one of labels."""

import re
from pathlib import Path

import numpy as np

from ..scoring import Reference
from .annotations import BEAT_LABELS
from .base import ReadOptions, RecordError, Recording
from .text_layout import clock_seconds, encoding_of, find_dialect

_LARGEST_BYTES = 1 << 29
_UNITS = {"samples": r"sample|index", "ms": r"(\b|_)ms\b|millis", "s": r"(\b|_)s\b|sec"}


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
    named = [
        (column, unit)
        for unit, pattern in _UNITS.items()
        for column, name in enumerate(names)
        if re.search(pattern, name, re.IGNORECASE) and unit == (options.reference_unit or unit)
    ]
    # A first column with an empty heading is a data frame's row numbers.
    unnamed = int(names[:1] == [""])
    column, unit = named[0] if named else (unnamed, options.reference_unit)
    times = np.array([number(row, column) for row in data])
    if not np.isfinite(times).all():
        raise RecordError(
            path, f"the row {' '.join(data[np.argmin(np.isfinite(times))])[:40]!r} has no time"
        )
    if unit is None:
        if (times == np.rint(times)).all() and clock_seconds(data[0][column]) is None:
            raise RecordError(path, "its whole numbers may be samples or ms: give --reference-unit")
        unit = "s"
    samples = np.rint(times * {"samples": 1, "s": recording.fs, "ms": recording.fs / 1000}[unit])
    if samples.min() < 0 or samples.max() > recording.length + recording.fs:
        raise RecordError(
            path, f"as {unit}, its beats lie outside the recording: check --reference-unit"
        )

    # A label is a cell of one sign, as WFDB's are; rows with one that is no beat are left out.
    labels = np.array(
        [next((c for c in row if len(c) == 1 and not c.isdigit()), "N") for row in data]
    )
    order = [index for index in np.argsort(samples, kind="stable") if labels[index] in BEAT_LABELS]
    return Reference(samples[order].astype(np.int64), labels[order])
