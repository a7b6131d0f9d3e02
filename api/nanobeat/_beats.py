"""Beats from an ECG, all at once or as it arrives."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.errors import InputError
from nanobeat_sim.engines.result import Detections
from nanobeat_sim.recordings.base import Recording
from nanobeat_sim.replay.run import Acquisition, Replayed, replay

from ._checks import checked_numbers
from ._inputs import Ecg, as_recording, checked_rate, checked_setup, warn_caller

#: A correlation of one, as the detector gives it.
_PERFECT_MATCH = 64
_COLUMNS = ("samples", "classes", "correlations", "no_signal")


@dataclass(frozen=True, eq=False)
class Beats:
    """Arrays with a value for each beat, in the order of time."""

    #: Each R-peak's position in the input, from 0. For a series, `series.index[beats.samples]`.
    samples: NDArray[np.int64]
    #: "V" for a ventricular beat, and "N" for any other. Only the learned detector gives "V".
    classes: NDArray[np.str_]
    #: The match with the detector's template, 1 at best; 0 without a template.
    correlations: NDArray[np.float64]
    #: The input's sample rate.
    fs: float
    #: True for a beat that the detector does not vouch for. If it is not given, none is flagged.
    no_signal: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if not len(self.no_signal):
            object.__setattr__(self, "no_signal", np.zeros(len(self.samples), bool))

    @property
    def seconds(self) -> NDArray[np.float64]:
        return self.samples / self.fs

    def __len__(self) -> int:
        return len(self.samples)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Beats) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in (*_COLUMNS, "fs")
        )

    @classmethod
    def join(cls, parts: Iterable["Beats"]) -> "Beats":
        """The pieces that a `Stream` gave, as one."""
        parts = list(parts)
        if len({part.fs for part in parts}) != 1:
            raise InputError("only one or more Beats of one sample rate can be joined")
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS}
        return cls(**columns, fs=parts[0].fs)


def _beats_of(result: Replayed) -> Beats:
    correlations = result.events["correlation"] / _PERFECT_MATCH
    return Beats(result.beats, result.labels, correlations, result.recording.fs, result.no_signal)


def detect(
    ecg: Ecg, fs: float | None = None, config: Config | None = None, *, engine: str = "model"
) -> Beats:
    """The beats that the hardware finds behind an ideal front end, as in `nanobeat replay`.

    ecg, fs
        Millivolts at `fs` Hz as a list, an array or a pandas series, with NaN in gaps; or a file,
        or what `read` has made of one.
    engine
        "model" is bit-exact and needs no compiler; "verilator" runs the Verilog itself.
    """
    setup = checked_setup(config, engine)
    result = replay(as_recording(ecg, fs), setup)
    warn_caller(result.warnings)
    return _beats_of(result)


class Stream:
    """`detect` on millivolts that arrive in chunks of any size, in constant memory.

    What `push` and then `finish` return, joined, is exactly what `detect` gives for the whole.
    """

    def __init__(self, fs: float, config: Config | None = None) -> None:
        setup = checked_setup(config, "model")
        # It holds no samples: all that `codes` then gives is what follows a recording's end.
        unread = Recording("millivolts", "ECG", checked_rate(fs), 0, lambda: iter(()))
        self._acquisition = Acquisition(unread, setup)
        self._model = DetectorModel(setup.config)
        self._taken = 0
        self._finished = False
        #: The detector's own flag, as the last chunk left it.
        self.no_signal = True

    def push(self, millivolts: ArrayLike) -> Beats:
        """The beats that this chunk has settled. Their samples count from the stream's start."""
        self._check_open()
        values, acquisition = checked_numbers(millivolts, "millivolts"), self._acquisition
        length = acquisition.recording.length + len(values)
        acquisition.recording = replace(acquisition.recording, length=length)
        return _beats_of(self._run(acquisition.front_end.process(values)))

    def finish(self) -> Beats:
        """The beats of the last moments, which the detector was still weighing. Ends the stream."""
        self._check_open()
        self._finished = True
        result = self._run(np.concatenate(list(self._acquisition.codes())))
        warn_caller(result.warnings)
        return _beats_of(result)

    def _check_open(self) -> None:
        if self._finished:
            raise InputError("this stream is finished: make a new one")

    def _run(self, codes: NDArray[np.int64]) -> Replayed:
        output, nothing = self._model.process(codes), np.empty((0, 2), np.int64)
        if len(codes):
            self.no_signal = bool(output.no_signal[-1])
        # Told as from reset, where the flag is high: no beat of this chunk looks further back.
        moved = np.flatnonzero(np.diff(output.no_signal, prepend=1))
        changes = np.column_stack([self._taken + moved, output.no_signal[moved]])
        self._taken += len(codes)
        detections = Detections(output.beats, nothing, changes, nothing, self._taken)
        return self._acquisition.result(detections)
