"""Runs scenes through a front end and the bit-exact model, and labels the candidates."""

import pickle
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.learned.model import Decisions, LearnedModel
from nanobeat_hdl.learned.weights import FEATURES, Weights

from ..frontend.catalogue import AMPLIFIERS
from ..frontend.chain import Analog, FrontEnd
from ..frontend.sampler import Floats
from .alterations import Scene
from .corpus import FS, FUSION, UNKNOWN, VENTRICULAR

#: A candidate this near a reference beat may stand for it; up to `_NEAR_S` it is no mistake.
_ON_S, _NEAR_S = 0.10, 0.14
#: Noise, as `Scene.noise` counts it, up to which a signal is usable and from which it is not.
_USABLE, _UNUSABLE = 0.25, 0.7
#: The distance feature at 2 s after a beat.
_OVERDUE = 64
#: Sample rate, converter width, amplifier and a step of the wavelet's scale, with how often a
#: scene goes through them.
_CHAINS = {
    (128, 10, None, 0): 0.62,
    (128, 8, None, 0): 0.03,
    (64, 10, None, 0): 0.08,
    (256, 12, None, 0): 0.06,
    (128, 10, "ad8232", 0): 0.13,
    (128, 10, "izumi", 0): 0.04,
    (128, 10, "kosari", 0): 0.02,
    (128, 10, None, -1): 0.005,
    (128, 10, None, 1): 0.015,
}


class Examples(NamedTuple):
    """A row for each candidate. `targets` and `emphasis` have a column for each output."""

    features: NDArray[np.int8]
    targets: NDArray[np.float32]
    emphasis: NDArray[np.float32]


def joined(parts: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


@cache
def _chain(
    base: Config, fs: float, rate: int, bits: int, amplifier: str | None, step: int
) -> tuple[Config, bytes]:
    """The front end is pickled, since a copy is had much sooner than its filters are designed."""
    config = replace(base, sample_rate=rate, adc_bits=bits, qsw_scale=0, full_scale_mv=0.0)
    step = step or base.scale - replace(base, qsw_scale=0).scale
    config = replace(config, qsw_scale=config.scale + step)
    return config, pickle.dumps(
        FrontEnd(config, fs, Analog(AMPLIFIERS[amplifier] if amplifier else None))
    )


def some_chain(rng: Generator | None, base: Config, fs: float) -> tuple[Config, FrontEnd]:
    """A random configuration with its front end; without `rng`, the usual one."""
    index = rng.choice(len(_CHAINS), p=list(_CHAINS.values())) if rng else 0
    config, pickled = _chain(base, fs, *list(_CHAINS)[index])
    return config, pickle.loads(pickled)


def _nearest(beats: Floats, times: Floats) -> NDArray[np.int64]:
    return np.searchsorted((beats[1:] + beats[:-1]) / 2, times)


def _teacher(rng: Generator, clock: Floats, beats: Floats, classes: np.ndarray) -> np.ndarray:
    nearest = _nearest(beats, clock)
    score = np.where(abs(beats[nearest] - clock) < 0.06 * FS, rng.integers(12, 128), -60)
    kind = np.where(classes[nearest] == VENTRICULAR, 40, -60)
    return np.column_stack([score, kind, 0 * score]).astype(np.int8)


def observe(
    rng: Generator, scene: Scene, base: Config, weights: Weights, *, taught: bool
) -> Examples:
    """The features depend on earlier decisions: the network's, or if `taught` the right ones."""
    config, front_end = some_chain(rng, base, FS)
    codes = front_end.process(scene.millivolts)
    # Two far beats give every time a nearest one.
    beats = np.concatenate([[-FS], scene.beats, [len(scene.millivolts) + FS]])
    classes = np.pad(scene.classes, 1, constant_values=UNKNOWN)

    def in_scene(samples: np.ndarray) -> Floats:
        return (samples / config.sample_rate - front_end.delay_s) * FS

    teacher, clock = None, in_scene(np.arange(len(codes)))
    if taught:
        teacher = _teacher(rng, clock, beats, classes)
    elif rng.random() < 0.06:
        # A start on the P waves, the T waves or every second beat, which the network has to leave.
        shift, step = [(-0.19, 1), (-0.22, 1), (0.28, 1), (0, 2)][rng.integers(4)]
        clock = clock[clock < rng.uniform(2, 7) * FS]
        teacher = _teacher(rng, clock, beats[::step] + shift * FS, classes[::step])
    elif rng.random() < (0.5 if scene.flutter else 0.08):
        # Seconds in which every beat is missed, or a long silence would always mean no heart.
        end = rng.uniform(0.2, 0.75) * clock[-1]
        clock = clock[clock < end]
        teacher = _teacher(rng, clock, beats, classes)
        teacher[clock > end - rng.uniform(1, 12) * FS, 0] = -60
    model = DetectorModel(config, weights=weights)
    # The hardware saves power by passing over most P and T waves. They are good examples, though.
    assert isinstance(model.program, LearnedModel)
    model.program.constants = model.program.constants._replace(overdue=0)
    decisions = model.decide(codes, teacher)
    times = in_scene(decisions.candidates["time"])
    examples = _label(scene, decisions, times, beats, classes)
    for start, end, period in scene.flutter:
        _label_flutter(examples, times, in_scene(decisions.beats["time"]), start, end, period)
    return _thinned(rng, examples, decisions.candidates["outputs"], 1.0 if taught else 0.12)


def _label(
    scene: Scene, decisions: Decisions, times: Floats, beats: Floats, classes: NDArray[np.int64]
) -> Examples:
    features = decisions.candidates["features"]
    nearest = _nearest(beats, times)
    gap, kind = abs(beats[nearest] - times) / FS, classes[nearest]
    # Of the lobes of one complex, a tall one near the annotation is the beat.
    merit = decisions.candidates["height"] - 300 * gap
    order = np.lexsort((-merit, nearest))
    best = np.zeros(len(times), bool)
    best[order[np.diff(nearest[order], prepend=-1) > 0]] = True
    beat, near, ventricular = best & (gap <= _ON_S + 0.02), gap <= _NEAR_S, kind == VENTRICULAR

    noise = scene.noise.take(times.astype(int), mode="clip")
    silent = (times > scene.silent[0] + FS * bool(len(scene.beats))) & (times < scene.silent[1])
    unusable = (noise > _UNUSABLE) | silent & ((noise > 0.1) | (not len(scene.beats)))
    usable = (noise < _USABLE) & ~silent
    # A mistake in a clean signal weighs more than one that the noise makes likely.
    care = np.select([unusable & silent, unusable, noise > 0.1], [0.5, 0.25, 1.0], 1.5)
    as_beat = np.select([beat & ventricular & (noise < 0.1), beat, near], [2.2, 1.1, 0.03], 1.0)
    # A miss after a silence is likely to be the first of many.
    as_beat[beat & usable & (features[:, FEATURES.index("distance")] > _OVERDUE)] *= 3
    # Taught to reject these too, the network would reject the small beats that are much like them.
    as_beat[decisions.candidates["ruled_out"] & ~beat] *= 0.1
    # Once an artefact has passed for a ventricular beat, little tells it from flutter.
    shaken = (times > scene.shaken[0]) & (times < scene.shaken[1]) & ~near
    as_beat[shaken] *= np.where(features[shaken, FEATURES.index("last class")] > 0, 0.33, 1.25)
    as_class = np.select([kind == UNKNOWN, beat, gap <= _ON_S], [0, 0.4, 0.1], 0)
    in_run = ventricular & (classes[nearest - 1] == VENTRICULAR)
    as_class *= np.select([kind == FUSION, in_run, ventricular], [0.9, 1.2, 0.72], 1)
    # Above all, a ventricular run must not be taken for noise.
    as_noise = np.select([usable & ventricular, unusable & silent], [0.7, 0.5], 0.15)
    targets = [np.where(beat, 1, 0.4 * near), ventricular, unusable]
    emphasis = [care * as_beat, care * as_class, as_noise * (usable | unusable)]
    return Examples(features, *(np.column_stack(c).astype(np.float32) for c in (targets, emphasis)))


def _label_flutter(
    examples: Examples, times: Floats, reported: Floats, start: int, end: int, period: float
) -> None:
    """Any point of the cycle will do for the beat, so long as it is a cycle after the last."""
    inside = (times > start + period) & (times < end)
    last = np.append(-np.inf, reported)[np.searchsorted(reported, times[inside] - 0.185 * FS)]
    cycles = np.minimum((times[inside] - last) / period, 3)
    examples.targets[inside, :2] = 1
    examples.targets[inside, 0] = (abs(cycles - 1) < 0.2) | (cycles > 1.8)
    examples.emphasis[inside, 0] = np.where(abs(abs(cycles - 1) - 0.2) < 0.06, 0.1, 1)
    examples.emphasis[inside, 1] = 0.3 * examples.targets[inside, 0]


def _thinned(rng: Generator, examples: Examples, outputs: np.ndarray, least: float) -> Examples:
    """Most candidates are easy. A share of those stands for the rest, with their emphasis."""
    error = abs(1 / (1 + np.exp(-outputs / 16)) - examples.targets) * examples.emphasis
    chance = np.clip(25 * error.sum(axis=1), least, 1).astype(np.float32)
    kept = rng.random(len(chance)) < chance
    emphasis = examples.emphasis[kept] / chance[kept, None]
    return Examples(examples.features[kept], examples.targets[kept], emphasis)
