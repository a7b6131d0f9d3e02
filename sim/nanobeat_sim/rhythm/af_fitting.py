"""The examples that the AF tables are fitted on, and their fit."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from nanobeat_firmware.monitor import TICK_HZ
from nanobeat_firmware.monitor.intervals import CELLS, SETTLED, SIDE, UNWEIGHED, Intervals
from nanobeat_firmware.monitor.tables import TABLES
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL

from ..frontend.sampler import Floats
from ..recordings.locate import open_beats, open_recording
from ..replay.batch import parallel
from ..replay.run import Setup
from ..scoring.rhythm import reference_rhythms
from ..signals import intervals as synthetic
from . import corpus
from .feed import Feed, Flags, from_annotations, from_recording
from .regression import Examples, regress

#: The fit is to sums over this many intervals, as the monitor adds them up.
_WINDOW = 24
#: Intervals that give a window at a record's start, and one later on.
_EARLY, _LATE = UNWEIGHED + _WINDOW, SETTLED + _WINDOW
#: A patient gives at most this many windows of each class, and with fewer beats than this, fewer.
_WINDOWS_A_DAY, _PLENTY = 360, 30_000
#: Steps of a weight to one unit of log odds.
_SCALE = 256
_TABLES = CELLS // SIDE**2
#: Each synthetic rhythm's share of the fit.
_SYNTHETIC = {
    synthetic.breathing_child: 0.2,
    synthetic.exercise: 0.15,
    synthetic.sinus_rhythm: 0.12,
    synthetic.premature_beats: 0.06,
    synthetic.even_rhythm: 0.06,
    synthetic.misread_beats: 0.05,
}


def _window(ticks: np.ndarray) -> NDArray[np.int16]:
    """The cells of the last `_WINDOW` intervals. Those before them only settle the history."""
    history, none = Intervals(TABLES), (-1,) * _TABLES
    cells = [history.cells(tick) or none for tick in ticks.tolist()][-_WINDOW:]
    return np.array([none] * (_WINDOW - len(cells)) + cells, np.int16).ravel()


def _examples(stretches: Sequence[np.ndarray], is_af: bool) -> Examples:
    cells = np.array([_window(ticks) for ticks in stretches], np.int16)
    return Examples(cells.reshape(-1, _WINDOW * _TABLES), np.full(len(cells), is_af))


def _between_normal_beats(feed: Feed) -> Flags:
    ectopic = feed.ventricular | np.append(True, feed.ventricular)[:-1]
    return ~ectopic & (feed.intervals != UNKNOWN_INTERVAL)


def _drawn(rng: Generator, ticks: np.ndarray, spans: np.ndarray, share: float) -> list[Examples]:
    """`spans` numbers each interval's stretch of one rhythm. The odd ones are AF."""
    ends = np.arange(_LATE, len(ticks))
    ends = ends[spans[ends] == spans[ends - _WINDOW + 1]]
    length = np.bincount(spans)[spans[ends]]
    jumps = np.cumsum(np.abs(np.diff(ticks, prepend=0)) > 0.055 * ticks)
    uneven = (jumps[ends] - jumps[ends - _WINDOW]) / _WINDOW
    examples = []
    # Short episodes and uneven sinus rhythm are where the errors are, so they are drawn more often.
    for is_af, odds in ((True, length**-0.3), (False, (0.03 + uneven**2) * length**-0.15)):
        among = spans[ends] % 2 == is_af
        if count := int(share * _WINDOWS_A_DAY * min(np.sqrt(among.sum() / _PLENTY), 1)):
            chosen = 1 + rng.choice(ends[among], count, p=odds[among] / odds[among].sum())
            starts = chosen - rng.choice([_EARLY, _LATE], count, p=[0.25, 0.75])
            examples.append(
                _examples([ticks[a:b] for a, b in zip(starts, chosen, strict=True)], is_af)
            )
    return examples


def _long_term_examples(path: Path) -> Examples:
    """A third of them are without classes, as from a detector that gives none."""
    recording = open_beats(path, "atr")
    feed = from_annotations(recording)
    af = reference_rhythms(recording.reference, recording.fs, recording.seconds)["af"]
    spans = np.searchsorted(af.ravel(), feed.times / TICK_HZ)
    rng, normal = np.random.default_rng(len(feed.times)), _between_normal_beats(feed)
    classed = _drawn(rng, feed.intervals[normal], spans[normal], 2 / 3)
    return Examples.join(classed + _drawn(rng, feed.intervals, spans, 1 / 3))


def _hand_held_examples(path: Path, is_af: bool) -> Examples:
    feed = from_recording(open_recording(path), Setup(engine="model"))
    ticks = feed.intervals[_between_normal_beats(feed)]
    return _examples([ticks[start : start + _EARLY] for start in (0, 6, 12)], is_af)


def _synthetic_examples(rhythm: Callable[[Generator, int], Floats]) -> Examples:
    rng = np.random.default_rng(0)
    times = (np.cumsum(rhythm(rng, length + 1)) for length in [_EARLY, _LATE] * 1200)
    return _examples([np.diff(np.rint(TICK_HZ * each)).astype(int) for each in times], False)


def af_examples(jobs: int | None = None) -> list[tuple[Examples, float]]:
    """Groups of examples, each with its share of the fit."""
    days = Examples.join(parallel(_long_term_examples, corpus.long_term().fitted, "ltafdb", jobs))
    groups = [(days[days.truth], 0.42), (days[~days.truth], 0.42)]
    for label, share in (("A", 0.06), ("N", 0.08)):
        work = partial(_hand_held_examples, is_af=label == "A")
        paths = corpus.hand_held(label).fitted
        groups.append((Examples.join(parallel(work, paths, "cinc2017", jobs)), share))
    return groups + [(_synthetic_examples(rhythm), share) for rhythm, share in _SYNTHETIC.items()]


def fit_af(groups: Sequence[tuple[Examples, float]]) -> list[int]:
    """Cells are to be small, and like their neighbours."""
    steps, same = np.diff(np.eye(SIDE), axis=0), np.eye(SIDE)
    rough = np.kron(steps.T @ steps, same) + np.kron(same, steps.T @ steps)
    table = 4e-3 * rough + 5e-3 * np.eye(SIDE**2)
    return regress(groups, sparse.kron(sparse.eye_array(_TABLES), table, "csr"), _SCALE)
