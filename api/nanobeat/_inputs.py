"""An ECG from a file, or from numbers in memory."""

import numbers
import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import InputError
from nanobeat_sim.recordings.base import CHUNK, RATES_HZ, ReadOptions, Recording, no_ecg
from nanobeat_sim.replay.run import ENGINES, Setup

from ._checks import checked_config, checked_numbers

#: Millivolts; a file or a PhysioNet name; or what `read` has made of one.
Ecg = ArrayLike | str | os.PathLike[str] | Recording


class SignalWarning(UserWarning):
    """The signal clips or is very small, or a reader had to guess: check the unit and the file."""


def read(
    record: str | os.PathLike[str],
    *,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
    counts_per_mv: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    reference: str | os.PathLike[str] | None = None,
    reference_unit: str | None = None,
    beats: str | None = None,
    logs: bool = True,
) -> Recording:
    """One channel of a file, or of a PhysioNet record such as "mitdb/100".

    The options are the flags of `nanobeat replay`, for what the file does not say. The result has
    `.fs`, `.reference` if there are annotated beats, and `.read()` or `.chunks()` for millivolts.
    A log of RR intervals has no millivolts: its beats are its `.reference`, for `analyse`.
    Without `logs`, one is refused. `beats` names an annotator, as `nanobeat rhythm --beats` does:
    `analyse` then takes its beats, and a WFDB record needs no signal file.
    """
    from nanobeat_sim.recordings.locate import open_one

    if not isinstance(record, str | os.PathLike):
        raise InputError(f"record must be a path or a name, not {type(record).__name__}")
    if beats is not None and not (isinstance(beats, str) and beats):
        raise InputError(f"beats must name an annotator, such as 'atr', not {beats!r}")
    options = ReadOptions(
        channel=None if channel is None else str(channel),
        fs=None if fs is None else checked_rate(fs),
        unit=checked_choice("unit", unit, (None, "V", "mV", "uV")),
        counts_per_mv=counts_per_mv,
        time_unit=checked_choice("time_unit", time_unit, (None, "s", "ms", "us", "ns")),
        decimal=checked_choice("decimal", decimal, (None, "point", "comma")),
        reference=None if reference is None else os.fspath(reference),
        reference_unit=checked_choice(
            "reference_unit", reference_unit, (None, "samples", "s", "ms")
        ),
    )
    return open_one(os.fspath(record), options, beats, logs)


def as_recording(ecg: Ecg, fs: float | None) -> Recording:
    recording = as_signal_or_log(ecg, fs)
    if recording.is_log:
        raise no_ecg(recording.files[0])
    if recording.annotator:
        raise InputError(f"{recording.name}: was read with `beats`, and so without its ECG")
    return recording


def as_signal_or_log(ecg: Ecg, fs: float | None) -> Recording:
    if isinstance(ecg, Recording):
        if fs is not None and checked_rate(fs) != ecg.fs:
            raise InputError(f"fs is {fs:g} Hz, but the recording's is {ecg.fs:g} Hz")
        return ecg
    if isinstance(ecg, str | os.PathLike):
        return read(ecg, fs=fs)
    values = checked_numbers(ecg, "millivolts")
    if np.isnan(values).all():
        raise InputError(f"millivolts holds {'nothing but gaps' if len(values) else 'no samples'}")
    pieces = np.split(values, range(CHUNK, len(values), CHUNK))
    return Recording("ECG", "ECG", checked_rate(fs), len(values), lambda: iter(pieces))


def checked_setup(config: Config | None, engine: str) -> Setup:
    return Setup(checked_config(config), checked_choice("engine", engine, tuple(ENGINES)))


def checked_rate(fs: Any) -> float:
    low, high = RATES_HZ
    if not isinstance(fs, numbers.Real) or not 0.999 * low <= float(fs) <= 1.001 * high:
        raise InputError(f"fs must be a sample rate from {low:g} to {high:g} Hz, not {fs!r}")
    return float(fs)


def checked_choice(what: str, value: Any, choices: tuple[str | None, ...]) -> Any:
    if value not in choices:
        raise InputError(f"{what} must be one of {', '.join(filter(None, choices))}, not {value!r}")
    return value


def warn_caller(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, SignalWarning, stacklevel=3)
