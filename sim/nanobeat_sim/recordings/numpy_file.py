"""NumPy's .npy and .npz, read a block at a time. Nothing is ever unpickled."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..frontend.sampler import Floats
from .base import CHUNK, MOST_SAMPLES, ReadOptions, RecordError, choose_channel
from .table import Table

_RATE_KEYS = ("fs", "rate", "sample_rate", "sampling_rate")
_MOST_CHANNELS = 512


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


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = npy.read_magic(file)
    return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)


def _member(path: Path, options: ReadOptions) -> tuple[str, int, float | None]:
    """An archive's signal and its size in bytes, and the rate if that is stored beside it."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {Path(info.filename).stem: info for info in archive.infolist()}
        with np.load(path) as arrays:
            keys = [key for key in _RATE_KEYS if key in sizes and sizes[key].file_size < 1000]
            fs = float(arrays[keys[0]].item()) if keys else None
    except (ValueError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise RecordError(path, f"is not a readable NumPy archive: {error}") from error
    names = [name for name in sizes if name not in _RATE_KEYS]
    wanted = None if (options.channel or "").isdecimal() else options.channel
    chosen = sizes[names[choose_channel(path, names, [""] * len(names), wanted)]]
    return chosen.filename, chosen.file_size, fs


def read_numpy(path: Path, options: ReadOptions) -> Table:
    """The longer axis is time."""
    archived = path.suffix.lower() == ".npz"
    member, size, fs = _member(path, options) if archived else (None, path.stat().st_size, None)
    with _opened(path, member) as file:
        shape, fortran, kind = _header(file)
        start = file.tell()
    if kind.kind not in "iuf" or not 1 <= len(shape) <= 2 or min(shape) < 1:
        raise RecordError(
            path, f"holds {kind} of shape {shape}: expected numbers, samples by channels"
        )
    length, width = max(shape), min(shape) if len(shape) == 2 else 1
    if length > MOST_SAMPLES or width > _MOST_CHANNELS:
        raise RecordError(
            path, f"its shape {shape} is past the limit of 2^34 samples by 512 channels"
        )
    if start + length * width * kind.itemsize > size:
        raise RecordError(path, f"is truncated: the header claims a shape of {shape}")
    interleaved = (shape[0] == length) != fortran

    def values(columns: int, offset: int) -> Iterator[Floats]:
        step = CHUNK // width
        with _opened(path, member) as file:
            file.seek(start + offset * kind.itemsize)
            for left in range(length, 0, -step):
                data = file.read(min(left, step) * columns * kind.itemsize)
                yield np.frombuffer(data, kind).reshape(-1, columns).astype(float)

    def blocks(columns: list[int]) -> Iterator[Floats]:
        if interleaved:
            return (block[:, columns] for block in values(width, 0))
        return map(np.hstack, zip(*(values(1, column * length) for column in columns), strict=True))

    names = (
        [Path(member).stem] if member and width == 1 else [f"column {n + 1}" for n in range(width)]
    )
    return Table(path, names, [""] * width, next(blocks(list(range(width)))), blocks, fs=fs)
