"""The examples that the forest for supraventricular beats is fitted on, and its fit."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from nanobeat_firmware.monitor import TICK_HZ
from nanobeat_firmware.monitor.early import FEATURES, Early
from nanobeat_firmware.monitor.tables import Tables

from ..frontend.sampler import Floats
from ..recordings.locate import open_beats
from ..replay.batch import parallel
from ..scoring.classes import aami_classes
from ..scoring.rhythm import joined, reference_rhythms, unlabelled, within
from ..signals import intervals as synthetic
from . import corpus
from .boosting import fit_forest
from .feed import Flags
from .regression import Examples

_TREES = 32
#: Features depend on earlier labels. The first round follows the reference's, and counts for less.
_ROUNDS = (0.3, 1.0, 1.0)
#: A patient gives at most so many examples a round. With more early beats than the second figure,
#: each counts for less.
_MOST_EXAMPLES, _MANY = 6000, 1000
#: An early beat that is missed costs as much as so many false ones.
_MISS = 3.5
_GAP_S, _STRETCHES, _STRETCH = 9.0, 300, 100
_SINUS = (
    synthetic.breathing_child,
    synthetic.exercise,
    synthetic.sinus_rhythm,
    synthetic.misread_beats,
)


class _Rhythm(NamedTuple):
    """For each beat: the interval that it ends, and what it is."""

    ticks: np.ndarray
    ventricular: Flags
    early: Flags
    emphasis: float = 1.0


class _Pupil(Early):
    """Keeps what it is asked to judge. Without a forest, it takes the reference's word."""

    def __init__(self, forest: Sequence[int]) -> None:
        super().__init__(Tables((), (), (), early=forest))
        self.taught, self.truth = not forest, False
        self.asked: list[tuple[np.ndarray, bool]] = []

    def judge(self, features: np.ndarray) -> bool:
        self.asked.append((features, self.truth))
        return self.truth if self.taught else super().judge(features)


def _ticks(seconds: Floats) -> np.ndarray:
    return np.diff(np.rint(TICK_HZ * seconds).astype(int), prepend=0)


def _annotated(subject: tuple[Path, str]) -> _Rhythm:
    """Each stretch of AF becomes one gap. So does unlabelled time, which may be AF."""
    recording = open_beats(*subject)
    assert recording.reference
    seconds = recording.reference.beats / recording.fs
    whole = (recording.reference, recording.fs, recording.seconds)
    af = reference_rhythms(*whole).get("af", joined([]))
    kept = ~(within(af, seconds) | within(unlabelled(*whole), seconds))
    classes = aami_classes(recording.reference.labels[kept])
    return _Rhythm(_ticks(seconds[kept]), classes == "V", classes == "S")


def _synthetic(
    rhythm: Callable[[Generator], tuple[Floats, Flags]], emphasis: float = 1.0
) -> _Rhythm:
    rng = np.random.default_rng(0)
    intervals, early = zip(*(rhythm(rng) for _ in range(_STRETCHES)), strict=True)
    ticks = _ticks(np.cumsum([[*each, _GAP_S] for each in intervals]))
    truth = np.array([[*each, False] for each in early]).ravel()
    return _Rhythm(ticks, np.zeros(len(ticks), bool), truth, emphasis)


def _without_early(
    rhythm: Callable[[Generator, int], Floats], rng: Generator
) -> tuple[Floats, Flags]:
    return rhythm(rng, _STRETCH), np.zeros(_STRETCH, bool)


def _examples(rhythm: _Rhythm, forest: Sequence[int]) -> tuple[Examples, Floats]:
    pupil = _Pupil(forest)
    for ticks, ventricular, early in zip(*(column.tolist() for column in rhythm[:3]), strict=True):
        pupil.beat(ticks, ventricular)
        pupil.truth = early
    cells = np.array([features for features, _ in pupil.asked], np.int16).reshape(-1, len(FEATURES))
    examples = Examples(cells, np.array([truth for _, truth in pupil.asked], bool))
    step = len(cells) // _MOST_EXAMPLES + 1
    examples = examples[np.arange(0, len(cells), step)]
    share = step * rhythm.emphasis * np.sqrt(_MANY / max(rhythm.early.sum(), _MANY))
    return examples, share * np.where(examples.truth, _MISS, 1)


def fit_early(jobs: int | None = None) -> list[int]:
    subjects = [(path, "atr") for path in corpus.long_term().fitted]
    subjects += [(path, "ecg") for path in corpus.healthy_days().fitted]
    rhythms = list(parallel(_annotated, subjects, "ltafdb, nsr2db", jobs))
    rhythms += [_synthetic(partial(_without_early, rhythm)) for rhythm in _SINUS]
    rhythms.append(_synthetic(partial(synthetic.paroxysm, count=_STRETCH), emphasis=3))
    forest, examples, emphases = list[int](), [], []
    for share in _ROUNDS:
        for each, emphasis in parallel(partial(_examples, forest=forest), rhythms, "Rounds", jobs):
            examples.append(each)
            emphases.append(share * emphasis)
        forest = fit_forest(Examples.join(examples), np.concatenate(emphases), _TREES)
    return forest
