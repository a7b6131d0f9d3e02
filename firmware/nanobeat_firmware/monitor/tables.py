"""The fitted weights, read from the header that the C includes."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import fill

HEADER = Path(__file__).parents[1] / "src" / "monitor" / "tables.h"


def parse(text: str) -> dict[str, list[int]]:
    arrays = re.findall(r"(\w+)\[\] = \{(.*?)\};", text, re.DOTALL)
    return {name: [int(number) for number in body.split(",")] for name, body in arrays}


def render(comment: str, tables: Mapping[str, Sequence[int]]) -> str:
    parts = [fill(comment, 100, initial_indent="// ", subsequent_indent="// ") + "\n#pragma once"]
    for name, values in tables.items():
        rows = [values[start : start + 16] for start in range(0, len(values), 16)]
        body = ",\n".join("   " + ",".join(f"{value:4}" for value in row) for row in rows)
        parts.append(f"static const int8_t {name}[] = {{\n{body}\n}};")
    return "\n\n".join(parts) + "\n"


TABLES = parse(HEADER.read_text("utf-8"))
