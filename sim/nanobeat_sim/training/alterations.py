"""A scene, and what may be done to it: odd beats and waves, noise, and any size."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from ..frontend.sampler import Floats
from .corpus import FS, OTHER, VENTRICULAR, in_qrs_band, recorded_noise
from .rhythms import Stretch, add_beats, bump, log_uniform, rhythmic_artefact

#: Kinds of noise, with how often each is drawn.
_NOISES = {"em": 0.6, "ma": 0.23, "bw": 0.03, "hiss": 0.09, "knocks": 0.05}


@dataclass
class Scene:
    """Times are samples at `FS`."""

    millivolts: Floats
    beats: Floats
    classes: NDArray[np.int64]
    #: The usual beat from peak to peak, and its peak in the QRS band, in millivolts.
    size: float
    sharpness: float
    #: For each sample, the added noise's RMS in the QRS band, as a share of `sharpness`.
    noise: Floats
    #: Start and end of a stretch without a heartbeat; and of a flutter-like one, with its period.
    silent: tuple[int, int] = (0, 0)
    flutter: list[tuple[int, int, float]] = field(default_factory=list)
    #: Start and end of a rhythmic artefact.
    shaken: tuple[float, float] = (0, 0)
    #: P waves that lead no beat. They keep their size in millivolts when the rest is amplified.
    atria: Floats | None = None

    def splice(self, start: int, stretch: Stretch, gain: float) -> None:
        """Put `stretch` in the place of what follows `start`, joined without a step."""
        end, values = start + len(stretch.millivolts), self.millivolts
        fade = np.minimum(np.arange(end - start), np.arange(end - start)[::-1]) / (0.06 * FS)
        level = np.linspace(values[start], values[end - 1], end - start)
        values[start:end] = level + gain * stretch.millivolts * np.minimum(fade, 1)
        outside = (self.beats < start) | (self.beats >= end)
        inside = (stretch.beats > 0.04 * FS) & (stretch.beats < end - start - 0.04 * FS)
        beats = np.append(self.beats[outside], stretch.beats[inside] + start)
        order = np.argsort(beats)
        self.beats = beats[order]
        self.classes = np.append(self.classes[outside], stretch.classes[inside])[order]
        if stretch.period:
            self.flutter.append((start, end, stretch.period))

    def resize(self, start: int, gain: float) -> None:
        level = self.millivolts[start]
        self.millivolts[start:] = level + (self.millivolts[start:] - level) * gain
        self.sharpness *= min(gain, 1)


def add_ectopy(rng: Generator, scene: Scene, foci: Sequence[tuple[Floats, int]]) -> None:
    """Beats of these shapes and classes take the place of some, most of them early."""
    gaps, values = np.diff(scene.beats), scene.millivolts
    roomy = np.flatnonzero(np.minimum(gaps[:-1], gaps[1:]) > 0.5 * FS) + 1
    share = log_uniform(rng, 0.05, 0.5) if foci else 0
    for index in roomy[rng.random(len(roomy)) < share]:
        before, peak, after = scene.beats[index - 1 : index + 2]
        start = int(peak - min(0.24 * FS, 0.35 * gaps[index - 1]))
        end = int(peak + min(0.5 * FS, 0.65 * (after - peak)))
        values[start:end] = np.linspace(values[start], values[end], end - start)
        shape, scene.classes[index] = foci[int(rng.integers(len(foci)))]
        scene.beats[index] = before + max(gaps[index - 1] * rng.uniform(0.5, 1.05), 0.34 * FS)
        add_beats(values, scene.beats[index : index + 1], shape, rng.lognormal(0, 0.1, 1))


def resize_ventricular_beats(rng: Generator, scene: Scene) -> None:
    beats = scene.beats[scene.classes == VENTRICULAR]
    change = np.zeros(len(scene.millivolts))
    gains = log_uniform(rng, 0.45, 1.8) * rng.lognormal(0, 0.15, len(beats)) - 1
    add_beats(change, beats, np.minimum(2 * bump(0.05, 0.09), 1), gains)
    baseline = signal.lfilter([0.004], [1, -0.996], scene.millivolts - scene.millivolts[0])
    scene.millivolts += np.maximum(change, -0.7) * (
        scene.millivolts - scene.millivolts[0] - baseline
    )


def add_t_waves(rng: Generator, scene: Scene) -> None:
    beats = scene.beats[scene.classes == OTHER]
    if len(beats) > 2:
        pace = np.sqrt(min(np.median(np.diff(scene.beats)) / FS, 1.2))
        shape = bump(rng.uniform(0.24, 0.34) * pace, rng.uniform(0.024, 0.06) * max(pace, 0.9))
        height = (
            scene.size * rng.uniform(0.3, 2.1) * rng.choice([1, 1, -1]) * min(pace / 0.8, 1) ** 2
        )
        add_beats(scene.millivolts, beats, shape, rng.normal(1, 0.04, len(beats)) * height)


def add_p_waves(rng: Generator, scene: Scene) -> None:
    beats = scene.beats[(scene.classes == OTHER) & (np.diff(scene.beats, prepend=-FS) > 0.55 * FS)]
    width = rng.uniform(0.012, 0.028)
    shape = bump(0, width) - rng.uniform(0, 0.8) * bump(2.2 * width, width)
    gains = np.full(len(beats), scene.size * rng.uniform(0.12, 0.45) * rng.choice([-1, 1]))
    add_beats(scene.millivolts, beats - rng.uniform(0.14, 0.27) * FS, shape, gains)


def _noise(rng: Generator, kind: str, length: int) -> Floats:
    """With an RMS of about one in the QRS band."""
    if kind in ("hiss", "knocks"):
        values = rng.normal(size=length)
        if kind == "knocks":
            values *= rng.random(length) < rng.uniform(0.5, 4) / FS
            values = np.convolve(values, np.hanning(rng.integers(5, 30)), "same")
        values = signal.lfilter([1], [1, -rng.choice([0, 0.8, 0.95, 0.99])], values)
        return values / (in_qrs_band(values).std() + 1e-9)
    loop, speed = recorded_noise(kind)[int(rng.random() < 0.4)], log_uniform(rng, 0.8, 1.25)
    piece = loop.take(rng.integers(len(loop)) + np.arange(int(length * speed) + 2), mode="wrap")
    values = np.interp(np.arange(length) * speed, np.arange(len(piece)), piece - piece[0])
    return values * rng.choice([-1, 1])


def add_noise(rng: Generator, scene: Scene, strength: float, throughout: bool = False) -> None:
    length = len(scene.millivolts)
    kind = rng.choice(list(_NOISES), p=list(_NOISES.values()))
    level = np.full(length, strength * (0.3 if kind in ("bw", "knocks") else 1))
    varies = len(scene.beats) and not throughout
    if varies and rng.random() < (0.7 if length > 20 * FS else 0.4):
        start = int(rng.uniform(0.2, 0.5) * min(length, 45 * FS))
        level[:start] = 0
        if rng.random() < 0.4:
            level[start + int(log_uniform(rng, 0.03, 0.5) * length) :] = 0
    elif varies and rng.random() < 0.2:
        # A start in noise that drowns the ECG, from which the detector has to recover.
        level *= np.where(np.arange(length) < rng.uniform(0.2, 0.6) * length, 1 / level[0], 0)
    scene.noise = signal.lfilter([0.02], [1, -0.98], level, zi=[0.98 * level[0]])[0]
    scene.millivolts += _noise(rng, kind, length) * scene.noise * scene.sharpness


def add_artefact(rng: Generator, scene: Scene, hertz: float) -> None:
    """A rhythmic one, through which the beats march on."""
    length = len(scene.millivolts)
    start = rng.uniform(0.1, 0.4) * length
    end = start + rng.uniform(0.3, 1) * length
    clock = np.arange(length)
    share = np.clip(np.minimum(clock - start, end - clock) / FS / log_uniform(rng, 0.05, 3), 0, 1)
    wave = rhythmic_artefact(rng, length, hertz)
    # Any sharper, and it would drown the beats.
    most = 0.45 * scene.sharpness / (in_qrs_band(wave).std() + 1e-9)
    scene.millivolts += wave * share * min(scene.size * rng.uniform(0.4, 2.4), most)
    scene.shaken = (start, end)
    scene.noise = np.maximum(scene.noise, 0.3 * share)


def amplify(rng: Generator, scene: Scene) -> None:
    """To any size that a lead may have, with the mains and the hiss of an amplifier."""
    odd = rng.random() < 0.12 or not len(scene.beats)
    size = log_uniform(rng, 0.06, 8) if odd else log_uniform(rng, 0.35, 3)
    values = scene.millivolts
    if scene.atria is not None:
        size = log_uniform(rng, 0.6, 2.5)
        values += scene.atria * scene.size / size
    values *= rng.choice([-1, 1]) * size / scene.size
    values += rng.normal(0, min(log_uniform(rng, 0.002, 0.03), size / 25), len(values))
    if rng.random() < 0.08:
        phase = 2 * np.pi * rng.choice([50, 60]) * np.arange(len(values)) / FS
        values += min(log_uniform(rng, 0.03, 0.6), 0.6 * size) * np.sin(phase)
