"""What the reports share: one file that needs no network, with its data packed inside."""

import base64
import json
import zlib
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..system.files import replacing


def pack(values: ArrayLike) -> str:
    """Differences, as a plane of bytes for each of their four, deflated."""
    steps: np.ndarray = np.diff(np.asarray(values, np.int64), prepend=0)
    folded = (steps << 1 ^ steps >> 63).astype("<u4")
    return base64.b64encode(
        zlib.compress(folded.view(np.uint8).reshape(-1, 4).T.tobytes())
    ).decode()


def _script(identifier: str, data: Any) -> str:
    # With "<" escaped, nothing in a user's text can end the element.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" id="{identifier}">{text}</script>\n'


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def write_document(path: Path, name: str, summary: Any, records: Iterable[Any]) -> Path:
    """`name`.html and `name`.js, around data that the page reads a record at a time."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(_source("common.html") + _source(f"{name}.html") + _script("summary", summary))
        file.writelines(_script(f"record-{index}", record) for index, record in enumerate(records))
        file.write(f"<script>\n{_source('common.js')}{_source(f'{name}.js')}</script>\n")
    return path
