"""Shimmer's sensors.

Capture heads the columns with rows of device, signal, CAL or RAW, and unit. Consensys joins the
first three into one name.
"""

import re

from ..base import millivolts_per
from ..text_file import TextFile
from ..text_headings import Layout
from ..text_layout import Dialect, delimiter_of, dialect_with

_FORMAT = r"CAL|UNCAL|RAW"
_LEAD = re.compile(r"(LL|LA|RA|Vx)[-_ ]?(LL|LA|RA|RL)(?![a-z])")


def text(file: TextFile) -> Layout | None:
    for index, line in enumerate(file.top[:-2][:6]):
        delimiter = delimiter_of(line)
        above, row, below = (
            [cell.strip() for cell in cells]
            for cells in Dialect(delimiter, False).split(
                [file.top[index - 1], line, file.top[index + 1]]
            )
        )
        row = row[: len(row) - (row[-1:] == [""])]
        if len(row) < 2 or len(below) < len(row) or any(re.match(r"-?\d", cell) for cell in below):
            continue
        if all(re.fullmatch(rf".+_({_FORMAT})", cell) for cell in row):
            names = row
        elif index and len(above) >= len(row) and all(re.fullmatch(_FORMAT, cell) for cell in row):
            # A signal may be there both ways, under one name.
            pairs = zip(above, row, strict=False)
            names = [
                n if kind == "CAL" or above.count(n) == 1 else f"{n} {kind}" for n, kind in pairs
            ]
        else:
            continue
        units = ["" if re.fullmatch(r"no[ _]units?", unit, re.I) else unit for unit in below]
        layout = Layout(index + 2, names, units[: len(names)])
        layout.dialect = dialect_with(delimiter, file.top[layout.first :])
        layout.ecg = [
            c for c, n in enumerate(names) if _LEAD.search(n) and millivolts_per(units[c])
        ]
        # Raw stamps are ticks that wrap, and the system's mark when a packet arrived.
        stamps = [c for c, name in enumerate(names) if "time" in name.lower() and units[c]]
        layout.times = [c for c in stamps if "system" not in names[c].lower()] or stamps
        return layout
    return None
