"""Whole numbers that change little from one to the next, in few bytes."""

import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray


def deflate(values: ArrayLike) -> bytes:
    """Differences, as a plane of bytes for each of their four, in zlib's format."""
    steps: np.ndarray = np.diff(np.asarray(values, np.int64), prepend=0)
    planes = (steps << 1 ^ steps >> 63).astype("<u4").view(np.uint8).reshape(-1, 4).T
    # An ECG's noise never repeats, so a search for longer matches would only cost time.
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(planes.tobytes()) + packer.flush()


def inflate(packed: bytes) -> NDArray[np.int64]:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(4, -1)
    folded = np.ascontiguousarray(planes.T).view("<u4").ravel().astype(np.int64)
    return np.cumsum(folded >> 1 ^ -(folded & 1))
