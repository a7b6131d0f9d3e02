"""Turns what callers pass into what the models take, or says why it cannot be."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import InputError

#: Far beyond any unit's mistake; the filters' sums of larger values could overflow.
_LARGEST = 1e100


def checked_config(config: Config | None) -> Config:
    if config is not None and not isinstance(config, Config):
        raise InputError(f"config must be a nanobeat.Config, not {type(config).__name__}")
    return config or Config()


def checked_numbers(values: Any, what: str) -> NDArray[np.float64]:
    """One dimension of floats, with NaN for what is masked or missing."""
    # pandas has a missing value of its own, which NumPy cannot convert.
    if hasattr(values, "notna") and not np.all(values.notna()):
        values = values.astype(object).where(values.notna(), None)
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InputError(f"{what} must be one row of numbers, and not nested") from error
    if array.ndim == 0:
        kind = type(values).__name__
        raise InputError(f"{what} must be a list, an array or a series of numbers, not {kind}")
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"{what} must be one channel, not an array of shape {array.shape}")
    kinds = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    for one in kinds - {type(None)}:
        if not issubclass(one, numbers.Real) or issubclass(one, bool | np.timedelta64):
            raise InputError(f"{what} must be real numbers, not {one.__name__.rstrip('_')}")
    floats = np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan)).ravel()
    if (huge := (floats > _LARGEST) | (floats < -_LARGEST)).any():
        place = int(huge.argmax())
        raise InputError(f"{what} must be finite, not {floats[place]} as at position {place}")
    return floats


def checked_samples(given: ArrayLike, what: str) -> NDArray[np.int64]:
    values = checked_numbers(given, what)
    if not ((values == np.rint(values)) & (values >= 0) & (values < 2**53)).all():
        raise InputError(f"{what} must be sample numbers, which are whole and not negative")
    return values.astype(np.int64)
