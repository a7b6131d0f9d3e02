"""What the reports share: one file that needs no network, with its data packed inside."""

import base64
import json
from collections.abc import Iterable, Iterator
from importlib import resources
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..system.files import replacing
from ..system.packing import deflate


def pack(values: ArrayLike) -> str:
    return _as_text(deflate(values))


def _as_text(deflated: bytes) -> str:
    return base64.b64encode(deflated).decode()


def _script(identifier: str, data: Any) -> Iterator[str]:
    """In pieces, for the memory. Bytes become text as in `pack`."""
    yield f'<script type="application/json" id="{identifier}">'
    for piece in json.JSONEncoder(separators=(",", ":"), default=_as_text).iterencode(data):
        # With "<" escaped, nothing in a user's text can end the element.
        yield piece.replace("<", "\\u003c")
    yield "</script>\n"


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def write_document(
    path: Path, name: str, summary: Any, records: Iterable[Any], parts: Iterable[str] = ()
) -> Path:
    """`name`.html and its scripts, around data that the page reads a record at a time."""
    scripts = ["common.js", *(f"{name}_{part}.js" for part in parts), f"{name}.js"]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(_source("common.html") + _source(f"{name}.html"))
        file.writelines(_script("summary", summary))
        for index, record in enumerate(records):
            file.writelines(_script(f"record-{index}", record))
        file.write(f"<script>\n{''.join(map(_source, scripts))}</script>\n")
    return path
