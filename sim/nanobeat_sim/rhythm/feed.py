"""What the firmware is given each second, from a replay or from annotated beats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from nanobeat_firmware.monitor import DEFAULT_LIMITS, TICK_HZ, Episode, Limits, Monitor
from nanobeat_firmware.monitor.limits import UNHEARD_TICKS
from nanobeat_firmware.monitor.tables import TABLES, Tables
from nanobeat_firmware.monitor.wave import Levels
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL
from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.events import LONGEST_INTERVAL_S
from nanobeat_hdl.dsp.evidence import EvidenceModel
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.soc.acquisition import tick_sample

from ..engines.result import Detections
from ..recordings.base import RecordError, Recording
from ..replay.run import Acquisition, Replayed, Setup
from ..scoring.beats import VENTRICULAR_LABELS
from ..scoring.rhythm import marks_of

Flags = NDArray[np.bool_]

#: Without a signal, a longer gap between annotated beats is taken for a loss of it.
LONGEST_ANNOTATED_PAUSE_S = 180
#: So is a gap with a mark of noise or of an artefact in it, or this near to it.
_MARK_REACH_S = 2
#: What stands in for the wave of annotated beats: plain ECG, and a quiet baseline.
_WITH_BEAT, _WITHOUT_BEAT = Levels(36, 56, 62, 62, 4).word, Levels(2, 32, 28, 24, 0).word
_FLUTTER_WAVE, _QUALITY, _ARTEFACT = "!", "~", "|"


@dataclass(frozen=True)
class Feed:
    rate: int
    has_classes: bool
    #: For each beat. Times and intervals count samples at `rate`.
    times: Samples
    intervals: Samples
    ventricular: Flags
    #: For each second.
    evidence: Samples
    no_signal: Flags
    lead_off: Flags
    #: Seconds by which the feed lags the recording.
    delay_s: float = 0.0
    limits: Limits = DEFAULT_LIMITS
    #: For each beat, unless the beats were given and not detected.
    correlations: Samples | None = None

    def seconds(self) -> Iterator[tuple[Iterator[tuple], int, bool, bool]]:
        """Each one's beats as the monitor takes them, its evidence, `no_signal` and `lead_off`."""
        correlations = [] if self.correlations is None else [self.correlations]
        beats = _rows(self.times, self.intervals, self.ventricular, *correlations)
        counts = np.bincount(np.maximum(self.times, 0) // self.rate, minlength=len(self.evidence))
        for count, evidence, no_signal, lead_off in _rows(
            counts[: len(self.evidence)], self.evidence, self.no_signal, self.lead_off
        ):
            yield islice(beats, count), evidence, no_signal, lead_off

    def episodes(self, tables: Tables = TABLES) -> list[Episode]:
        monitor = Monitor(self.rate, self.has_classes, tables, self.limits)
        for beats, evidence, no_signal, lead_off in self.seconds():
            for beat in beats:
                monitor.beat(*beat)
            monitor.second(evidence, no_signal=no_signal, lead_off=lead_off)
        monitor.conclude()
        monitor.finish()
        return monitor.ended


def _rows(*columns: np.ndarray) -> Iterator[tuple]:
    """As Python's own numbers, which are faster to work with; a few at a time, for the memory."""
    for start in range(0, len(columns[0]), 1 << 16):
        yield from zip(*(c[start : start + (1 << 16)].tolist() for c in columns), strict=True)


def _is_high(changes: Samples, samples: Samples, at_first: bool) -> Flags:
    return np.searchsorted(changes[:, 0], samples, "right") % 2 != at_first


def from_detections(
    config: Config, detections: Detections, evidence: Samples, lead_off: Flags, delay_s: float = 0.0
) -> Feed:
    beats, rate = detections.beats, config.sample_rate
    unknown = beats["interval"] == (1 << config.interval_bits) - 1
    # A second is logged at the tick within the next.
    ticks = rate * np.arange(1, len(evidence) + 1) + tick_sample(config)
    return Feed(
        rate,
        config.has_classes,
        beats["time"],
        np.where(unknown, UNKNOWN_INTERVAL, beats["interval"]),
        beats["ventricular"] > 0,
        evidence,
        _is_high(detections.no_signal_changes, ticks - 1, at_first=True),
        lead_off,
        delay_s,
        Limits.of(config),
        beats["correlation"],
    )


def from_replay(result: Replayed, setup: Setup) -> Feed:
    """Only whole seconds are judged."""
    config, acquisition = setup.config, Acquisition(result.recording, setup)
    sleeps = result.detections.sleep_changes
    model, words, taken, last = EvidenceModel(config), [], 0, np.zeros(1, np.int64)
    for codes in acquisition.codes():
        if len(sleeps) and config.converter != "max30003":
            # A sleeping converter repeats its last code.
            places = np.arange(len(codes))
            awake = np.where(_is_high(sleeps, taken + places, at_first=False), 0, places + 1)
            codes = np.append(last, codes)[np.maximum.accumulate(awake)]
            taken, last = taken + len(codes), np.append(last, codes)[-1:]
        words.append(model.process(codes))
    evidence = np.concatenate(words)[: math.floor(result.recording.seconds + 1e-6)]
    lead_off = _lead_off(result.recording)[: len(evidence)]
    delay_s = acquisition.front_end.delay_s
    return from_detections(config, result.detections, evidence, lead_off, delay_s)


def _lead_off(recording: Recording) -> Flags:
    """A file has no lead-off pin. A second counts if half of it is invalid, or two are constant."""
    size = math.ceil(recording.seconds) + 1
    invalid, changes, start, last = np.zeros(size), np.zeros(size), 0, np.nan
    for chunk in filter(len, recording.chunks()):
        seconds = (np.arange(start, start + len(chunk)) / recording.fs).astype(int)
        invalid += np.bincount(seconds, ~np.isfinite(chunk), size)
        changes += np.bincount(seconds, chunk != np.append(last, chunk[:-1]), size)
        start, last = start + len(chunk), chunk[-1]
    return (invalid >= recording.fs / 2) | (changes + np.append(1, changes[:-1]) == 0)


def from_annotations(recording: Recording, limits: Limits = DEFAULT_LIMITS) -> Feed:
    """The beats of `recording.reference`. Time before the first and after the last is lost."""
    reference, fs = recording.reference, recording.fs
    if reference is None or not len(reference.beats):
        raise RecordError(
            recording.files[-1] if recording.files else recording.name, "has no beats"
        )
    waves = [mark.sample for mark in marks_of(reference) if mark.symbol == _FLUTTER_WAVE]
    samples = np.append(reference.beats, waves)
    ventricular = np.append(np.isin(reference.labels, VENTRICULAR_LABELS), [True] * len(waves))
    times, first = np.unique(np.rint(samples * TICK_HZ / fs).astype(np.int64), return_index=True)
    intervals = np.diff(times, prepend=times[0] - LONGEST_INTERVAL_S * TICK_HZ)

    seconds = np.arange(math.ceil(recording.seconds))
    has_beat = np.isin(seconds, times // TICK_HZ)
    lost = (seconds < times[0] // TICK_HZ) | (seconds > times[-1] // TICK_HZ)
    gaps = np.flatnonzero(intervals[1:] >= min(limits.pause_ticks, UNHEARD_TICKS))
    starts, ends = times[gaps] / TICK_HZ, times[gaps + 1] / TICK_HZ
    doubtful = ends - starts > LONGEST_ANNOTATED_PAUSE_S
    for low, high in _doubted(recording):
        doubtful |= (starts < high) & (ends > low)
    for start, end in zip(starts[doubtful], ends[doubtful], strict=True):
        lost[int(start) + 1 : int(end)] = True
    return Feed(
        TICK_HZ,
        True,
        times,
        np.where(intervals < LONGEST_INTERVAL_S * TICK_HZ, intervals, UNKNOWN_INTERVAL),
        ventricular[first].astype(bool),
        np.where(has_beat, _WITH_BEAT, _WITHOUT_BEAT),
        np.zeros(len(seconds), bool),
        lost,
        limits=limits,
    )


def _doubted(recording: Recording) -> Iterator[tuple[float, float]]:
    """Stretches, in seconds, in which the annotator may have left beats unmarked."""
    assert recording.reference is not None
    marks, fs = marks_of(recording.reference), recording.fs
    noisy_from = None
    for mark in marks:
        if mark.symbol in (_QUALITY, _ARTEFACT):
            yield mark.sample / fs - _MARK_REACH_S, mark.sample / fs + _MARK_REACH_S
        if mark.symbol == _QUALITY:
            if noisy_from is not None:
                yield noisy_from, mark.sample / fs
            noisy_from = mark.sample / fs if mark.subtype else None
    if noisy_from is not None:
        yield noisy_from, math.inf
    yield from ((first / fs, last / fs) for first, last in recording.reference.flutter)
