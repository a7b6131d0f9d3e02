"""From what a user typed to files, and from a file to its recording."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..system.files import is_file
from . import physionet
from .base import LONGEST_S, ReadOptions, RecordError, Recording, check_size, gap, no_ecg
from .beats.references import fetch_reference, reference_file, with_reference, without_references
from .devices import bids
from .formats import SUFFIXES, open_file, recordings_in
from .plausibility import signal_notes
from .storage import compression_notes, plain_path, record_name, split_part
from .unsettled import open_or_name_flags
from .waveforms.wfdb_header import read_header
from .waveforms.wfdb_record import open_wfdb

__all__ = [
    "fetch_reference",
    "locate",
    "open_beats",
    "open_one",
    "open_recording",
    "reference_file",
    "without_references",
]

_NO_RECORDING = re.compile(
    r"^[.~]|^(readme|licen[cs]e|sha256sums)\.|\.(beats|episodes)\.csv$"
    r"|^sub-.*_(events|physioevents|stim|channels|scans|beh)\.tsv",
    re.IGNORECASE,
)


def locate(name: str, signals: bool = True) -> list[Path]:
    """The recordings that a path, a folder or a PhysioNet name stands for.

    Those of a file that holds several are `FILE#1`, `FILE#2` and so on.
    Without `signals`, a download brings only the headers, which is enough for `open_beats`.
    """
    return [part for path in _files(name, signals) for part in recordings_in(path)]


def _files(name: str, signals: bool = True) -> list[Path]:
    data = os.environ.get("NANOBEAT_DATA")
    try:
        for path in [Path(name), *([Path(data) / name] if data else [])] if name else []:
            if found := _local(path):
                return found
    except OSError as error:
        raise RecordError(name, error.strerror or str(error)) from error
    if physionet.is_name(name):
        return physionet.download(name, signals)
    raise RecordError(name, "no such file or folder")


def _local(path: Path) -> list[Path]:
    if is_file(Path(f"{path}.hea")):
        return [Path(f"{path}.hea")]
    if path.is_dir():
        return _folder(path)
    suffix = path.suffix.lower()
    if suffix in (".dat", ".mat", ".atr", ".info") and is_file(path.with_suffix(".hea")):
        return [path.with_suffix(".hea")]
    if suffix == ".info" and is_file(path.with_suffix(".mat")):
        return [path.with_suffix(".mat")]
    if suffix == ".json":
        # A sidecar stands for the table that it describes.
        for table in filter(is_file, (path.with_suffix(".tsv.gz"), path.with_suffix(".tsv"))):
            return [table]
    if suffix in (".dat", ".mat"):
        # A signal file need not share its header's name.
        for header in sorted(path.parent.glob("*.hea")):
            with suppress(RecordError):
                if path.name in (line.file for line in read_header(header).signals):
                    return [header]
    return [path] if is_file(split_part(path)[0]) else []


def _folder(folder: Path) -> list[Path]:
    """Its recordings, and those in sub-folders that a RECORDS file lists."""
    if physio := bids.recordings_below(folder):
        return physio
    headers = sorted(folder.glob("*.hea"))
    segments = set()
    for header in headers:
        # A bad header is reported when its record is replayed.
        with suppress(RecordError):
            segments |= {name for name, _ in read_header(header).segments}

    def is_recording(path: Path) -> bool:
        suffix = plain_path(path).suffix.lower()
        if not is_file(path) or _NO_RECORDING.search(path.name):
            return False
        # Beside WFDB records, a .txt file is a description and a .mat file a record's signals.
        if headers and suffix == ".mat":
            return is_file(path.with_suffix(".info")) and not is_file(path.with_suffix(".hea"))
        return suffix in (*SUFFIXES, ".csv", ".tsv") or (suffix in (".txt", ".log") and not headers)

    found = [header for header in headers if header.stem not in segments]
    found = sorted(found + list(filter(is_recording, folder.iterdir())))
    for entry in physionet.listed_below(folder):
        found += _local(folder / entry)
    if not found:
        raise RecordError(folder, "this folder holds no recordings")
    return found


def open_recording(path: Path, options: ReadOptions | None = None, logs: bool = False) -> Recording:
    """Its `notes` hold every warning about the file and the signal in it.

    A log of intervals or of beat times is refused, unless `logs` says that one will do.
    """
    try:
        recording = open_or_name_flags(partial(_open, path), options or ReadOptions())
        if recording.is_log and not logs:
            raise no_ecg(path, next((note for note in recording.notes if "--fs" in note), ""))
        notes = compression_notes(split_part(path)[0])
        notes += () if recording.is_log else signal_notes(recording)
    except OSError as error:
        raise RecordError(error.filename or path, error.strerror or str(error)) from error
    return replace(recording, notes=(*recording.notes, *notes))


def _open(path: Path, options: ReadOptions) -> Recording:
    if path.suffix.lower() == ".hea":
        recording, per_frame = open_wfdb(path, options)
        return with_reference(replace(recording, name=record_name(path)), path, options, per_frame)
    recording = open_file(path, options)
    return recording if recording.is_log else with_reference(recording, path, options)


def open_beats(
    path: Path, annotator: str, options: ReadOptions | None = None, logs: bool = True
) -> Recording:
    """A recording whose `reference` is that annotator's beats.

    Of a WFDB record only the header is read: it needs no signal file, and its samples are a gap.
    A log of intervals keeps its own beats, or is refused without `logs`.
    """
    options = replace(options or ReadOptions(), reference=annotator)
    if path.suffix.lower() != ".hea":
        return open_recording(path, options, logs)
    header = read_header(path)
    fs = options.fs or header.frame_rate
    stated = header.frames or sum(frames for _, frames in header.segments)
    check_size(path, fs, stated or 1)
    most = stated or int(LONGEST_S * fs)
    longest = Recording(record_name(path), annotator, fs, most, partial(gap, 0))
    recording = with_reference(
        replace(longest, files=(path,), start_time=header.start_time), path, options
    )
    assert recording.reference is not None
    length = stated or int(recording.reference.beats.max(initial=0)) + 1
    return replace(recording, length=length, chunks=partial(gap, length))


def open_one(
    name: str, options: ReadOptions | None = None, beats: str | None = None, logs: bool = False
) -> Recording:
    """Of a file with several recordings this is the first, and a note says so.

    With the annotator `beats`, it is opened as `open_beats` does, and marked to be analysed by
    those beats. `logs` is `open_recording`'s.
    """
    paths = _files(name, signals=not beats)
    if len(paths) != 1:
        raise RecordError(name, f"holds {len(paths)} recordings; name one of them")
    if not beats:
        return open_recording(paths[0], options, logs)
    recording = open_beats(paths[0], beats, options, logs)
    return recording if recording.is_log else replace(recording, annotator=beats)
