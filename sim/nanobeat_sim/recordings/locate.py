"""From what a user typed to files, and from a file to its recording."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from . import physionet
from .annotations import read_annotations
from .base import LONGEST_S, ReadOptions, RecordError, Recording, check_size, gap
from .beat_list import read_beat_list
from .edf import open_edf
from .numpy_file import read_numpy
from .table import open_table
from .text import read_text
from .wfdb_header import read_header
from .wfdb_record import open_wfdb

_EDF = (".edf", ".bdf", ".rec")
_NUMPY = (".npy", ".npz")
_NO_RECORDING = re.compile(r"^[.~]|^(readme|licen[cs]e|sha256sums)\.|\.beats\.csv$", re.IGNORECASE)


def locate(name: str, signals: bool = True) -> list[Path]:
    """The recordings that a path, a folder or a PhysioNet name stands for.

    Without `signals`, a download brings only the headers, which is enough for `open_beats`.
    """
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
    if Path(f"{path}.hea").is_file():
        return [Path(f"{path}.hea")]
    if path.is_dir():
        return _folder(path)
    if path.suffix.lower() in (".dat", ".mat", ".atr") and path.with_suffix(".hea").is_file():
        return [path.with_suffix(".hea")]
    if path.suffix.lower() in (".dat", ".mat"):
        # A signal file need not share its header's name.
        for header in sorted(path.parent.glob("*.hea")):
            with suppress(RecordError):
                if path.name in (line.file for line in read_header(header).signals):
                    return [header]
    return [path] if path.is_file() else []


def _folder(folder: Path) -> list[Path]:
    headers = sorted(folder.glob("*.hea"))
    segments = set()
    for header in headers:
        # A bad header is reported when its record is replayed.
        with suppress(RecordError):
            segments |= {name for name, _ in read_header(header).segments}
    # Beside WFDB records, a .txt file is a description.
    kinds = {*_EDF, *_NUMPY, ".csv", ".tsv"} | (set() if headers else {".txt", ".log"})
    others = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in kinds and path.is_file() and not _NO_RECORDING.search(path.name)
    ]
    found = sorted([header for header in headers if header.stem not in segments] + others)
    if not found:
        raise RecordError(folder, "this folder holds no recordings")
    return found


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    options, suffix, per_frame = options or ReadOptions(), path.suffix.lower(), 1.0
    try:
        if suffix == ".hea":
            recording, per_frame = open_wfdb(path, options)
        elif suffix in _EDF:
            recording = open_edf(path, options)
        elif suffix in _NUMPY:
            recording = open_table(read_numpy(path, options), options)
        else:
            recording = open_table(read_text(path, options), options)
        return _with_reference(recording, path, options, per_frame)
    except OSError as error:
        raise RecordError(error.filename or path, error.strerror or str(error)) from error


def reference_file(path: Path, options: ReadOptions) -> Path | None:
    """`options.reference` is a file, or what follows the recording's stem in a file's name."""
    for beside in reversed(_beside(path, options)):
        if beside.is_file():
            return beside
    if not options.reference:
        return None
    is_path = "." in options.reference or Path(options.reference).is_file()
    return Path(options.reference) if is_path else _beside(path, options)[-1]


def fetch_reference(path: Path, options: ReadOptions) -> Path | None:
    """As `reference_file`; that of a record from PhysioNet is first downloaded if need be."""
    source = reference_file(path, options)
    if source and not source.is_file():
        physionet.fetch_beside(path, _beside(path, options)[0].name)
        return reference_file(path, options)
    return source


def _beside(path: Path, options: ReadOptions) -> list[Path]:
    """Where a recording's reference may lie. PhysioNet keeps an EDF's suffix: `a.edf.qrs`."""
    stems = [path] * (path.suffix.lower() == ".edf") + [path.with_suffix("")]
    return [Path(f"{stem}.{options.reference or 'atr'}") for stem in stems]


def without_references(paths: list[Path], options: ReadOptions) -> list[Path]:
    """A folder may hold its recordings' lists of beats, which are no recordings."""
    pairs = ((path, reference_file(path, options)) for path in paths)
    references = {
        file.resolve() for path, file in pairs if file and file.resolve() != path.resolve()
    }
    return [path for path in paths if path.resolve() not in references]


def _with_reference(
    recording: Recording, path: Path, options: ReadOptions, per_frame: float
) -> Recording:
    source = fetch_reference(path, options)
    if source is None:
        return recording
    if source.suffix.lower() in (".csv", ".tsv", ".txt"):
        reference = read_beat_list(source, recording, options)
    else:
        reference = read_annotations(source, recording.fs, per_frame)
    recording = replace(recording, reference=reference, files=(*recording.files, source))
    if beyond := int((reference.beats >= recording.length + recording.fs).sum()):
        note = f"{beyond:,} beats of {source.name} lie past the recording's end, and are not scored"
        return replace(recording.head(recording.seconds), notes=(*recording.notes, note))
    return recording


def open_beats(path: Path, annotator: str, options: ReadOptions | None = None) -> Recording:
    """A recording whose `reference` is that annotator's beats.

    Of a WFDB record only the header is read: it needs no signal file, and its samples are a gap.
    """
    options = replace(options or ReadOptions(), reference=annotator)
    if path.suffix.lower() != ".hea":
        return open_recording(path, options)
    header = read_header(path)
    fs = options.fs or header.frame_rate
    stated = header.frames or sum(frames for _, frames in header.segments)
    check_size(path, fs, stated or 1)
    silent = Recording(path.stem, annotator, fs, stated or int(LONGEST_S * fs), lambda: gap(0))
    recording = _with_reference(replace(silent, files=(path,)), path, options, 1.0)
    assert recording.reference is not None
    length = stated or int(recording.reference.beats.max(initial=0)) + 1
    return replace(recording, length=length, chunks=lambda: gap(length))


def open_one(name: str, options: ReadOptions | None = None) -> Recording:
    paths = locate(name)
    if len(paths) != 1:
        raise RecordError(name, f"holds {len(paths)} recordings; name one of them")
    return open_recording(paths[0], options)
