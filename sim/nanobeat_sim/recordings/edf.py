"""EDF, EDF+ and BDF, read a few data records at a time.

The usual libraries either hold the whole file or refuse an EDF+ that has interruptions.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..frontend.sampler import Floats
from .base import (
    CHUNK,
    ReadOptions,
    RecordError,
    Recording,
    channel_notes,
    check_size,
    choose_channel,
    gap,
    scale_to_millivolts,
)

_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8}
_FIELDS |= {"digital_high": 8, "filters": 80, "samples": 8, "reserved": 32}
_MICRO = re.compile("µ|μ".encode())
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")
_BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class _File:
    path: Path
    width: int
    records: int
    seconds: float
    interrupted: bool
    signals: list[dict[str, str]]
    #: Where each signal starts within a data record, in bytes; the last is the record's size.
    offsets: np.ndarray

    def blocks(self, signal: int, first: int = 0) -> Iterator[np.ndarray]:
        """A signal's bytes, a row for each data record."""
        size = int(self.offsets[-1])
        step = max(1, min(_BLOCK_BYTES // size, CHUNK // int(self.signals[signal]["samples"])))
        with self.path.open("rb") as file:
            file.seek(256 * (1 + len(self.signals)) + first * size)
            for left in range(self.records - first, 0, -step):
                block = np.fromfile(file, np.uint8, min(left, step) * size).reshape(-1, size)
                yield block[:, self.offsets[signal] : self.offsets[signal + 1]]

    def onsets(self, first: int = 0) -> Iterator[float]:
        """When each data record begins, from an interrupted file's time-keeping annotations."""
        keepers = [i for i, signal in enumerate(self.signals) if _is_annotations(signal)]
        if not keepers:
            raise RecordError(
                self.path, "is marked as interrupted, but has no annotations to time it"
            )
        for block in self.blocks(keepers[0], first):
            for row in block:
                found = _ONSET.match(row.tobytes())
                if not found:
                    raise RecordError(self.path, "a data record lacks its time")
                yield float(found[0])


def _is_annotations(signal: dict[str, str]) -> bool:
    return signal["label"].endswith("DF Annotations")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _read_header(path: Path) -> _File:
    with path.open("rb") as file:
        head = file.read(256).decode("latin-1")
        count = int(head[252:256])
        columns = {name: [file.read(size) for _ in range(count)] for name, size in _FIELDS.items()}
    signals = [
        {
            name: _MICRO.sub(b"u", column[index]).decode("latin-1").strip("\0 ")
            for name, column in columns.items()
        }
        for index in range(count)
    ]
    width, samples = 3 if head[1:8] == "BIOSEMI" else 2, [int(s["samples"]) for s in signals]
    if count < 1 or min(samples) < 1 or _number(head[244:252]) <= 0:
        raise ValueError
    offsets = np.cumsum([0, *samples]) * width
    claimed, held = (
        int(head[236:244]),
        (path.stat().st_size - 256 * (count + 1)) // int(offsets[-1]),
    )
    if held < claimed:
        raise RecordError(
            path, f"is truncated: the header claims {claimed:,} data records, it has {held:,}"
        )
    # A recorder that was not stopped properly leaves the count at -1.
    records = held if claimed < 0 else claimed
    return _File(
        path, width, records, _number(head[244:252]), head[195:197] == "+D", signals, offsets
    )


def open_edf(path: Path, options: ReadOptions) -> Recording:
    try:
        file = _read_header(path)
        usable = [index for index, signal in enumerate(file.signals) if not _is_annotations(signal)]
        names, units = ([file.signals[index][key] for index in usable] for key in ("label", "unit"))
        chosen = choose_channel(path, names, units, options.channel)
        channel = usable[chosen]
        signal = file.signals[channel]
        low, high, digital_low, digital_high = (
            _number(signal[key]) for key in ("low", "high", "digital_low", "digital_high")
        )
        gain = (high - low) / (digital_high - digital_low)
    except (ValueError, ZeroDivisionError) as error:
        raise RecordError(path, "has no valid EDF or BDF header with a signal") from error
    scale = scale_to_millivolts(path, signal["label"], signal["unit"], options)
    per_record = int(signal["samples"])
    own_fs = per_record / file.seconds
    length = file.records * per_record
    if file.interrupted and length:
        length = (
            round((next(file.onsets(file.records - 1)) - next(file.onsets())) * own_fs) + per_record
        )
    check_size(path, options.fs or own_fs, length)

    def records() -> Iterator[Floats]:
        for block in file.blocks(channel):
            # Into the top bytes of a word, so that a shift extends the sign.
            words = np.zeros((len(block), per_record, 4), np.uint8)
            words[..., -file.width :] = block.reshape(len(block), per_record, file.width)
            digital = words.view("<i4")[..., 0] >> 8 * (4 - file.width)
            yield ((digital - digital_low) * gain + low) * scale

    def chunks() -> Iterator[Floats]:
        if not file.interrupted:
            yield from (block.ravel() for block in records())
            return
        position, origin = 0, next(file.onsets())
        for onset, values in zip(file.onsets(), (row for b in records() for row in b), strict=True):
            start = round((onset - origin) * own_fs)
            if not position - 1 <= start < length:
                raise RecordError(path, f"the data record at {onset:g} s is out of order")
            yield from gap(start - position)
            yield values
            position = max(start, position) + per_record

    fs, notes = options.fs or own_fs, channel_notes(names, chosen, options)
    return Recording(path.stem, signal["label"], fs, length, chunks, files=(path,), notes=notes)
