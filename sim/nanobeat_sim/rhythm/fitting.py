"""Fits the monitor's tables by logistic regression: `python -m nanobeat_sim.rhythm.fitting`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, optimize, sparse, special

from nanobeat_firmware.monitor import TICK_HZ, intervals, wave
from nanobeat_firmware.monitor.tables import HEADER, TABLES, Tables
from nanobeat_hdl.dsp.evidence import EvidenceModel

from ..frontend.sampler import Floats
from ..recordings.base import ReadOptions
from ..recordings.locate import locate, open_beats, open_recording
from ..replay.batch import parallel
from ..replay.run import Acquisition, Setup, replay
from ..scoring.rhythm import covered, reference_rhythms
from ..system.files import write_atomically
from . import corpus
from .feed import Feed, Flags, from_annotations, from_replay

#: AF is fitted to sums over this many intervals, as the monitor adds them up.
_WINDOW = 32
_WINDOWS_A_DAY = 700
_NOISE_WINDOW_S = 4
#: Steps of a weight to one unit of log odds.
_AF_SCALE, _WAVE_SCALE, _NOISE_SCALE = 256, 10, 20
#: Gains and speeds at which the scarce records are played again.
_VARIANTS = ((1.0, 1.0), (0.5, 0.9), (1.7, 1.15))
_NOISE_VARIANTS = (*_VARIANTS, (3.0, 1.0), (1.0, 1.3))
_CREDIT = (
    "Log odds, written by `python -m nanobeat_sim.rhythm.fitting`; docs/rhythm.md has the method. "
    "Fitted on PhysioNet data under the Open Data Commons Attribution licence: the Long Term AF "
    "Database (Petrutiu, Sahakian and Swiryn), the MIT-BIH Arrhythmia (Moody and Mark), Malignant "
    "Ventricular Ectopy (Greenwald) and Noise Stress Test (Moody, Muldrow and Mark) Databases, and "
    "the CinC Challenge 2017 (AliveCor; Clifford et al.)."
)


@dataclass(frozen=True)
class Examples:
    """Rows of the cells that are summed, with -1 for none, and whether each row is a positive."""

    cells: NDArray[np.int16]
    truth: Flags

    @classmethod
    def join(cls, parts: Iterable["Examples"]) -> "Examples":
        cells, truth = zip(*((part.cells, part.truth) for part in parts), strict=True)
        return cls(np.concatenate(cells), np.concatenate(truth))

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return Examples(self.cells[rows], self.truth[rows])


def _regress(
    groups: Sequence[tuple[Examples, float]], penalty: sparse.sparray, scale: int
) -> list[int]:
    """Each group counts by its share, whatever its size. The penalty is a quadratic form."""
    rows = Examples.join(group for group, _ in groups)
    shares = np.concatenate([np.full(len(g.truth), share / len(g.truth)) for g, share in groups])
    used, signs = rows.cells >= 0, np.where(rows.truth, 1.0, -1.0)
    places = (np.nonzero(used)[0], rows.cells[used])
    counts = sparse.csr_array((np.ones(used.sum()), places), (len(signs), penalty.shape[0]))

    def loss(weights: Floats) -> tuple[float, Floats]:
        margins, pull = signs * (counts @ weights), penalty @ weights
        slope = counts.T @ (-signs * shares * special.expit(-margins))
        return shares @ np.logaddexp(0, -margins) + weights @ pull, slope + 2 * pull

    fit = optimize.minimize(loss, np.zeros(penalty.shape[0]), jac=True, method="L-BFGS-B")
    return np.clip(np.rint(fit.x * scale), -127, 127).astype(int).tolist()


def _window(ticks: np.ndarray) -> NDArray[np.int16]:
    """The cells of the last `_WINDOW` intervals. Those before them only settle the history."""
    history = intervals.Intervals(TABLES)
    cells = [history.cells(tick) or (-1,) * 4 for tick in ticks.tolist()][-_WINDOW:]
    return np.array([(-1,) * 4] * (_WINDOW - len(cells)) + cells, np.int16).ravel()


def _between_normal_beats(feed: Feed) -> Flags:
    return ~(feed.ventricular | np.append(True, feed.ventricular[:-1]))


def _long_term_examples(path: Path) -> Examples:
    """Half of them are without classes, as from a detector that gives none."""
    recording = open_beats(path, "atr")
    feed = from_annotations(recording)
    af = reference_rhythms(recording.reference, recording.fs, recording.seconds)["af"]
    in_af = np.diff(covered(af, feed.times / TICK_HZ), prepend=0) > 0
    rng, cells, truth = np.random.default_rng(len(feed.times)), [], []
    for beats in (np.arange(len(in_af)), np.flatnonzero(_between_normal_beats(feed))):
        for start in rng.integers(0, len(beats) - 2 * _WINDOW, _WINDOWS_A_DAY // 2):
            taken = beats[start : start + 2 * _WINDOW]
            if len(set(in_af[taken[_WINDOW:]])) == 1:
                cells.append(_window(feed.intervals[taken]))
                truth.append(in_af[taken[-1]])
    return Examples(np.array(cells), np.array(truth))


def _hand_held_examples(path: Path, is_af: bool) -> Examples:
    setup = Setup(engine="model")
    feed = from_replay(replay(open_recording(path), setup), setup)
    ticks = feed.intervals[_between_normal_beats(feed)][: _WINDOW + intervals.UNWEIGHED]
    return Examples(_window(ticks)[None], np.array([is_af]))


def sinus_rhythm(rng: Generator, count: int) -> Floats:
    """Synthetic intervals in seconds. The databases have few young hearts, which vary most."""
    unrest = min(rng.uniform(0.1, 1.5), 1)

    def drift(beats: float) -> Floats:
        smooth = ndimage.gaussian_filter1d(rng.normal(size=count), beats, mode="wrap")
        return unrest * smooth * np.sqrt(2 * beats * np.sqrt(np.pi))

    mean, breath_s = np.exp(rng.uniform(np.log(0.6), np.log(1.4))), rng.uniform(2.8, 8)
    depth = rng.uniform(0.02, 0.26 - 0.1 * unrest) * mean
    phase = 2 * np.pi * np.cumsum(mean / breath_s * np.exp(0.25 * drift(3)))
    breathing = np.sin(phase) + rng.uniform(0, 0.4) * unrest * np.sin(2 * phase + rng.uniform(0, 7))
    slow = rng.uniform(0.01, 0.07) * drift(2.5) + rng.uniform(0.02, 0.08) * drift(20)
    jitter = rng.normal(0, 0.004 + depth * rng.uniform(0, 0.2), count)
    return mean * np.exp(depth * np.exp(0.35 * drift(4)) * breathing + slow + jitter)


def even_rhythm(rng: Generator, count: int) -> Floats:
    """Synthetic intervals in seconds. In the databases nearly all that is fast is AF."""
    mean = np.exp(rng.uniform(np.log(0.25), np.log(0.6 if rng.random() < 0.7 else 2.2)))
    trend = np.cumsum(rng.normal(0, rng.uniform(0, 0.01), count))
    misplaced = np.diff(rng.normal(0, rng.uniform(0, 0.006), count + 1))
    return mean * np.exp(trend + rng.normal(0, rng.uniform(0, 0.035), count)) + misplaced


def premature_beats(rng: Generator, count: int) -> Floats:
    """Synthetic intervals in seconds, with early beats in a fixed pattern or at random."""
    ratios = rng.normal(1, rng.uniform(0.005, 0.03), count)
    gaps = rng.integers(2, 6) if rng.random() < 0.5 else 1 + rng.geometric(0.3, count)
    early = np.cumsum(np.broadcast_to(gaps, count))
    early = early[early < count - 1]
    ratios[early] = rng.normal(rng.uniform(0.55, 0.8), rng.uniform(0.005, 0.05), len(early))
    ratios[early + 1] += rng.uniform(0.1, 1) * (1 - ratios[early])
    return rng.uniform(0.5, 1.2) * ratios


def _synthetic_examples(rhythm: Callable[[Generator, int], Floats]) -> Examples:
    rng, count = np.random.default_rng(0), 6000
    # Some are the first of a record, where the history is short.
    lengths = rng.choice([2 * _WINDOW, 2 * _WINDOW, _WINDOW + intervals.UNWEIGHED + 1], count)
    times = (np.rint(TICK_HZ * np.cumsum(rhythm(rng, length))) for length in lengths)
    cells = [_window(np.diff(each).astype(int)) for each in times]
    return Examples(np.array(cells), np.zeros(count, bool))


def af_examples(jobs: int | None = None) -> list[tuple[Examples, float]]:
    days = Examples.join(parallel(_long_term_examples, corpus.long_term().fitted, "ltafdb", jobs))
    groups = [(days[days.truth], 0.38), (days[~days.truth], 0.42)]
    for label, share in (("A", 0.04), ("N", 0.08)):
        work = partial(_hand_held_examples, is_af=label == "A")
        paths = corpus.hand_held(label).fitted
        groups.append((Examples.join(parallel(work, paths, "cinc2017", jobs)), share))
    shares = {sinus_rhythm: 0.3, premature_beats: 0.08, even_rhythm: 0.15}
    return groups + [(_synthetic_examples(rhythm), share) for rhythm, share in shares.items()]


def fit_af(groups: Sequence[tuple[Examples, float]]) -> list[int]:
    return _regress(groups, 3e-3 * sparse.eye_array(intervals.CELLS), _AF_SCALE)


@dataclass(frozen=True)
class Seconds:
    """A record's waves. Their truth is whether the reference calls them ventricular."""

    name: str
    examples: Examples
    could_be_ventricular: Flags


def _seconds(
    path: Path,
    channels: str = "0",
    variants: Sequence[tuple[float, float]] = _VARIANTS[:1],
    length_s: float = np.inf,
) -> Seconds:
    setup, cells, truth, possible = Setup(engine="model"), [], [], []
    for channel in channels:
        recording = open_recording(path, ReadOptions(channel=channel)).head(length_s)
        for gain, speed in variants:
            played = replace(recording.scaled(gain), fs=recording.fs * speed)
            codes = np.concatenate(list(Acquisition(played, setup).codes()))
            shape, words = wave.Wave(TABLES), EvidenceModel(setup.config).process(codes).tolist()
            for word in words:
                cells.append(shape.cells(word))
                possible.append(shape.could_be_ventricular)
            rhythms = reference_rhythms(played.reference, played.fs, played.seconds)
            spans = rhythms.get("ventricular", np.zeros(0))
            truth.append(np.diff(covered(spans, np.arange(len(words) + 1.0))) > 0.5)
    examples = Examples(np.array(cells, np.int16), np.concatenate(truth))
    return Seconds(path.stem, examples, np.array(possible))


@dataclass(frozen=True)
class Waves:
    malignant: list[Seconds]
    organised: list[Seconds]
    noise: list[Seconds]

    @classmethod
    def gather(cls, jobs: int | None = None) -> "Waves":
        def read(paths: list[Path], **options: Any) -> list[Seconds]:
            return list(parallel(partial(_seconds, **options), paths, "Reading waves", jobs))

        noises = [locate(f"nstdb/{name}")[0] for name in corpus.NOISES]
        return cls(
            read(corpus.malignant(), channels="01", variants=_VARIANTS),
            read(corpus.arrhythmia().fitted, channels="01", variants=_VARIANTS, length_s=300)
            + read(corpus.hand_held("NAO").fitted),
            read(noises, channels="01", variants=_NOISE_VARIANTS, length_s=corpus.FITTED_NOISE_S),
        )

    def fit_ventricular(self, without: str = "") -> list[int]:
        """`without` names a record of vfdb that is left out."""

        def possible(records: Iterable[Seconds]) -> Examples:
            return Examples.join(r.examples[r.could_be_ventricular] for r in records)

        patients = [possible([record]) for record in self.malignant if record.name != without]
        # By the root of a patient's seconds, so that neither a long record nor a short one rules.
        positives = [each[each.truth] for each in patients if each.truth.any()]
        roots = np.sqrt([len(each.truth) for each in positives])
        groups = list(zip(positives, 0.35 * roots / roots.sum(), strict=True))
        others = Examples.join(each[~each.truth] for each in patients)
        groups += [(others, 0.3), (possible(self.organised), 0.3), (possible(self.noise), 0.3)]
        return _regress(groups, _smoothness(), _WAVE_SCALE)

    def fit_noise(self) -> list[int]:
        """To sums over a few seconds. Electrode motion counts most, being the most like an ECG."""

        def sums(records: Iterable[Seconds], truth: bool) -> Examples:
            cells = Examples.join(record.examples for record in records).cells
            count = len(cells) // _NOISE_WINDOW_S
            return Examples(
                cells[: count * _NOISE_WINDOW_S].reshape(count, -1), np.full(count, truth)
            )

        groups = [(sums([r], True), 0.38 if r.name == "em" else 0.06) for r in self.noise]
        return _regress([*groups, (sums(self.organised, False), 0.5)], _smoothness(), _NOISE_SCALE)


def _smoothness() -> sparse.sparray:
    """Neighbouring cells are to be alike, so that one without examples follows those beside it."""
    steps = np.diff(np.eye(wave.TABLE_SIZE), axis=0)
    table = 2e-3 * steps.T @ steps + 2e-5 * np.eye(wave.TABLE_SIZE)
    return sparse.kron(sparse.eye_array(wave.CELLS // wave.TABLE_SIZE), table, "csr")


def main() -> None:
    waves = Waves.gather()
    tables = Tables(fit_af(af_examples()), waves.fit_ventricular(), waves.fit_noise())
    print(f"Wrote {write_atomically(HEADER, tables.render(_CREDIT))}")


if __name__ == "__main__":
    main()
