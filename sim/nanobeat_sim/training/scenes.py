"""Scenes to train on: some seconds of a patient or of a composed rhythm, disturbed at random."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal

from ..frontend.sampler import Floats
from .corpus import FS, OTHER, VENTRICULAR, Patient, in_qrs_band, recorded_noise
from .rhythms import Composer, Stretch, add_beats, bump, log_uniform, some_lead

_NOISES = {"em": 0.6, "ma": 0.22, "bw": 0.03, "hiss": 0.08, "knocks": 0.07}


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


class Stage:
    """Makes scenes from these patients and no others."""

    def __init__(self, patients: Sequence[Patient]) -> None:
        self.patients, self.composer = patients, Composer(patients)
        # Patients with ventricular beats come up more often, and those with seconds of record less.
        odds = np.array(
            [
                (1 + 14 * min(np.mean(p.classes == VENTRICULAR), 0.15)) * min(len(p.beats), 2000)
                for p in patients
            ]
        )
        self.odds = odds / odds.sum()

    def scene(self, rng: Generator) -> Scene:
        length = FS * rng.choice([12, 40, 90], p=[0.35, 0.35, 0.3])
        # Rare rhythms are far more common here than in life. In strong noise they are so less,
        # or the network would take every burst of it for a tachycardia.
        noisy = rng.random() < 0.4
        odd = not noisy or rng.random() < 0.2
        composed = odd and rng.random() < 0.25
        stretch = self.composer.any_rhythm(rng, length) if composed else self._excerpt(rng, length)
        scene = _measured(stretch)
        if odd and rng.random() < 0.5 and not stretch.period:
            _resize_ventricular_beats(rng, scene)
        if rng.random() < 0.1:
            _add_t_waves(rng, scene)
        if rng.random() < 0.07:
            _add_p_waves(rng, scene)
        if rng.random() < 0.02:
            spikes = (scene.beats - rng.choice([0.04, 0.14]) * FS).astype(int)
            scene.millivolts[spikes[spikes > 0]] += scene.size * rng.uniform(-5, 5)
        if odd and not stretch.period:
            self._change_course(rng, scene)
        if noisy or not len(scene.beats):
            _add_noise(rng, scene, rng.uniform(0.08, 0.7))
        elif rng.random() < 0.4:
            _add_noise(rng, scene, log_uniform(rng, 0.015, 0.12))
        _amplify(rng, scene)
        return scene

    def _excerpt(self, rng: Generator, length: int) -> Stretch:
        """A patient's ECG, played a little faster or slower. A short record gives what it has."""
        for _ in range(100):
            patient = self.patients[rng.choice(len(self.patients), p=self.odds)]
            speed = log_uniform(rng, 0.8, 1.35) if rng.random() < 0.7 else 1.0
            span = min(int(length * speed), patient.leads.shape[1])
            start = rng.integers(patient.leads.shape[1] - span + 1)
            inside = slice(*np.searchsorted(patient.beats, [start, start + span]))
            beats = (patient.beats[inside] - start) / speed
            spoilt = any(a < start + span and b > start for a, b in patient.unlabelled)
            if len(beats) > span / FS / 4 and not spoilt:
                values = some_lead(rng, patient.leads[:, start : start + span])
                values = np.interp(np.arange(0, span - 1, speed), np.arange(span), values)
                kept = beats < len(values)
                return Stretch(values, beats[kept], patient.classes[inside][kept])
        return self.composer.any_rhythm(rng, length)

    def _change_course(self, rng: Generator, scene: Scene) -> None:
        """Sometimes another rhythm sets in, the heart stops, or the size jumps."""
        what, length = rng.random(), len(scene.millivolts)
        nothing = Stretch(np.zeros(length), np.zeros(0), np.zeros(0, np.int64))
        start, end = _between_beats(rng, scene)
        if what < 0.05:
            scene.splice(0, nothing, 0)
            scene.silent = (0, length)
        elif end - start < FS:
            return
        elif what < 0.19:
            run = self.composer.ventricular_run(rng, end - start)
            scene.splice(start, run, scene.size * log_uniform(rng, 0.55, 2.5) * rng.choice([-1, 1]))
        elif what < 0.23:
            rhythm = self.composer.any_rhythm(rng, end - start)
            scene.splice(start, rhythm, scene.size * log_uniform(rng, 0.6, 1.6))
        elif what < 0.30:
            start *= rng.random() < 0.75
            silence = Stretch(np.zeros(end - start), nothing.beats, nothing.classes)
            if start and rng.random() < 0.3:
                # In a heart block the atria go on alone.
                waves = np.arange(0, end - start, rng.uniform(0.6, 1.1) * FS)
                shape = rng.uniform(0.05, 0.18) * bump(0, rng.uniform(0.018, 0.03))
                add_beats(silence.millivolts, waves, shape, np.ones(len(waves)))
            scene.splice(start, silence, scene.size)
            scene.silent = (start, end)
        elif what < 0.37:
            level, gain = scene.millivolts[start], log_uniform(rng, 0.2, 4)
            scene.millivolts[start:] = level + (scene.millivolts[start:] - level) * gain
            scene.sharpness *= min(gain, 1)


def _measured(stretch: Stretch) -> Scene:
    values, half = stretch.millivolts, round(0.06 * FS)
    places = np.clip(stretch.beats[:24, None].astype(int) + np.arange(-half, half), 0, None)
    around = values.take(places, mode="clip")
    size = float(np.median(np.ptp(around, axis=1))) + 1e-3
    sharp = np.abs(in_qrs_band(around.ravel()).reshape(around.shape)[:, 11:-11]).max(axis=1)
    flutter = [(0, len(values), stretch.period)] if stretch.period else []
    noise = np.zeros(len(values))
    sharpness = float(np.median(sharp)) + 1e-3
    return Scene(values, stretch.beats, stretch.classes, size, sharpness, noise, flutter=flutter)


def _between_beats(rng: Generator, scene: Scene) -> tuple[int, int]:
    """The two ends of some seconds, each well after one beat and before the next."""
    beats, length = scene.beats, len(scene.millivolts)
    gaps = np.append(beats[:-1] + np.minimum(0.62 * np.diff(beats), 0.42 * FS), length).astype(int)
    start = gaps[np.searchsorted(gaps, rng.uniform(0.1, 0.7) * length)]
    return start, gaps[min(np.searchsorted(gaps, start + rng.uniform(1.5, 28) * FS), len(gaps) - 1)]


def _resize_ventricular_beats(rng: Generator, scene: Scene) -> None:
    beats = scene.beats[scene.classes == VENTRICULAR]
    change = np.zeros(len(scene.millivolts))
    gains = log_uniform(rng, 0.45, 1.8) * rng.lognormal(0, 0.15, len(beats)) - 1
    add_beats(change, beats, np.minimum(2 * bump(0.05, 0.09), 1), gains)
    baseline = signal.lfilter([0.004], [1, -0.996], scene.millivolts - scene.millivolts[0])
    scene.millivolts += np.maximum(change, -0.7) * (
        scene.millivolts - scene.millivolts[0] - baseline
    )


def _add_t_waves(rng: Generator, scene: Scene) -> None:
    beats = scene.beats[scene.classes == OTHER]
    if len(beats) > 2:
        pace = np.sqrt(min(np.median(np.diff(scene.beats)) / FS, 1.2))
        shape = bump(rng.uniform(0.24, 0.34) * pace, rng.uniform(0.024, 0.06) * max(pace, 0.9))
        height = (
            scene.size * rng.uniform(0.3, 2.1) * rng.choice([1, 1, -1]) * min(pace / 0.8, 1) ** 2
        )
        add_beats(scene.millivolts, beats, shape, rng.normal(1, 0.04, len(beats)) * height)


def _add_p_waves(rng: Generator, scene: Scene) -> None:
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
    loop, speed = recorded_noise(kind)[int(rng.random() < 0.3)], log_uniform(rng, 0.8, 1.25)
    piece = loop.take(rng.integers(len(loop)) + np.arange(int(length * speed) + 2), mode="wrap")
    values = np.interp(np.arange(length) * speed, np.arange(len(piece)), piece - piece[0])
    return values * rng.choice([-1, 1])


def _add_noise(rng: Generator, scene: Scene, strength: float) -> None:
    length = len(scene.millivolts)
    kind = rng.choice(list(_NOISES), p=list(_NOISES.values()))
    level = np.full(length, strength * (0.3 if kind in ("bw", "knocks") else 1))
    if len(scene.beats) and rng.random() < (0.7 if length > 20 * FS else 0.4):
        start = int(rng.uniform(0.2, 0.5) * min(length, 45 * FS))
        level[:start] = 0
        if rng.random() < 0.4:
            level[start + int(log_uniform(rng, 0.03, 0.5) * length) :] = 0
    elif len(scene.beats) and rng.random() < 0.2:
        # A start in noise that drowns the ECG, from which the detector has to recover.
        level *= np.where(np.arange(length) < rng.uniform(0.2, 0.6) * length, 1 / level[0], 0)
    scene.noise = signal.lfilter([0.02], [1, -0.98], level, zi=[0.98 * level[0]])[0]
    scene.millivolts += _noise(rng, kind, length) * scene.noise * scene.sharpness


def _amplify(rng: Generator, scene: Scene) -> None:
    """To any size that a lead may have, with the mains and the hiss of an amplifier."""
    odd = rng.random() < 0.12 or not len(scene.beats)
    size = log_uniform(rng, 0.06, 8) if odd else log_uniform(rng, 0.35, 3)
    values = scene.millivolts
    values *= rng.choice([-1, 1]) * size / scene.size
    values += rng.normal(0, min(log_uniform(rng, 0.002, 0.03), size / 25), len(values))
    if rng.random() < 0.08:
        phase = 2 * np.pi * rng.choice([50, 60]) * np.arange(len(values)) / FS
        values += min(log_uniform(rng, 0.03, 0.6), 0.6 * size) * np.sin(phase)
