"""WFDB annotation files: reference beats in, detected beats out."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

from ..scoring.beats import Indices, Reference
from ..system.files import replacing
from .base import RecordError

BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")
_END_MARK = b"\0\0"
_PIECE = 10_000


class Mark(NamedTuple):
    sample: int
    symbol: str
    subtype: int
    note: str


@dataclass(frozen=True)
class Annotations(Reference):
    #: All that is no beat, such as changes of rhythm and of signal quality, or that has a note.
    marks: Sequence[Mark] = ()


def read_annotations(path: Path, fs: float, per_frame: float) -> Annotations:
    """Beats as sample numbers at `fs`. Files count frames, unless they state their own rate."""
    if not path.is_file():
        raise RecordError(path, "no such annotation file")
    with tempfile.TemporaryDirectory() as folder:
        # Apart from the record, so that the package takes no rate from its header.
        (Path(folder) / "plain.atr").symlink_to(path.resolve())
        try:
            annotations = wfdb.rdann(str(Path(folder) / "plain"), "atr")
        except Exception as error:
            raise RecordError(path, "is not a readable WFDB annotation file") from error
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2))
        if file.read() != _END_MARK:
            raise RecordError(path, "is truncated: it lacks the end mark of an annotation file")
    ratio = fs / annotations.fs if annotations.fs else per_frame
    order = np.argsort(annotations.sample, kind="stable")
    samples = np.rint(annotations.sample[order] * ratio).astype(np.int64)
    labels = np.array(annotations.symbol, str)[order]
    ends = np.append(samples[labels == "]"], np.iinfo(np.int64).max)
    flutter = [(int(start), int(ends[ends > start][0])) for start in samples[labels == "["]]
    is_beat = np.isin(labels, BEAT_LABELS)
    subtypes, notes = annotations.subtype[order], np.array(annotations.aux_note, object)[order]
    marks = [
        Mark(int(samples[n]), str(labels[n]), int(subtypes[n]), notes[n].strip("\0 "))
        for n in np.flatnonzero(~is_beat | (notes != ""))
    ]
    return Annotations(samples[is_beat], labels[is_beat], flutter, marks)


def write_annotations(
    path: Path, beats: Indices, fs: float, labels: np.ndarray | None = None
) -> None:
    """Without `labels` every beat is labelled N, as WFDB's own detectors do."""
    symbols = np.full(len(beats), "N") if labels is None else labels
    with replacing(path) as scratch, scratch.open("wb") as file:

        def encoded(samples: Indices, marks: list[str], rate: float | None) -> bytes:
            wfdb.wrann("piece", "qrs", samples, marks, fs=rate, write_dir=scratch.parent)
            return scratch.with_name("piece.qrs").read_bytes().removesuffix(_END_MARK)

        # The package cannot write an empty list: the rate comes with one beat, whose word is cut.
        file.write(encoded(np.zeros(1, np.int64), ["N"], fs)[:-2])
        # It also needs much memory for each beat. Times are stored as differences, so pieces join.
        for start in range(0, len(beats), _PIECE):
            before = beats[start - 1] if start else 0
            piece = slice(start, start + _PIECE)
            file.write(encoded(beats[piece] - before, symbols[piece].tolist(), None))
        file.write(_END_MARK)
