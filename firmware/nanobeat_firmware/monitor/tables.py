"""The fitted weights, read from the header that the C includes."""

import re
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill
from typing import NamedTuple

HEADER = Path(__file__).parents[1] / "src" / "monitor" / "tables.h"


class Tables(NamedTuple):
    af: Sequence[int]
    #: Forests. Those named `wave_` go by a second's levels alone, and the others by its beats too.
    ventricular: Sequence[int]
    noise: Sequence[int]
    run: Sequence[int] = ()
    wave_ventricular: Sequence[int] = ()
    wave_noise: Sequence[int] = ()
    #: The forest that judges a beat to be supraventricular.
    early: Sequence[int] = ()

    @classmethod
    def parse(cls, header: str) -> "Tables":
        arrays = re.findall(r"(\w+)_WEIGHTS\[\] = \{(.*?)\};", header, re.DOTALL)
        return cls(**{name.lower(): list(map(int, body.split(","))) for name, body in arrays})

    def render(self, comment: str) -> str:
        parts = [fill(comment, 100, initial_indent="// ", subsequent_indent="// ")]
        parts[0] += "\n#pragma once"
        for name, values in self._asdict().items():
            rows = [values[start : start + 16] for start in range(0, len(values), 16)]
            body = ",\n".join("   " + ",".join(f"{value:4}" for value in row) for row in rows)
            parts.append(f"static const int8_t {name.upper()}_WEIGHTS[] = {{\n{body}\n}};")
        return "\n\n".join(parts) + "\n"


TABLES = Tables.parse(HEADER.read_text("utf-8"))
