"""Scenes to train on: some seconds of a patient or of a composed rhythm, disturbed at random."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ..frontend.sampler import Floats
from .alterations import (
    Scene,
    add_ectopy,
    add_noise,
    add_p_waves,
    add_t_waves,
    amplify,
    resize_ventricular_beats,
)
from .corpus import AFTER, BEFORE, FS, OTHER, UNKNOWN, VENTRICULAR, Patient, in_qrs_band
from .rhythms import Composer, Stretch, add_beats, bump, log_uniform, some_lead

#: Keeps a beat's complex and T wave, and fades whatever of its neighbours was cut with it.
_TAPER = np.minimum(3 * bump(0.1, 0.11), 1)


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
        if not composed and rng.random() < (0.35 if odd else 0.05):
            add_ectopy(rng, scene, self._foci(rng, scene))
        if odd and rng.random() < 0.5 and not stretch.period:
            resize_ventricular_beats(rng, scene)
        if rng.random() < 0.1:
            add_t_waves(rng, scene)
        if rng.random() < 0.07:
            add_p_waves(rng, scene)
        if rng.random() < 0.02:
            spikes = (scene.beats - rng.choice([0.04, 0.14]) * FS).astype(int)
            scene.millivolts[spikes[spikes > 0]] += scene.size * rng.uniform(-5, 5)
        if odd and not stretch.period:
            self._change_course(rng, scene)
        if noisy or not len(scene.beats):
            add_noise(rng, scene, rng.uniform(0.08, 0.7))
        elif rng.random() < 0.4:
            add_noise(rng, scene, log_uniform(rng, 0.015, 0.12))
        amplify(rng, scene)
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
                return Stretch(
                    values - np.median(values), beats[kept], patient.classes[inside][kept]
                )
        return self.composer.any_rhythm(rng, length)

    def _foci(self, rng: Generator, scene: Scene) -> list[tuple[Floats, int]]:
        """Shapes and classes of ectopic beats: other patients', or this one's own."""
        own = scene.beats[scene.classes == OTHER].astype(int)
        own = own[(own >= BEFORE) & (own < len(scene.millivolts) - AFTER)]
        foci = []
        for kind in rng.choice(
            [VENTRICULAR, UNKNOWN, OTHER], rng.integers(1, 4), p=[0.55, 0.1, 0.35]
        ):
            if kind != OTHER:
                # A narrow beat of another shape is to be found, but teaches no class.
                shape = self.composer.beat(rng, kind if kind == VENTRICULAR else OTHER)
                foci += [
                    (shape * scene.size * rng.choice([-1, 1]) * log_uniform(rng, 0.45, 2), kind)
                ]
            elif len(own):
                shape = scene.millivolts[rng.choice(own) + np.arange(-BEFORE, AFTER)]
                shape = (shape - np.linspace(shape[0], shape[-1], len(shape))) * _TAPER
                foci += [(shape * log_uniform(rng, 0.7, 1.4), kind)]
        return foci

    def _change_course(self, rng: Generator, scene: Scene) -> None:
        """Sometimes another rhythm sets in, the heart stops, or the size jumps."""
        what, length = rng.random(), len(scene.millivolts)
        nothing = Stretch(np.zeros(length), np.zeros(0), np.zeros(0, np.int64))
        start, end = _between_beats(rng, scene)
        if what > 0.92:
            scene.splice(0, nothing, 0)
            scene.silent = (0, length)
        elif end - start < FS:
            return
        elif what < 0.15:
            run = self.composer.ventricular_run(rng, end - start)
            scene.splice(start, run, scene.size * log_uniform(rng, 0.55, 2.5) * rng.choice([-1, 1]))
        elif what < 0.22:
            other = (self.composer.any_rhythm, self._excerpt)[rng.choice(2)](rng, end - start)
            gain = scene.size / _measured(other).size * log_uniform(rng, 0.5, 2)
            if not other.period and rng.random() < 0.7:
                # Beats that all change their shape at once could be of either class.
                other.classes[other.classes == OTHER] = UNKNOWN
            scene.splice(start, other, gain)
        elif what < 0.29:
            start *= rng.random() < 0.75
            silence = Stretch(np.zeros(end - start), nothing.beats, nothing.classes)
            if start and rng.random() < 0.3:
                # In a heart block the atria go on alone.
                waves = np.arange(0, end - start, rng.uniform(0.6, 1.1) * FS)
                shape = rng.uniform(0.05, 0.18) * bump(0, rng.uniform(0.018, 0.03))
                add_beats(silence.millivolts, waves, shape, np.ones(len(waves)))
            scene.splice(start, silence, scene.size)
            scene.silent = (start, end)
        elif what < 0.36:
            level, gain = scene.millivolts[start], log_uniform(rng, 0.2, 4)
            scene.millivolts[start:] = level + (scene.millivolts[start:] - level) * gain
            scene.sharpness *= min(gain, 1)


def _measured(stretch: Stretch) -> Scene:
    values, half = stretch.millivolts, round(0.06 * FS)
    places = np.clip(stretch.beats[:24, None].astype(int) + np.arange(-half, half), 0, None)
    around = values.take(places if len(places) else [np.arange(2 * half)], mode="clip")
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
