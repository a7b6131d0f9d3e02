"""Labelled beats, episodes and a Holter's figures, as the SoC's firmware finds them."""

from dataclasses import replace
from datetime import datetime, time
from functools import partial

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import InputError
from nanobeat_sim.recordings.base import LONGEST_S, Recording, gap
from nanobeat_sim.recordings.start_time import StartTime, from_text
from nanobeat_sim.replay.beats import Beats
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm import run
from nanobeat_sim.rhythm.analysis import Analysis, Episode
from nanobeat_sim.scoring.beats import Reference

from ._checks import checked_samples
from ._inputs import Ecg, as_signal_or_log, checked_rate, checked_setup, warn_caller

_NO_CLASSES = (
    "these beats have no classes: ectopic beats, ventricular runs, svt and variability are left "
    "out, and frequent ectopic beats can pass for AF"
)


def analyse(
    ecg: Ecg | Beats,
    fs: float | None = None,
    config: Config | None = None,
    *,
    engine: str = "model",
    start_time: StartTime | str | None = None,
) -> Analysis:
    """What `nanobeat rhythm` finds: `.beats`, `.labels`, `.episodes`, `.summary` and `.report`.

    It takes what `detect` takes; or `Beats` or a log of RR intervals, which have no wave.
    `start_time` is the time of day at the first sample, in place of the file's own.
    """
    analysis = _analyse(ecg, fs, checked_setup(config, engine), checked_start(start_time))
    warn_caller(analysis.warnings)
    return analysis


def episodes(
    ecg: Ecg | Beats,
    fs: float | None = None,
    config: Config | None = None,
    *,
    engine: str = "model",
) -> list[Episode]:
    """The episodes alone of `analyse`, in the order of their starts."""
    analysis = _analyse(ecg, fs, checked_setup(config, engine), None)
    warn_caller(analysis.warnings)
    return analysis.episodes


def checked_start(start_time: StartTime | str | None) -> StartTime | None:
    if start_time is None or isinstance(start_time, datetime | time):
        return start_time
    try:
        return from_text(str(start_time))
    except ValueError as error:
        raise InputError(f"start_time: {error}") from error


def _analyse(
    ecg: Ecg | Beats, fs: float | None, setup: Setup, start_time: StartTime | None
) -> Analysis:
    recording = _without_signal(ecg, fs) if isinstance(ecg, Beats) else as_signal_or_log(ecg, fs)
    if start_time is not None:
        recording = replace(recording, start_time=start_time)
    if recording.is_log or recording.annotator:
        return run.analyse_beats(recording, setup)
    if not isinstance(ecg, Beats):
        return run.analyse(recording, setup)
    flags = np.asarray(ecg.no_signal, bool)
    analysis = run.analyse_beats(recording, setup, no_signal=flags, has_classes=ecg.has_classes)
    # Beats say whether they have classes, so it is no news if none of them is ventricular.
    warnings = () if ecg.has_classes else (_NO_CLASSES,)
    holter = replace(analysis.holter, notes=(*warnings, analysis.holter.notes[-1]))
    return replace(analysis, holter=holter, beats=ecg, warnings=warnings)


def _without_signal(beats: Beats, fs: float | None) -> Recording:
    rate = checked_rate(beats.fs)
    if fs is not None and checked_rate(fs) != rate:
        raise InputError(f"fs is {fs:g} Hz, but the beats' is {rate:g} Hz")
    if not len(beats):
        raise InputError("there are no beats to analyse")
    peaks = checked_samples(beats.peaks, "beats")
    if not len(peaks) == len(beats) == len(beats.classes) == len(beats.no_signal):
        raise InputError("the beats' arrays differ in length")
    if (np.diff(peaks) < 0).any() or peaks[-1] > LONGEST_S * rate:
        raise InputError("the beats must be in the order of time, and within 31 days")
    resumed = peaks[np.asarray(beats.after_gap, bool)].tolist()
    length = int(peaks[-1]) + 1
    reference = Reference(peaks, np.asarray(beats.classes, str), resumed=resumed)
    return Recording("beats", "beats", rate, length, partial(gap, length), reference)
