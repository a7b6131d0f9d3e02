"""PhysioNet names: looked up in `NANOBEAT_DATA`, else downloaded once into the user's cache."""

import os
import re
from pathlib import Path

import requests

from ..system.files import cache_root, replacing, write_atomically
from ..system.tools import note
from .base import RecordError
from .wfdb_header import read_header

_NAME = re.compile(r"([a-z][a-z0-9-]*)(?:/(\w[\w-]*))?")
_SERVER = "https://physionet.org/files"
_VERSION = "1.0.0"


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


def download(name: str) -> list[Path]:
    """The headers of `database` or `database/record`, fetched if they are not in the cache."""
    database, _, record = name.partition("/")
    folder = cache_root() / "physionet" / database
    try:
        if record:
            return [_record(folder, record)]
        if not (folder / "RECORDS").exists():
            _fetch(folder, "RECORDS")
        records = (folder / "RECORDS").read_text().split()
        return [_record(folder, one) for one in records if is_name(f"{database}/{one}")]
    except requests.HTTPError as error:
        raise RecordError(name, "no such file, folder or PhysioNet record") from error
    except requests.RequestException as error:
        raise RecordError(
            name, "no such file or folder here or in NANOBEAT_DATA, and PhysioNet cannot be reached"
        ) from error


def _record(folder: Path, record: str) -> Path:
    header, complete = folder / f"{record}.hea", folder / f"{record}.complete"
    if not complete.exists():
        _fetch(folder, header.name)
        note(f"Downloading {folder.name}/{record} from PhysioNet")
        listing = read_header(header)
        for segment, _ in listing.segments:
            if segment not in ("~", record):
                _record(folder, Path(segment).name)
        for file in {Path(line.file).name for line in listing.signals} - {"~"}:
            _fetch(folder, file)
        _fetch(folder, f"{record}.atr", optional=True)
        write_atomically(complete, "")
    return header


def _fetch(folder: Path, file: str, *, optional: bool = False) -> None:
    server = os.environ.get("NANOBEAT_PHYSIONET", _SERVER)
    url = f"{server}/{folder.name}/{_VERSION}/{file}"
    with requests.get(url, stream=True, timeout=30) as response:
        if optional and response.status_code == 404:
            return
        response.raise_for_status()
        with replacing(folder / file) as scratch, scratch.open("wb") as output:
            output.writelines(response.iter_content(1 << 16))
