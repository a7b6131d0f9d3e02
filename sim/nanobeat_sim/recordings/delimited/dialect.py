"""Works out from a text file's first lines how it is written."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

import numpy as np

from ...system.encoding import guess_encoding
from ..base import RecordError, UnsettledError

#: What `clock_seconds` counts from, for a time with a date.
CLOCK_EPOCH = datetime.fromordinal(737_000)
COMMENT = ("#", "%", "//")
#: What programs write for a sample that they do not have. The AD8232's usual sketch writes "!".
_INVALID = re.compile(r"|-+|!|\?|[+-]?(nan|inf\w*)|#?n/?a|null|none|#[\w/]+[!?]", re.IGNORECASE)
_CLOCK = re.compile(
    r"\[?(?:(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ T]+)?(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?"
    r"([AP]M)?(?:Z|[+-]\d\d:?\d\d)?(?: [\d/]+)?\]?",
    re.IGNORECASE | re.ASCII,
)
_LABEL = re.compile(r"[A-Za-z_][\w ]{0,20}?[:=] ?")
UNIT_SUFFIX = re.compile(r"(?<=\d) ?([muµμ]?V|m?s)$")
#: A line such as "Unit,µV" above the data, which heads no columns.
SETTING = re.compile(r"\W*(units?|lead|device|sampl\w*[ _]rate) ?[,;:=][^,;]*$", re.IGNORECASE)
_GROUPING = str.maketrans("−", "-", "\u00a0\u202f ")
_SPACES = " "


def encoding_of(path: Path, start: bytes) -> str:
    encoding = guess_encoding(start)
    controls = sum(byte < 9 for byte in start[:4096])
    if controls > 0.01 * len(start[:4096]) + 2 and not encoding.startswith(("utf-16", "utf-32")):
        raise RecordError(
            path, "is neither text nor a format that is known here; a signal file needs its .hea"
        )
    return encoding


def clock_seconds(cell: str) -> float | None:
    """Seconds of a time such as 13:05:07.25. Of dates, only an ISO one is counted."""
    found = _CLOCK.fullmatch(cell)
    if not found:
        return None
    year, month, day, hours, minutes, seconds, half = found.groups()
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
    try:
        days = (
            date(int(year), int(month), int(day)).toordinal() - CLOCK_EPOCH.toordinal()
            if year and len(year) == 4
            else 0
        )
    except ValueError:
        return None
    return ((days * 24 + hour) * 60 + int(minutes)) * 60 + float(seconds.replace(",", "."))


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal_comma: bool
    #: What most lines put before a number, such as "ECG: ". Any other label marks a status line.
    labels: tuple[str, ...] = ()

    def split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """A row for each line, whatever its quotes."""
        for line in lines:
            # Arduino's serial monitor puts an arrow after its time stamps.
            line = line.replace(" -> ", self.delimiter).rstrip("\n\x1a")
            if line == '""':
                line = "nan"  # an empty cell, and no blank row
            if '"' in line:
                quoted = line.strip() if self.delimiter == _SPACES else line
                try:
                    yield next(
                        csv.reader([quoted], delimiter=self.delimiter, skipinitialspace=True)
                    )
                    continue
                except csv.Error:
                    pass
            yield line.split(None if self.delimiter == _SPACES else self.delimiter)

    def value(self, cell: str) -> float | None:
        """NaN for an empty or invalid cell, and None for text."""
        try:
            if math.isfinite(plain := float(cell)):
                return plain
        except ValueError:
            pass
        cell = cell.strip().strip("'")
        if _INVALID.fullmatch(cell):
            return np.nan
        if (seconds := clock_seconds(cell)) is not None:
            return seconds
        for label in self.labels:
            cell = cell.removeprefix(label)
        cell = UNIT_SUFFIX.sub("", cell).translate(_GROUPING)
        if "," in cell and (self.decimal_comma or "." in cell):
            comma_is_last = cell.rfind(",") > cell.rfind(".")
            cell = (
                cell.replace(".", "").replace(",", ".") if comma_is_last else cell.replace(",", "")
            )
        try:
            return float(cell)
        except ValueError:
            return None


def delimiter_of(heading: str) -> str:
    """For a format whose row of headings shows how it separates cells."""
    return next((mark for mark in "\t;,|" if mark in heading), _SPACES)


def dialect_with(delimiter: str, lines: list[str]) -> Dialect:
    """For a format that never groups thousands, so that a comma in a cell marks the decimals."""
    cells = (cell for row in Dialect(delimiter, False).split(lines) for cell in row)
    return Dialect(delimiter, any(re.fullmatch(r"\s*-?\d+,\d\S*\s*", cell) for cell in cells))


def _columns(dialect: Dialect, lines: list[str]) -> int:
    """How many numbers most lines hold."""
    counts = Counter(
        sum(dialect.value(cell) is not None for cell in row) for row in dialect.split(lines)
    )
    counts.pop(0, None)
    return counts.most_common(1)[0][0] if counts else 0


def find_dialect(path: Path, lines: list[str], decimal: str | None) -> Dialect:
    lines = [line for line in lines if line.strip() and not line.lstrip().startswith(COMMENT)]
    numeric = [line for line in lines if re.search(r"\d", line)]
    # The last lines are past any title; spread out, they also catch the signal's small values.
    body = numeric[len(numeric) // 2 :: len(numeric) // 400 | 1]

    counts = Counter(label.lstrip() for line in body for label in set(_LABEL.findall(line)))
    labels = tuple(label for label, count in counts.items() if count > len(body) / 2)
    return replace(_punctuation(path, lines, body, decimal), labels=labels)


def _punctuation(path: Path, lines: list[str], body: list[str], decimal: str | None) -> Dialect:
    def common(mark: str) -> bool:
        return sum(mark in line.strip("\n") for line in body) > len(body) / 2

    commas = any(re.search(r"\d,\d", line) for line in body)
    for delimiter in "\t;|":
        if common(delimiter):
            return Dialect(delimiter, commas and _is_decimal(path, body, decimal))
    if any(re.search(r'"-?\d+,\d[^"]*"', line) for line in body):
        return Dialect(",", _is_decimal(path, body, decimal))
    if not any("," in line for line in body):
        spaced = Dialect(_SPACES, False)
        # A beat's label may follow its time.
        has_cells = _columns(spaced, body) > 1 or sum(map(_has_label, body)) > len(body) / 4
        return spaced if has_cells and not common(" -> ") else Dialect(";", False)
    if decimal == "comma" or (decimal is None and _comma_is_no_delimiter(path, lines, body)):
        return Dialect(_SPACES, True)
    return Dialect(",", False)


def _has_label(line: str) -> bool:
    return line.split()[1:] == ["N"]


def _is_decimal(path: Path, body: list[str], decimal: str | None) -> bool:
    """Whether a comma inside a cell marks the decimals, where it might group thousands."""
    numbers = re.findall(r"[\d.]*\d,\d[\d.,]*", "\n".join(body))
    if decimal or not all(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", n) for n in numbers):
        return decimal != "point"
    if any("." in number for number in numbers):
        return False
    raise _needs_decimal(path, f"{numbers[0]} may be a decimal or a thousand")


def _needs_decimal(path: Path, cause: str) -> UnsettledError:
    flag = "give --decimal comma or point"
    return UnsettledError(path, f"{cause}: {flag}", "decimal", ["comma", "point"])


def _comma_is_no_delimiter(path: Path, lines: list[str], body: list[str]) -> bool:
    """Is "1,250" one number or two?"""
    words = [word for line in body for word in line.split()]
    if not all(
        re.fullmatch(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?|[^\d,]+|[\d:]+:\d\d(,\d+)?|[\d-]{10}", w)
        for w in words
    ):
        return False
    pairs = [word.split(",") for word in words if "," in word]
    if any(whole == "-0" or (len(part) > 1 and part[0] == "0") for whole, part in pairs):
        return True
    wholes = [int(whole) for whole, _ in pairs if whole.isdecimal()]
    if len(wholes) == len(body) and (np.diff(np.array(wholes, float)) > 0).all():
        return False
    headings = [
        line
        for line in lines[: lines.index(body[0])]
        if not re.match(r"\s*[-+−]?\d", line) and not _INVALID.fullmatch(line.strip())
    ]
    heading = headings[-1] if headings and not SETTING.match(headings[-1]) else ""
    # A line without a comma may be a title, unless it gives one column's unit.
    if "," in heading or re.search(r"[muµμ]V\b", heading):
        return "," not in heading
    raise _needs_decimal(path, f"{body[0].strip()[:30]!r} may be one number or two")
