"""CSV, TSV and plain text, as spreadsheets, loggers and people write them."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..frontend.sampler import Floats
from ..system.tools import note
from .base import MOST_SAMPLES, ReadOptions, RecordError
from .table import Table
from .text_headings import names_and_units, stated_rate
from .text_layout import COMMENT, UNIT_SUFFIX, Dialect, clock_seconds, encoding_of, find_dialect

_HEAD_ROWS = 20_000
_MOST_HEAD_LINES = 300_000
_BLOCK_ROWS = 50_000
_LONGEST_LINE = 1 << 16
#: More cells than any recorder has channels: the samples then run along the row.
_LONG_ROW = 100
#: Spreadsheets leave a blank row or two; a longer run of them is a gap.
_BLANK_GAP = 3
#: Above the data, more are left for the look of it.
_LEADING_GAP = 10


def _lines(path: Path, encoding: str) -> Iterator[str]:
    """A row of samples comes out as a line for each, so that no line is long."""
    with path.open(encoding=encoding, errors="replace") as file:
        long_rows = 0
        while line := file.readline(_LONGEST_LINE):
            line = line.replace("\0", "")
            mark = (
                next((m for m in (";", "\t", ", ", " ", ",") if line.count(m) >= _LONG_ROW), None)
                if len(line) > _LONG_ROW
                else None
            )
            if (
                not mark
                or sum(map(str.isdigit, line)) < _LONG_ROW
                or (len(line.split()) < _LONG_ROW and mark == " ")
            ):
                yield line
                continue
            long_rows += 1
            if long_rows > 1:
                raise RecordError(path, "has several long rows: put the channels in columns")
            while True:
                *cells, rest = line.split(mark)
                yield from (
                    f"{cell.strip('[ ') or 'nan'}\n" for cell in cells if cell or mark != " "
                )
                if rest.endswith("\n") or not (more := file.readline(_LONGEST_LINE)):
                    yield rest.strip("] \n") + "\n"
                    break
                line = rest[-_LONGEST_LINE:] + more


def _first_lines(path: Path, encoding: str) -> list[str]:
    """Enough to tell the layout by, even if a logger began with its leads off."""
    lines, with_digits = [], 0
    for line in itertools.islice(_lines(path, encoding), _MOST_HEAD_LINES):
        lines.append(line)
        with_digits += any(map(str.isdigit, line))
        if with_digits == _HEAD_ROWS:
            break
    return lines


def _start_of_data(
    rows: list[list[str]], values: list[list[float | None]], usual: frozenset[int], first: int
) -> int:
    """`first` is the first row with the `usual` numbers; a gap before it belongs to the data."""
    while first and any(rows[first - 1]) and _is_data(values[first - 1], usual):
        first -= 1
    blanks = sum(1 for _ in itertools.takewhile(lambda row: not any(row), reversed(rows[:first])))
    if blanks >= _LEADING_GAP:
        return first - blanks
    # A data frame without names heads its columns with their numbers.
    return first + (rows[first] == ["", *map(str, range(max(1, len(rows[first]) - 1)))])


def _is_data(row: list[float | None], columns: frozenset[int]) -> bool:
    """Whether those columns hold numbers or gaps."""
    return all(column < len(row) and row[column] is not None for column in columns)


def read_text(path: Path, options: ReadOptions) -> Table:
    size = path.stat().st_size
    if size > 4 * MOST_SAMPLES:
        raise RecordError(path, "is past the limit of 64 GiB for text")
    with path.open("rb") as file:
        encoding = encoding_of(path, file.read(1 << 16))
    lines = _first_lines(path, encoding)
    dialect = find_dialect(path, lines, options.decimal)
    rows = list(dialect.split(lines))
    values = [
        []
        if line.lstrip().startswith(COMMENT) and line.strip() != "#N/A"
        else [dialect.value(cell) for cell in row]
        for line, row in zip(lines, rows, strict=True)
    ]
    numbered = [{c for c, v in enumerate(row) if v is not None and v == v} for row in values]
    if not any(numbered):
        raise RecordError(path, "holds no numbers" if lines else "is empty")
    usual = Counter(frozenset(found) for found in numbered if found).most_common(1)[0][0]
    typical = [n for n, found in enumerate(numbered) if usual <= found]
    width, first = Counter(len(rows[n]) for n in typical).most_common(1)[0][0], typical[0]
    first = _start_of_data(rows, values, usual, first)
    above = rows[:first]
    if dialect.delimiter == " " and width == 1:
        above = [[line] for line in lines[:first]]
    elif dialect.delimiter == " ":
        above = [re.findall(r"[^\s#%]+(?: [\[(][^\])]*[\])])?", line) for line in lines[:first]]
    names, units = names_and_units(lines[:first], above, width)

    # Rows with an empty cell count too, or the times would seem further apart than they are.
    whole = (n for n in range(first, len(rows)) if numbered[n] and len(rows[n]) == width)
    filled = sorted({*typical, *whole})
    head = np.array([[*values[n], *[None] * width][:width] for n in filled], float)
    middle = rows[typical[len(typical) // 2]][:width]
    clocks = {c for c, cell in enumerate(middle) if clock_seconds(cell.strip("' ")) is not None}
    for column, cell in enumerate(middle):
        if suffix := UNIT_SUFFIX.search(cell.strip()):
            units[column] = suffix[1]
    notes: dict[str, str] = {}

    def blocks(columns: list[int]) -> Iterator[Floats]:
        if size > 1 << 27:
            note(f"Reading {path} ({size >> 20} MiB of text)")
        reader = _Rows(dialect, columns, notes)
        source = itertools.islice(_lines(path, encoding), first, None)
        while block := list(itertools.islice(source, _BLOCK_ROWS)):
            yield reader.read(block)
        if reader.text > reader.count / 10 + 5:
            raise RecordError(
                path,
                f"{reader.text:,} rows hold text in place of numbers, such as {reader.example!r}",
            )

    return Table(path, names, units, head, blocks, clocks, stated_rate(lines[:first]), notes)


class _Rows:
    """Turns lines into the wanted columns: the signal, and then the time if there is one."""

    def __init__(self, dialect: Dialect, columns: list[int], notes: dict[str, str]) -> None:
        self.dialect, self.columns, self.notes = dialect, columns, notes
        self.count = self.text = self.blanks = 0
        self.example = ""

    def read(self, lines: list[str]) -> Floats:
        rows = list(self.dialect.split(lines))
        self.count += len(rows)
        if not self.blanks and not any(line.startswith(COMMENT) for line in lines):
            try:
                cells = [[row[column] for row in rows] for column in self.columns]
                if self.dialect.decimal_comma:
                    cells = [[cell.replace(",", ".") for cell in column] for column in cells]
                return np.array(cells, float).T
            except (ValueError, IndexError):
                pass  # something other than plain numbers: go through them one by one
        kept = [found for row in rows for found in self._row(row)]
        return np.array(kept, float).reshape(-1, len(self.columns))

    def _row(self, row: list[str]) -> list[Any]:
        if not any(cell.strip() for cell in row):
            # With a time column, that tells whether anything is missing.
            self.blanks += len(self.columns) == 1
            return []
        values = [self.dialect.value(row[c]) if c < len(row) else np.nan for c in self.columns]
        if len(row) <= max(self.columns):
            # A row that was cut short may have been cut inside its time as well.
            values = [None if value is None else np.nan for value in values]
        if row[0].lstrip().startswith(COMMENT) and self.dialect.value(row[0]) is None:
            return []
        if None in values:
            self.text += 1
            self.example = self.example or self.dialect.delimiter.join(row)[:40]
            self.notes["text"] = (
                f"rows with text for a number, such as {self.example!r}, are not used"
            )
            if not any(v is not None and v == v for v in map(self.dialect.value, row)):
                return []
        blanks, self.blanks = self.blanks, 0
        if blanks:
            self.notes["blanks"] = (
                "blank rows are skipped; three or more together are taken as a gap"
            )
        return [[np.nan]] * (blanks if blanks >= _BLANK_GAP else 0) + [values]
