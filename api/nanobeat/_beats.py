"""Beats from an ECG, all at once or as it arrives."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.errors import InputError
from nanobeat_hdl.events import mark_delay
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.result import Detections
from nanobeat_sim.recordings.base import CHUNK, Recording
from nanobeat_sim.replay.beats import Beats, beats_of
from nanobeat_sim.replay.peaks import PeakFinder
from nanobeat_sim.replay.run import Acquisition, Replayed

from ._checks import checked_config, checked_numbers
from ._inputs import Ecg, as_recording, checked_rate, checked_setup, warn_caller

#: A stream's unit is judged from so many seconds of signal on: a switch-on swing is over sooner.
_JUDGED_AFTER_S = 3.0
#: Microvolts clip nearly always, and an ECG in volts spans less than the second of these.
_MICROVOLTS_CLIP, _VOLTS_SPAN = 0.7, 0.01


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
    acquisition = Acquisition(as_recording(ecg, fs), setup)
    find_peaks = PeakFinder(acquisition.front_end.keep_trace())
    result = acquisition.run()
    warn_caller(result.warnings)
    return beats_of(result, find_peaks(result.events))


def codes(ecg: Ecg, fs: float | None = None, config: Config | None = None) -> NDArray[np.int64]:
    """What the converter gives the detector behind an ideal front end, at `config.sample_rate`.

    They go on for 0.6 s after the ECG's end, as in `detect`, so that its last beat is reported.
    """
    acquisition = Acquisition(as_recording(ecg, fs), checked_setup(config, "model"))
    converted = np.concatenate(list(acquisition.codes()))
    warn_caller(acquisition.warnings())
    return converted


def detect_codes(codes: ArrayLike, config: Config | None = None) -> Beats:
    """The beats that the hardware gives for these converter codes, bit for bit.

    Nothing is filtered, resampled or added. `samples` is the port `beat_time` without its wrapping,
    and `correlations` is `beat_correlation` over 64. A beat is missing if the codes end before the
    detector has reported it.
    """
    config = checked_config(config)
    values, limit = checked_numbers(codes, "codes"), 1 << (config.adc_bits - 1)
    if (wrong := ~((values == np.rint(values)) & (values >= -limit) & (values < limit))).any():
        place = int(wrong.argmax())
        raise InputError(
            f"codes must be whole numbers from {-limit} to {limit - 1}, as {config.adc_bits} "
            f"signed bits are, not {values[place]:g} as at position {place}"
        )
    whole = values.astype(np.int64)
    detections = run_model(config, np.split(whole, range(CHUNK, len(whole), CHUNK)))
    rate, events = config.sample_rate, detections.beats
    unread = Recording("codes", "ECG", rate, len(whole), lambda: iter(()))
    result = Replayed(
        *(unread, detections, events, events["time"].copy(), rate, 0.0, 0.0, ()),
        has_classes=config.has_classes,
        frame_origin=mark_delay(config),
    )
    return beats_of(result, result.beats / rate)


class Stream:
    """`detect` on millivolts that arrive in chunks of any size, in constant memory.

    What `push` and then `finish` return, joined, is exactly what `detect` gives for the whole.
    Microvolts or volts draw a `SignalWarning` from `push`, within a few seconds of signal.
    """

    def __init__(self, fs: float, config: Config | None = None) -> None:
        setup = checked_setup(config, "model")
        # It holds no samples: all that `codes` then gives is what follows a recording's end.
        unread = Recording("ECG", "ECG", checked_rate(fs), 0, lambda: iter(()))
        self._acquisition = Acquisition(unread, setup)
        self._model = DetectorModel(setup.config)
        self._trace = self._acquisition.front_end.keep_trace()
        self._find_peaks = PeakFinder(self._trace)
        self._taken, self._last_beat_s = 0, 0.0
        self._finished = self._warned = False
        self._valid, self._range = 0, (np.inf, -np.inf)
        #: The detector's own flag, as the last chunk left it.
        self.no_signal = True

    def push(self, millivolts: ArrayLike) -> Beats:
        """The beats that this chunk has settled. Their samples count from the stream's start."""
        self._check_open()
        values, acquisition = checked_numbers(millivolts, "millivolts"), self._acquisition
        length = acquisition.recording.length + len(values)
        acquisition.recording = replace(acquisition.recording, length=length)
        beats = self._beats(self._run(acquisition.convert(values)))
        if not self._warned and self._shows_wrong_unit(values):
            self._warned = True
            warn_caller(acquisition.size_warnings())
        return beats

    def _shows_wrong_unit(self, values: NDArray[np.float64]) -> bool:
        valid, (low, high) = values[np.isfinite(values)], self._range
        self._range = low, high = valid.min(initial=low), valid.max(initial=high)
        # A gap or a constant start has said nothing yet.
        self._valid += len(valid) * bool(low < high)
        recording = self._acquisition.recording
        if self._valid < _JUDGED_AFTER_S * recording.fs:
            return False
        clipped = self._acquisition.clipped_share * recording.length / self._valid
        return clipped > _MICROVOLTS_CLIP or high - low < _VOLTS_SPAN

    def finish(self) -> Beats:
        """The beats of the last moments, which the detector was still weighing. Ends the stream."""
        self._check_open()
        self._finished = True
        result = self._run(np.concatenate(list(self._acquisition.codes())))
        warn_caller(() if self._warned else result.warnings)
        return self._beats(result)

    def _beats(self, result: Replayed) -> Beats:
        gaps = result.gaps[result.gaps >= self._last_beat_s]
        beats = beats_of(replace(result, gaps=gaps), self._find_peaks(result.events))
        self._last_beat_s = beats.seconds.max(initial=self._last_beat_s)
        self._acquisition.gaps.forget(self._last_beat_s)
        self._trace.forget()
        return beats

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
