"""Scenes in which something sets in: a short ventricular run, or an artefact that is like one."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from ..training.alterations import Scene, add_artefact, add_noise, amplify
from ..training.corpus import FS
from ..training.rhythms import Stretch, log_uniform
from ..training.scenes import Stage, between_beats, measured

_LENGTH = 24 * FS


def _run(rng: Generator, stage: Stage) -> Scene:
    scene = measured(stage.excerpt(rng, _LENGTH))
    start, _ = between_beats(rng, scene)
    length = int(log_uniform(rng, 1.3, 5) * FS)
    if start + length < len(scene.millivolts):
        gain = scene.size * log_uniform(rng, 0.6, 3) * rng.choice([-1, 1])
        scene.splice(start, stage.composer.ventricular_run(rng, length), gain)
    if rng.random() < 0.4:
        add_noise(rng, scene, log_uniform(rng, 0.015, 0.12))
    return scene


def _tremor(rng: Generator, stage: Stage) -> Scene:
    """Larger than those that the detector is trained on."""
    scene = measured(stage.excerpt(rng, _LENGTH))
    size = scene.size
    scene.sharpness, scene.size = scene.sharpness * rng.uniform(1, 3), size * rng.uniform(0.8, 1.7)
    add_artefact(rng, scene, log_uniform(rng, 2.5, 9))
    scene.size = size
    return scene


def _runner(rng: Generator, stage: Stage) -> Scene:
    """Whose steps nearly keep time with the heart, and so change the look of every beat."""
    scene = measured(stage.composer.exercise(rng, 2 * _LENGTH))
    add_noise(rng, scene, log_uniform(rng, 0.02, 0.2))
    add_artefact(rng, scene, FS / np.diff(scene.beats).mean() * rng.normal(1, 0.04))
    return scene


def _jolt(rng: Generator, stage: Stage) -> Scene:
    scene = measured(stage.excerpt(rng, _LENGTH))
    add_noise(rng, scene, rng.uniform(0.2, 1))
    return scene


def _lost(rng: Generator, stage: Stage) -> Scene:
    """Noise takes the place of the ECG: recorded, or white."""
    scene, noise = (measured(stage.excerpt(rng, _LENGTH)) for _ in range(2))
    start, _ = between_beats(rng, scene)
    noise.millivolts, noise.beats = np.zeros(len(scene.millivolts)), np.zeros(0)
    add_noise(rng, noise, 1)
    if rng.random() < 0.25:
        noise.millivolts = rng.normal(0, 2 * noise.sharpness, len(noise.millivolts))
    strength = log_uniform(rng, 0.12, 1)
    if start < len(scene.millivolts) - FS:
        values = (noise.millivolts[start:] - noise.millivolts[start]) / noise.sharpness
        stretch = Stretch(values, noise.beats, np.zeros(0, np.int64))
        scene.splice(start, stretch, strength * scene.sharpness)
        scene.silent, scene.noise[start:] = (start, len(scene.millivolts)), strength
    return scene


def _loosen(rng: Generator, scene: Scene) -> tuple[float, float]:
    """An electrode comes loose: the ECG gives way to jumps and swings. Returns when, in seconds."""
    values = scene.millivolts
    start = int(rng.uniform(0.3, 0.6) * len(values))
    end = min(start + int(rng.uniform(2, 10) * FS), len(values))
    holds = rng.gamma(rng.choice([1, 20]), 1, 400)
    holds = np.ceil(holds / holds.mean() * log_uniform(rng, 0.15, 1.5) * FS).astype(int)
    swings = np.resize(np.repeat(rng.uniform(-1, 1, len(holds)), holds), end - start)
    lag = np.exp(-1 / (log_uniform(rng, 0.003, 0.3) * FS))
    swings = signal.lfilter([1 - lag], [1, -lag], swings) * log_uniform(rng, 1, 40)
    if rng.random() < 0.3:
        # A cable that sways, far beyond the size of any ventricular rhythm.
        phase = 2 * np.pi * rng.uniform(0.7, 3.2) * np.arange(len(swings)) / FS
        swings = np.sin(phase) * rng.uniform(12, 50)
    swings += rng.normal(0, log_uniform(rng, 0.002, 0.03), len(swings))
    values[end:] += swings[-1] + values[start] - values[end - 1]
    values[start:end] = values[start] + swings
    return start / FS, end / FS


def onset(rng: Generator, stage: Stage) -> tuple[Scene, tuple[float, float] | None]:
    """A scene, and when an electrode was loose in it."""
    shares = {_run: 0.29, _tremor: 0.3, _runner: 0.06, _jolt: 0.15, _lost: 0.1, None: 0.1}
    make = list(shares)[rng.choice(len(shares), p=list(shares.values()))]
    scene = make(rng, stage) if make else measured(stage.excerpt(rng, _LENGTH))
    amplify(rng, scene)
    return scene, None if make else _loosen(rng, scene)
