"""NumPy's .npy and .npz, read a block at a time. Nothing is ever unpickled."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

import numpy as np
from numpy.lib import format as npy

from ..frontend.sampler import Floats
from .base import CHUNK, MOST_SAMPLES, ReadOptions, RecordError, is_ecg_name
from .table import Table
from .text_headings import names_and_units

_RATE_KEYS = ("fs", "sample_rate", "sampling_rate", "sfreq", "rate")
_MOST_CHANNELS = 512
#: A wider array beside the signal is something else, such as a spectrogram.
_MOST_COMPANIONS = 32


@contextmanager
def _opened(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    try:
        if member is None:
            with path.open("rb") as file:
                yield file
        else:
            with zipfile.ZipFile(path) as archive, archive.open(member) as file:
                yield file
    except (ValueError, EOFError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise RecordError(path, f"is not a readable NumPy file: {error}") from error


@dataclass(frozen=True)
class _Array:
    """An .npy file, or a member of an archive. Its longer axis is time."""

    path: Path
    member: str | None
    shape: tuple[int, ...]
    fortran: bool
    kind: np.dtype
    #: Where its numbers begin and where the file ends, in bytes.
    start: int
    size: int

    @classmethod
    def at(cls, path: Path, member: str | None, size: int) -> Self:
        with _opened(path, member) as file:
            major, _ = npy.read_magic(file)
            header = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
            return cls(path, member, *header, file.tell(), size)

    @property
    def name(self) -> str:
        return Path(self.member or "column").stem

    @property
    def length(self) -> int:
        return max(self.shape, default=1)

    @property
    def width(self) -> int:
        return min(self.shape) if len(self.shape) == 2 else 1

    @property
    def is_signal(self) -> bool:
        return self.kind.kind in "iuf" and 1 <= len(self.shape) <= 2 and min(self.shape) >= 1

    def column_name(self, column: int) -> str:
        return self.name if self.member and self.width == 1 else f"{self.name} {column + 1}"

    def column(self, column: int, step: int) -> Iterator[Floats]:
        interleaved = (self.shape[0] == self.length) != self.fortran
        stride, item = self.width if interleaved else 1, self.kind.itemsize
        with _opened(self.path, self.member) as file:
            file.seek(self.start + (0 if interleaved else column * self.length * item))
            for left in range(self.length, 0, -step):
                values = np.frombuffer(file.read(min(left, step) * stride * item), self.kind)
                yield values[column * interleaved :: stride].astype(float)


def _archive(path: Path, options: ReadOptions) -> tuple[list[_Array], float | None]:
    """The arrays as long as the signal, which may be its times; and the rate, if that is there."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        arrays = [_Array.at(path, info.filename, info.file_size) for info in members]
        rates = [a for key in _RATE_KEYS for a in arrays if a.name.lower() == key and a.length == 1]
        with np.load(path) as values:
            fs = float(values[rates[0].name].item()) if rates else None
    except (ValueError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise RecordError(path, f"is not a readable NumPy archive: {error}") from error
    others = [array for array in arrays if array not in rates]
    if not others:
        raise RecordError(path, "holds no signals")
    wanted = (options.channel or "").casefold()
    main = max(
        others,
        key=lambda a: (
            a.is_signal,
            a.name.casefold() == wanted,
            is_ecg_name(a.name) and a.length > 100,
            a.length,
        ),
    )
    signals = [a for a in others if a.is_signal and a.width <= _MOST_COMPANIONS]
    rivals = [a.name for a in signals if main.length / 10 < a.length != main.length]
    if rivals and main.name.casefold() != wanted and not is_ecg_name(main.name):
        listing = ", ".join(map(repr, [main.name, *rivals]))
        raise RecordError(path, f"no array is named as an ECG: give --channel, one of {listing}")
    return [a for a in others if a is main or (a in signals and a.length == main.length)], fs


def read_numpy(path: Path, options: ReadOptions) -> Table:
    if path.suffix.lower() == ".npz":
        arrays, fs = _archive(path, options)
    else:
        arrays, fs = [_Array.at(path, None, path.stat().st_size)], None
    width = sum(array.width for array in arrays)
    for array in arrays:
        shape = array.shape
        if not array.is_signal:
            raise RecordError(
                path, f"holds {array.kind} of shape {shape}: expected numbers, samples by channels"
            )
        if array.length > MOST_SAMPLES or width > _MOST_CHANNELS:
            raise RecordError(
                path, f"its shape {shape} is past the limit of 2^34 samples by 512 channels"
            )
        if array.start + array.length * array.width * array.kind.itemsize > array.size:
            raise RecordError(path, f"is truncated: the header claims a shape of {shape}")
    columns = [(array, column) for array in arrays for column in range(array.width)]

    def blocks(wanted: list[int]) -> Iterator[Floats]:
        sources = (array.column(n, CHUNK // width) for array, n in (columns[c] for c in wanted))
        return map(np.column_stack, zip(*sources, strict=True))

    # As in a text file's heading, a name such as ecg_mv gives the unit.
    headings = [array.column_name(column) for array, column in columns]
    names, units = names_and_units([""], [headings], width)
    return Table(path, names, units, next(blocks(list(range(width)))), blocks, fs=fs)
