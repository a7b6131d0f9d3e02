"""Mixes recorded noise into an ECG, at a signal-to-noise ratio defined as WFDB's `nst` does."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import signal, stats

from ..frontend.sampler import Floats
from ..recordings.base import ReadOptions, RecordError, Recording
from ..recordings.locate import open_one

#: Electrode motion, muscle artefact and baseline wander, from the Noise Stress Test Database.
NOISES = ("em", "ma", "bw")
_MEASURED = 300
_TRIM = 0.05
_QRS_HALF_WIDTH_S = 0.05
# Every supraventricular beat counts as normal, as in WFDB's `sigamp`.
_NORMAL = list("NLRBAaJSejn")


@cache
def noise_signal(name: str, fs: float) -> Floats:
    """Half an hour of noise at `fs`."""
    recording = open_one(f"nstdb/{name}", ReadOptions(channel="0"))
    values = recording.read()
    return values if fs == recording.fs else signal.resample(values, round(recording.seconds * fs))


def signal_power(recording: Recording) -> float:
    """(QRS peak to peak)² / 8, over the first 300 normal beats, or any if none is normal."""
    reference = recording.reference
    if reference is None or not len(reference.beats):
        raise RecordError(recording.name, "--noise needs reference beats, to measure the QRS by")
    normal = reference.beats[np.isin(reference.labels, _NORMAL)]
    beats = (normal if len(normal) else reference.beats)[:_MEASURED]
    values = recording.head(beats[-1] / recording.fs + 1).read()
    half = round(_QRS_HALF_WIDTH_S * recording.fs)
    spans = [np.ptp(values[max(0, b - half) : b + half + 1]) for b in beats if b < len(values)]
    spans = [span for span in spans if np.isfinite(span)]
    if not spans:
        raise RecordError(recording.name, "--noise finds no valid samples at the reference beats")
    return float(stats.trim_mean(spans, _TRIM) ** 2 / 8)


def noise_power(noise: Floats, fs: float) -> float:
    """The squared mean RMS of 300 one-second chunks, each about its own mean."""
    chunks = noise[: _MEASURED * round(fs)].reshape(_MEASURED, -1)
    return float(stats.trim_mean(chunks.std(axis=1), _TRIM) ** 2)


def noise_gain(recording: Recording, name: str, snr_db: float) -> float:
    power = noise_power(noise_signal(name, recording.fs), recording.fs)
    return float(np.sqrt(signal_power(recording) / (power * 10 ** (snr_db / 10))))


def with_noise(recording: Recording, name: str, snr_db: float) -> Recording:
    """Noise from the first sample to the last. Past its end it runs backward, to make no step."""
    gain = noise_gain(recording, name, snr_db)

    def chunks() -> Iterator[Floats]:
        noise = gain * noise_signal(name, recording.fs)
        loop = np.concatenate([noise, noise[::-1]])
        start = 0
        for chunk in recording.chunks():
            yield chunk + loop.take(np.arange(start, start + len(chunk)) % len(loop))
            start += len(chunk)

    return replace(recording, chunks=chunks)
