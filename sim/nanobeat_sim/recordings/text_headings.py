"""What the lines above a text file's data say: names, units, and perhaps the rate."""

import re

from .base import millivolts_per
from .text_layout import SETTING
from .timing import seconds_per_unit

_UNIT_IN_NAME = re.compile(r"(?:[\[(] ?(?:in )?([^\])]*?) ?[\])]|[_/ ,-]([^\W_]+))\s*$")
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs)\b[^\d\n]{0,12}"
    r"(\d+(?:,000\b|[.,]\d+)?(?:e\+?\d\d?)?) ?(k?)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bunits?\W+(\w+)", re.IGNORECASE)


def _is_unit(cell: str) -> bool:
    bare = cell.strip("'\" [()]")
    other = bare.lower() in ("", "adu", "counts", "lsb", "raw", "-") or "mm:ss" in bare
    return other or bool(millivolts_per(bare) or seconds_per_unit(bare))


def names_and_units(
    lines: list[str], rows: list[list[str]], width: int
) -> tuple[list[str], list[str]]:
    """Of each column. `rows` are the `lines` split into cells."""
    kept = [row for line, row in zip(lines, rows, strict=True) if not SETTING.match(line)]
    cells = [[cell.strip("#%'\" \n") for cell in [*row, *[""] * width][:width]] for row in kept]
    # A lone cell is a title, unless it names the column beside a data frame's row numbers.
    cells = [row for row in cells if sum(map(bool, row)) >= min(width, 2) or any(row[1:])]
    units = [""] * width
    # A row of units may have a gap or an odd one, as long as it names a voltage.
    if len(cells) > 1 and (
        all(map(_is_unit, cells[-1]))
        or any(millivolts_per(cell.strip("[()]")) for cell in cells[-1] if cell != "V")
    ):
        units = [cell.strip("[()]- ") for cell in cells.pop()]
    names = cells[-1] if cells else [""] * width
    overall = next((unit for unit in _UNIT.findall("".join(lines)) if millivolts_per(unit)), "")
    for column, name in enumerate(names):
        found = _UNIT_IN_NAME.search(name)
        stated = (found[1] or found[2] or "") if found else name
        # "V" alone, or after a space, is more likely a chest lead than volts.
        usable = _is_unit(stated) and not re.search(r"(^|[ -])V$", name)
        units[column] = units[column] or (stated if usable else "") or overall
    if width == 1 and "," in names[0] and any(map(SETTING.match, lines)):
        names = [""]  # one more setting, such as a watch's model
    return [name or f"column {column + 1}" for column, name in enumerate(names)], units


def stated_rate(lines: list[str]) -> float | None:
    """The ECG's, if several are given; None if that does not settle it."""
    about_ecg = [line for line in lines if re.search("ecg|ekg", line, re.I) and _RATE.search(line)]
    rates = {
        float(number.replace(",000", "000").replace(",", ".")) * (1000 if kilo else 1)
        for number, kilo in _RATE.findall("".join(about_ecg or lines))
    }
    return rates.pop() if len(rates) == 1 else None
