"""Synthetic rhythms, as ECG or as annotated beats."""

import numpy as np
import wfdb

from nanobeat_sim.signals.synthetic import synthesise


def even(bpm, seconds):
    count = round(bpm * seconds / 60)
    return 60 / bpm * np.random.default_rng(count).normal(1, 0.01, count)


def fibrillating(count, mean_s=0.7):
    return mean_s * np.random.default_rng(count).lognormal(0, 0.2, count)


def ecg_of(*parts, **options):
    """Parts are intervals in seconds. A negative one ends in a ventricular beat."""
    intervals = np.concatenate(parts)
    times = np.cumsum(abs(intervals))
    return synthesise(times, times[-1] + 0.5, ventricular=intervals < 0, **options)


def write_beats(stem, *parts, marks=(), annotator="atr", fs=250, length=""):
    """A record with no signal. Marks are (second, symbol, subtype, note)."""
    intervals = np.concatenate(parts)
    beats = zip(np.cumsum(abs(intervals)), np.where(intervals < 0, "V", "N"), strict=True)
    rows = sorted([*((time, symbol, 0, "") for time, symbol in beats), *marks])
    times, symbols, subtypes, notes = map(list, zip(*rows, strict=True))
    stem.parent.mkdir(exist_ok=True)
    stem.with_suffix(".hea").write_text(f"{stem.name} 0 {fs} {length}\n")
    samples = np.rint(np.array(times) * fs).astype(int)
    where = {"write_dir": str(stem.parent), "aux_note": notes}
    wfdb.wrann(stem.name, annotator, samples, symbols, np.array(subtypes), **where)
    return stem.with_suffix(".hea")
