"""Signals that the monitor's forests learn from, with what is true of each second."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..frontend.sampler import Floats
from ..recordings.base import ReadOptions
from ..recordings.locate import open_recording
from ..scoring.alarms import WINDOW_S
from ..scoring.rhythm import covered, joined, marks_of, reference_rhythms
from ..training.alterations import Scene
from ..training.corpus import FS, FUSION, UNKNOWN, VENTRICULAR, Patient, recorded_noise
from ..training.scenes import Stage
from . import corpus
from .onsets import onset

#: A second's label. Where the detector's beats make a run, `IF_RUN` is true and `UNLESS_RUN`
#: unsure; elsewhere the first is unsure and the second false.
UNSURE, NO, YES, IF_RUN, UNLESS_RUN = range(-1, 4)
Labels = NDArray[np.int64]
Stretches = Iterable[Sequence[float]]

#: Gains and speeds at which the scarce records are played.
_VARIANTS = ((1.0, 1.0), (0.45, 0.88), (-1.6, 1.12))
#: As `Scene.noise` counts it.
_AUDIBLE = 0.1
_RUN_INTERVAL_S = 0.62
#: vfdb's names of time that may or may not be ventricular, and of time without beats to count.
_MIXED, _CHAOTIC = ("(NOISE", "(HGEA", "(VER"), ("(VF", "(VFIB")
#: cudb leaves tachycardia unlabelled, so only time this long before fibrillation counts as none.
_CUDB_LEAD_S, _CUDB_MOST_S = 60, 150
#: The detector's start is not held against an alarm's record.
_ALARM_FROM_S = 40


@dataclass(frozen=True)
class Lesson:
    #: The record that it was made of.
    name: str
    millivolts: Floats
    fs: float
    ventricular: Labels
    #: Whether the beats are not to be believed. Where it is `NO` and there are reference `beats`,
    #: in seconds, the detector's mistakes decide.
    noisy: Labels
    beats: Floats | None = None
    #: What a ventricular second counts for, and any other.
    emphasis: tuple[float, float] = (1.0, 1.0)
    #: It passes the default configuration and front end, and not a random one.
    as_recorded: bool = False


def _share(stretches: Stretches, count: int, speed: float = 1.0) -> Floats:
    return np.diff(covered(joined(stretches) / speed, np.arange(count + 1.0)))


def _labels(certain: Stretches, unsure: Stretches, count: int, speed: float = 1.0) -> Labels:
    """A run shows only from its third beat on, and still shows in the second after it."""
    spans = joined(certain)
    shown = _share(spans + np.array([0.6, 0]), count, speed) > 0.05
    near = _share([*(spans + np.array([0, 1.0])), *unsure], count, speed) > 0
    return np.select([shown, near], [YES, UNSURE], NO)


def _runs(beats: Floats, ventricular: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """Of three or more."""
    linked = ventricular[1:] & ventricular[:-1] & (np.diff(beats) < _RUN_INTERVAL_S)
    edges = np.flatnonzero(np.diff(linked, prepend=False, append=False)).reshape(-1, 2)
    return [(beats[first] - 0.1, beats[last] + 0.1) for first, last in edges if last - first >= 2]


def _with_motion(rng: Generator, millivolts: Floats) -> Floats:
    loop = recorded_noise(rng.choice(["em", "em", "ma"]))[0]
    noise = loop.take(rng.integers(len(loop)) + np.arange(len(millivolts)), mode="wrap")
    size = np.nanmedian(abs(millivolts - np.nanmedian(millivolts)))
    return millivolts + noise / noise.std() * size * rng.uniform(0.7, 2.5)


def malignant(rng: Generator, path: Path) -> Iterator[Lesson]:
    """A record of vfdb or cudb."""
    for channel in "0" if path.stem.startswith("cu") else "01":
        recording = open_recording(path, ReadOptions(channel=channel))
        values, fs, length_s = recording.read(), recording.fs, recording.seconds
        spans = reference_rhythms(recording.reference, fs, length_s)["ventricular"]
        marks = [mark for mark in marks_of(recording.reference) if mark.note.startswith("(")]
        edges = [*(mark.sample / fs for mark in marks), length_s]
        mixed, chaotic = (
            [edges[n : n + 2] for n, mark in enumerate(marks) if mark.note in names]
            for names in (_MIXED, _CHAOTIC)
        )
        if not marks:
            mixed = [[np.clip(spans[0, 0] - _CUDB_LEAD_S, 0, _CUDB_MOST_S), length_s]]
            chaotic = spans.tolist()
        # By the root of a patient's seconds, so that neither a long record nor a short one rules.
        emphasis = ((300 / max(np.diff(spans).sum(), 50)) ** 0.5, 1.0 if not marks else 0.6)
        for number, (gain, speed) in enumerate([*_VARIANTS, (0.8, 1.0)]):
            count, moved = int(length_s / speed), number == len(_VARIANTS)
            ventricular = _labels(spans, mixed, count, speed)
            clean = (ventricular == NO) & (not moved)
            noisy = np.select([_share(chaotic, count, speed) > 0.5, clean], [YES, NO], UNSURE)
            if not marks:
                ventricular[ventricular == NO] = UNLESS_RUN
            played = gain * (_with_motion(rng, values) if moved else values)
            yield Lesson(
                path.stem, played, fs * speed, ventricular, noisy, None, emphasis, number == 0
            )


def alarm(_: Generator, alarm: corpus.Alarm) -> Iterator[Lesson]:
    """A true ventricular alarm has a run somewhere in its window, and a false alarm has none."""
    recording = open_recording(alarm.path)
    values, about_runs = recording.read(), alarm.kind.startswith("Ventricular")
    for number, (gain, speed) in enumerate(((1.0, 1.0), (2.0, 1.1), (-0.7, 0.94))):
        times = np.arange(int(recording.seconds / speed)) * speed
        window = (times >= WINDOW_S[0]) & (times < WINDOW_S[1])
        if alarm.true and about_runs:
            ventricular = np.where(window, IF_RUN, UNSURE)
        else:
            ventricular = np.where(times >= _ALARM_FROM_S, UNLESS_RUN if alarm.true else NO, UNSURE)
        noisy = np.where(
            window & alarm.true & (alarm.kind != "Ventricular_Flutter_Fib"), NO, UNSURE
        )
        emphasis = (15.0, 1.5 if about_runs else 1.0)
        played = (gain * values, recording.fs * speed)
        yield Lesson(alarm.path.stem, *played, ventricular, noisy, None, emphasis, number == 0)


def hand_held(_: Generator, path: Path, label: str) -> Iterator[Lesson]:
    recording = open_recording(path)
    count = int(recording.seconds)
    noisy = np.where((np.arange(count) >= 3) & (label in "NA"), NO, UNSURE)
    values, ventricular = recording.read(), np.full(count, NO)
    yield Lesson(path.stem, values, recording.fs, ventricular, noisy, None, (1.0, 3.0), True)


def noise(_: Generator, path: Path) -> Iterator[Lesson]:
    for channel in "01":
        recording = open_recording(path, ReadOptions(channel=channel)).head(corpus.FITTED_NOISE_S)
        for number, (gain, speed) in enumerate([*_VARIANTS, (3.0, 1.5)]):
            count = int(recording.seconds / speed)
            played = (gain * recording.read(), recording.fs * speed)
            labels = (np.full(count, NO), np.full(count, YES))
            yield Lesson(path.stem, *played, *labels, as_recorded=number == 0)


def annotated(_: Generator, patient: Patient) -> Iterator[Lesson]:
    """The first lead, and the second too if there are runs."""
    beats, count = patient.beats / FS, patient.leads.shape[1] // FS
    flutter = [(first / FS, last / FS) for first, last in patient.unlabelled]
    runs = _runs(beats, np.isin(patient.classes, [VENTRICULAR, FUSION]))
    labels = (_labels(runs + flutter, [], count), np.where(_share(flutter, count), UNSURE, NO))
    for lead in patient.leads[: 1 + bool(runs)]:
        name = Path(patient.name).stem
        yield Lesson(name, lead.astype(float), FS, *labels, beats, (6.0, 1.0), True)


def _of_scene(scene: Scene, loose_s: tuple[float, float] | None = None) -> Lesson:
    beats, count = scene.beats / FS, len(scene.millivolts) // FS
    runs = _runs(beats, scene.classes == VENTRICULAR)
    unsure = _runs(beats, np.isin(scene.classes, [VENTRICULAR, FUSION, UNKNOWN]))
    waves = [(start / FS, end / FS + 2) for start, end, _ in scene.flutter]
    ventricular = _labels(runs, unsure, count)
    noisy = np.where(_share(waves, count), UNSURE, NO if len(beats) else YES)
    # Noise without a heart is unusable, even if the detector makes no mistake in it.
    silent = _share([[edge / FS for edge in scene.silent]], count) > 0.5
    noisy[silent & (scene.noise[FS // 2 :: FS][:count] > _AUDIBLE)] = YES
    if loose_s:
        start, end = map(int, loose_s)
        ventricular[start : end + 1] = NO
        noisy[start : end + 4] = UNSURE
        noisy[start + 1 : end] = YES
    emphasis = (1.0, 4.0 if loose_s or any(scene.shaken) else 2.0)
    return Lesson("scene", scene.millivolts, FS, ventricular, noisy, beats, emphasis)


def scenes(rng: Generator, stage: Stage, count: int) -> Iterator[Lesson]:
    """As the detector is trained on: synthetic rhythms and artefacts, and altered patients."""
    return (_of_scene(stage.scene(rng)) for _ in range(count))


def onsets(rng: Generator, stage: Stage, count: int) -> Iterator[Lesson]:
    return (_of_scene(*onset(rng, stage)) for _ in range(count))
