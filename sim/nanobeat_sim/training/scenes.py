"""Scenes to train on: some seconds of a patient or of a composed rhythm, disturbed at random."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ..frontend.sampler import Floats
from .alterations import (
    Scene,
    add_artefact,
    add_ectopy,
    add_noise,
    add_p_waves,
    add_t_waves,
    amplify,
    resize_ventricular_beats,
)
from .corpus import AFTER, BEFORE, FS, OTHER, UNKNOWN, VENTRICULAR, Patient, in_qrs_band
from .rhythms import Composer, Stretch, bump, log_uniform, some_lead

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
        shares = {
            self._ordinary: 0.66,
            self._brief: 0.14,
            self._blocked: 0.065,
            self._shaken: 0.055,
            self._racing: 0.055,
            self._heartless: 0.025,
        }
        scene = list(shares)[rng.choice(len(shares), p=list(shares.values()))](rng)
        amplify(rng, scene)
        return scene

    def _brief(self, rng: Generator) -> Scene:
        """A spot check with a wearable, noisy from its first sample."""
        scene = measured(self.excerpt(rng, 8 * FS))
        add_noise(rng, scene, log_uniform(rng, 0.06, 0.45), throughout=True)
        return scene

    def _heartless(self, rng: Generator) -> Scene:
        """Noise alone: at a start, or for so long that the detector may come to believe in it."""
        length = FS * rng.choice([8, 60], p=[0.5, 0.5])
        scene = measured(_nothing(length))
        scene.silent = (0, length)
        add_noise(rng, scene, rng.uniform(0.15, 0.4))
        return scene

    def _racing(self, rng: Generator) -> Scene:
        """A ventricular tachycardia sets in, and lasts."""
        scene = measured(self.excerpt(rng, rng.choice([14, 35]) * FS))
        start, _ = between_beats(rng, scene)
        if len(scene.millivolts) - start > FS and not scene.flutter:
            run = self.composer.ventricular_run(rng, len(scene.millivolts) - start)
            if rng.random() < 0.4:
                # It waxes and wanes as its axis turns.
                turns = np.arange(len(run.millivolts)) / FS * rng.uniform(0.2, 0.7)
                run.millivolts[:] *= 1 + rng.uniform(0.2, 0.6) * np.sin(2 * np.pi * turns)
            scene.splice(start, run, scene.size * log_uniform(rng, 0.45, 4) * rng.choice([-1, 1]))
        if rng.random() < 0.5:
            add_noise(rng, scene, log_uniform(rng, 0.02, 0.2))
        return scene

    def _blocked(self, rng: Generator) -> Scene:
        """The atria go on alone, over still ventricles or over an escape rhythm.

        Or the ECG only shrinks, which must not be taken for that.
        """
        length, kind = 40 * FS, rng.choice([OTHER, VENTRICULAR])
        if rng.random() < 0.25:
            start, end = 0, length // 2
            scene = measured(self.composer.escape_rhythm(rng, end, kind))
            # Wide from the first beat on, it could be of either class.
            scene.classes[scene.classes == VENTRICULAR] = UNKNOWN
        else:
            scene = measured(self.excerpt(rng, length))
            start, end = between_beats(rng, scene)
            if end - start < FS:
                return scene
            what = rng.random()
            if what < 0.3:
                scene.resize(start, log_uniform(rng, 0.15, 0.35))
                end = start
            elif what < 0.7:
                scene.splice(start, _nothing(end - start), 0)
                scene.silent = (start, end)
            else:
                escape = self.composer.escape_rhythm(rng, end - start, kind)
                escape.classes[escape.classes == OTHER] = UNKNOWN
                gain = log_uniform(rng, 0.3, 1.5) * rng.choice([-1, 1])
                scene.splice(start, escape, scene.size * gain)
        scene.atria = np.zeros(len(scene.millivolts))
        if rng.random() < 0.75:
            scene.atria[start:end] = self.composer.atria(rng, end - start)
        if rng.random() < 0.3:
            add_noise(rng, scene, log_uniform(rng, 0.01, 0.06))
        return scene

    def _shaken(self, rng: Generator) -> Scene:
        """By the steps of a runner, or by brushing or a tremor."""
        running = rng.random() < 0.3
        scene = measured((self.composer.exercise if running else self.excerpt)(rng, 30 * FS))
        if rng.random() < 0.4:
            add_noise(rng, scene, log_uniform(rng, 0.02, 0.2))
        add_artefact(rng, scene, rng.uniform(2.2, 3.2) if running else log_uniform(rng, 2.5, 8))
        return scene

    def _ordinary(self, rng: Generator) -> Scene:
        length = FS * rng.choice([12, 40, 90], p=[0.35, 0.35, 0.3])
        # Rare rhythms are far more common here than in life. In strong noise they are so less,
        # or the network would take every burst of it for a tachycardia.
        noisy = rng.random() < 0.4
        odd = not noisy or rng.random() < 0.2
        composed = odd and rng.random() < 0.25
        stretch = self.composer.any_rhythm(rng, length) if composed else self.excerpt(rng, length)
        scene = measured(stretch)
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
        return scene

    def excerpt(self, rng: Generator, length: int) -> Stretch:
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
        start, end = between_beats(rng, scene)
        if what > 0.92:
            scene.splice(0, _nothing(length), 0)
            scene.silent = (0, length)
        elif end - start < FS:
            return
        elif what < 0.15:
            run = self.composer.ventricular_run(rng, end - start)
            scene.splice(start, run, scene.size * log_uniform(rng, 0.55, 2.5) * rng.choice([-1, 1]))
        elif what < 0.22:
            other = (self.composer.any_rhythm, self.excerpt)[rng.choice(2)](rng, end - start)
            gain = scene.size / measured(other).size * log_uniform(rng, 0.5, 2)
            if not other.period and rng.random() < 0.7:
                # Beats that all change their shape at once could be of either class.
                other.classes[other.classes == OTHER] = UNKNOWN
            scene.splice(start, other, gain)
        elif what < 0.29:
            start *= rng.random() < 0.75
            scene.splice(start, _nothing(end - start), 0)
            scene.silent = (start, end)
        elif what < 0.36:
            scene.resize(start, log_uniform(rng, 0.2, 4))


def _nothing(length: int) -> Stretch:
    return Stretch(np.zeros(length), np.zeros(0), np.zeros(0, np.int64))


def measured(stretch: Stretch) -> Scene:
    values, half = stretch.millivolts, round(0.06 * FS)
    places = np.clip(stretch.beats[:24, None].astype(int) + np.arange(-half, half), 0, None)
    around = values.take(places if len(places) else [np.arange(2 * half)], mode="clip")
    size = float(np.median(np.ptp(around, axis=1))) + 1e-3
    sharp = np.abs(in_qrs_band(around.ravel()).reshape(around.shape)[:, 11:-11]).max(axis=1)
    flutter = [(0, len(values), stretch.period)] if stretch.period else []
    noise = np.zeros(len(values))
    sharpness = float(np.median(sharp)) + 1e-3
    return Scene(values, stretch.beats, stretch.classes, size, sharpness, noise, flutter=flutter)


def between_beats(rng: Generator, scene: Scene) -> tuple[int, int]:
    """The two ends of some seconds, each well after one beat and before the next."""
    beats, length = scene.beats, len(scene.millivolts)
    gaps = np.append(beats[:-1] + np.minimum(0.62 * np.diff(beats), 0.42 * FS), length).astype(int)
    start = gaps[np.searchsorted(gaps, rng.uniform(0.1, 0.7) * length)]
    return start, gaps[min(np.searchsorted(gaps, start + rng.uniform(1.5, 28) * FS), len(gaps) - 1)]
