"""Finds the episodes of recordings, or of their annotated beats, and scores them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from nanobeat_firmware.monitor import TICK_HZ, Kind, Limits
from nanobeat_firmware.monitor.tables import TABLES, Tables
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL
from nanobeat_hdl.errors import NanobeatError

from ..engines.verilator import detector_library
from ..recordings.base import ReadOptions, RecordError, Recording
from ..recordings.locate import fetch_reference, open_beats, open_recording
from ..replay.batch import on_cluster, parallel, portable, progress_bar
from ..replay.run import ENGINES, Setup, replay
from ..scoring.beats import EC57_LEARNING_S
from ..scoring.rhythm import RHYTHMS, RhythmScore, compare_rhythm, covered, reference_rhythms
from .feed import Feed, from_annotations, from_replay
from .holter import Beats, Finding, Holter, minutes_of, spans_of
from .strips import with_strips

_NO_CLASSES = (
    "the {} detector gives no classes: ventricular beats are not counted, a ventricular rhythm is "
    "found only by its wave, and frequent ectopic beats or noise can pass for AF"
)
_NONE_VENTRICULAR = (
    "no beat is labelled ventricular: if this annotator gives no classes, ventricular beats and "
    "runs are missed"
)
_NO_WAVE = (
    "Without the wave, ventricular fibrillation is not seen, and a pause cannot be told from "
    "beats that were left unmarked."
)


@dataclass(frozen=True)
class Analysis:
    holter: Holter
    fs: float
    #: The files that it was read from.
    files: tuple[Path, ...]
    #: By kind; empty without reference rhythms.
    scores: dict[str, RhythmScore]
    warnings: tuple[str, ...]

    @property
    def findings(self) -> Sequence[Finding]:
        return self.holter.findings

    def describe(self) -> dict[str, Any]:
        return {
            "record": self.holter.name,
            **self.holter.summary(),
            "has_classes": self.holter.has_classes,
            "episodes": [finding.as_dict() for finding in self.findings],
            "scores": {kind: score.as_dict() for kind, score in self.scores.items()} or None,
            "warnings": list(self.warnings),
        }


def gross(analyses: Sequence[Analysis]) -> dict[str, RhythmScore]:
    scored = [analysis.scores for analysis in analyses if analysis.scores]
    return {kind: sum((s[kind] for s in scored), RhythmScore()) for kind in RHYTHMS if scored}


def find(feed: Feed, seconds: float, tables: Tables = TABLES) -> list[Finding]:
    """In the recording's own time. What is open after the last whole second lasts to its end."""

    def placed(ticks: int) -> float:
        time = seconds if ticks >= len(feed.evidence) * TICK_HZ else ticks / TICK_HZ - feed.delay_s
        return min(max(round(time, 3), 0.0), seconds)

    found = [
        Finding(kind, placed(start), placed(end)) for kind, start, end in feed.episodes(tables)
    ]
    return sorted((f for f in found if f.seconds > 0), key=lambda f: (f.start_s, f.kind))


def score(
    findings: Sequence[Finding],
    recording: Recording,
    start_s: float = 0.0,
    end_s: float | None = None,
) -> dict[str, RhythmScore]:
    end_s = recording.seconds if end_s is None else end_s
    return {
        kind: compare_rhythm(spans, spans_of(findings, Kind[kind.upper()]), start_s, end_s)
        for kind, spans in reference_rhythms(recording.reference, recording.fs, end_s).items()
    }


def _believed(feed: Feed, findings: Sequence[Finding]) -> Beats:
    lost = spans_of(findings, Kind.NO_SIGNAL)
    unusable = np.append(feed.no_signal | feed.lead_off, True)
    seconds = feed.times / feed.rate - feed.delay_s
    second = np.clip(feed.times // feed.rate, 0, len(unusable) - 1)
    # The beats at an episode's very edges are outside it.
    inside = np.searchsorted((lost + np.array([0.01, -0.01])).ravel(), seconds) % 2 == 1
    kept = ~unusable[second] & ~inside
    unbroken = np.append(False, kept[:-1]) & (feed.intervals != UNKNOWN_INTERVAL)
    unbroken &= np.diff(np.cumsum(unusable)[second], prepend=0) == 0
    unbroken &= np.diff(covered(lost, seconds), prepend=0) < 0.01
    intervals = np.where(unbroken, feed.intervals / feed.rate, np.nan)
    return Beats(seconds[kept], intervals[kept], feed.ventricular[kept])


def _holter(recording: Recording, feed: Feed, source: str, notes: Sequence[str]) -> Holter:
    findings = find(feed, recording.seconds)
    beats = _believed(feed, findings)
    minutes = minutes_of(beats, findings, recording.seconds)
    return Holter(
        *(recording.name, source, recording.seconds, minutes, findings, feed.has_classes),
        notes=tuple(notes),
        beats=beats,
    )


def analyse(
    recording: Recording, setup: Setup, progress: Callable[[float], None] | None = None
) -> Analysis:
    """Through the front end and the detector, and then the monitor's twin."""
    result, config = replay(recording, setup, progress), setup.config
    recording = result.recording
    if recording.seconds < 1:
        raise RecordError(recording.name, "is shorter than the one second that the monitor needs")
    warnings = (*result.warnings, *[_NO_CLASSES.format(config.detector)] * (not config.has_classes))
    source = (
        f"channel {recording.channel}, by the {config.detector} detector "
        f"({ENGINES[setup.engine]}) and the firmware's model"
    )
    holter = _holter(recording, from_replay(result, setup), source, warnings)
    scores = score(holter.findings, recording, result.scored_from_s)
    return Analysis(holter, recording.fs, recording.files, scores, warnings)


def analyse_beats(recording: Recording, setup: Setup, rhythms: Recording | None = None) -> Analysis:
    """From `recording.reference`, scored from its first beat to its last against `rhythms`."""
    recording = recording.head(setup.seconds) if setup.seconds else recording
    feed = from_annotations(recording, Limits.of(setup.config))
    warnings = (*recording.notes, *[_NONE_VENTRICULAR] * (not feed.ventricular.any()))
    source = "annotated beats, by the firmware's model"
    holter = _holter(recording, feed, source, (*warnings, _NO_WAVE))
    first_s, last_s = feed.times[[0, -1]] / feed.rate
    start_s = max(first_s, EC57_LEARNING_S * setup.ec57)
    scores = score(holter.findings, rhythms, start_s, last_s) if rhythms else {}
    files = (*recording.files, *(rhythms.files if rhythms else ()))
    return Analysis(holter, recording.fs, files, scores, warnings)


@dataclass(frozen=True)
class Job:
    """What to do with each path."""

    setup: Setup
    options: ReadOptions
    #: The annotator whose beats stand in for the detector's.
    beats: str | None = None
    strips: bool = False

    def __call__(
        self, path: Path, progress: Callable[[float], None] | None = None
    ) -> Analysis | NanobeatError:
        try:
            if self.beats:
                analysis = self._from_beats(path, self.beats)
            else:
                recording = open_recording(path, self.options)
                analysis = analyse(recording, self.setup, progress)
            if not self.strips:
                return analysis
            return self._with_strips(analysis, path if self.beats else recording)
        except NanobeatError as error:
            return error

    def _from_beats(self, path: Path, annotator: str) -> Analysis:
        recording = open_beats(path, annotator, self.options)
        wanted = self.options.reference or "atr"
        rhythms = None
        if wanted == annotator:
            rhythms = recording
        elif self.options.reference or fetch_reference(path, self.options):
            rhythms = open_beats(path, wanted, self.options)
        return analyse_beats(recording, self.setup, rhythms)

    def _with_strips(self, analysis: Analysis, signal: Recording | Path) -> Analysis:
        holter = analysis.holter
        if isinstance(signal, Path):
            try:
                signal = open_recording(signal, replace(self.options, reference=self.beats))
            except RecordError:
                notes = (*holter.notes, "No signal could be read, so the strips show beats only.")
                return replace(analysis, holter=replace(holter, notes=notes))
        findings = with_strips(holter.findings, self.setup.prepare(signal))
        files = (*analysis.files, *signal.files)
        return replace(analysis, holter=replace(holter, findings=findings), files=files)

    def run(self, paths: Sequence[Path], jobs: int | None) -> Iterator[Analysis | NanobeatError]:
        """A result for each path, in order. A bad record gives its error, and the rest go on."""
        work, title = self, "Finding episodes"
        if on_cluster():
            beats = portable(ReadOptions(reference=self.beats))
            options = portable(self.options)
            assert beats and options
            work = replace(self, options=options, beats=beats.reference)
        elif len(paths) == 1:
            with progress_bar(title, 1) as advance:
                result = self(paths[0], advance)
            yield result
            return
        elif self.setup.engine == "verilator" and paths and not self.beats:
            detector_library(self.setup.config)
        yield from parallel(work, paths, title, jobs)
