"""Saves a device's log: as it came, and decoded."""

import json
from collections.abc import Iterable
from pathlib import Path

from nanobeat_firmware.log import decode

from ..system.files import protect, write_atomically


def save_log(image: bytes, stem: Path, inputs: Iterable[Path] = ()) -> list[str]:
    """Write `stem` .nblog, .csv and .json."""
    log = decode(image)
    contents: dict = {"nblog": image, "csv": log.as_csv(), "json": json.dumps(log.as_dict()) + "\n"}
    paths = {suffix: stem.with_name(f"{stem.name}.{suffix}") for suffix in contents}
    for path in paths.values():
        protect(path, inputs)
    return [str(write_atomically(paths[suffix], content)) for suffix, content in contents.items()]
