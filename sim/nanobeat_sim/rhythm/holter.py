"""What a Holter report says, whether it comes from a recording or from a device's log."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nanobeat_firmware.journal.layout import RATE_WINDOW
from nanobeat_firmware.monitor import Kind

from ..frontend.sampler import Floats
from ..scoring.rhythm import Spans, covered, joined

#: Rates are in beats per minute, and 0 if unknown. `low` and `high` are over `RATE_WINDOW` beats.
MINUTE = np.dtype(
    [(name, np.float64) for name in ("start_s", "seconds", "low", "mean", "high")]
    + [(name, np.int64) for name in ("beats", "ventricular")]
    + [(name, np.float64) for name in ("af_s", "no_signal_s")]
)
#: Ventricular beats in a row that make a run.
RUN_BEATS = 3


class Strip(NamedTuple):
    start_s: float
    fs: float
    millivolts: Floats


class Finding(NamedTuple):
    kind: Kind
    start_s: float
    end_s: float
    strip: Strip | None = None

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s

    def as_dict(self) -> dict[str, Any]:
        return {"kind": self.kind.label, "start_s": self.start_s, "end_s": self.end_s}


class Beats(NamedTuple):
    """Those that are believed. An interval is NaN where something was lost since the last."""

    seconds: Floats
    intervals: Floats
    ventricular: NDArray[np.bool_]


@dataclass(frozen=True)
class Holter:
    name: str
    #: Completes "Found in ...".
    source: str
    seconds: float
    #: Rows of `MINUTE`. Time that none covers is lost.
    minutes: np.ndarray
    findings: Sequence[Finding]
    has_classes: bool
    #: Each second at which the time of day is set, or lost.
    clock: Sequence[tuple[float, datetime | None]] = ()
    notes: Sequence[str] = ()
    beats: Beats | None = None
    #: Whether AF and ventricular rhythms were looked for at all.
    monitored: bool = True

    def summary(self) -> dict[str, Any]:
        totals = summarise_minutes(self.minutes)
        pauses = [finding.seconds for finding in self.findings if finding.kind == Kind.PAUSE]
        if not self.has_classes:
            totals["ventricular_beats"] = None
        if not self.monitored:
            totals["af_s"] = totals["af_burden"] = None
        ectopy = dict.fromkeys(("couplets", "runs", "longest_run"), None)
        return {
            "seconds": self.seconds,
            "lost_s": self.seconds - totals["analysed_s"],
            **totals,
            **(_ectopy(self.beats) if self.beats and self.has_classes else ectopy),
            "longest_pause_s": round(max(pauses), 3) if pauses else None,
        }


def spans_of(findings: Sequence[Finding], kind: Kind) -> Spans:
    return joined((f.start_s, f.end_s) for f in findings if f.kind == kind)


def summarise_minutes(minutes: np.ndarray) -> dict[str, Any]:
    """The lowest and highest rates are minutes' means, which one false beat hardly moves."""
    usable_s = np.maximum(minutes["seconds"] - minutes["no_signal_s"], 0)
    analysed_s, af_s = float(usable_s.sum()), float(minutes["af_s"].sum())
    rated = (minutes["mean"] > 0) & (usable_s > 0)
    # A few seconds are no fair mean, unless they are all that there is.
    fair = minutes[rated & (usable_s >= usable_s[rated].max(initial=0) / 2)]
    rates = dict.fromkeys(
        ("bpm_low", "bpm_mean", "bpm_high", "bpm_low_at_s", "bpm_high_at_s"), None
    )
    if len(fair):
        low, high = fair[fair["mean"].argmin()], fair[fair["mean"].argmax()]
        mean = np.average(minutes["mean"][rated], weights=usable_s[rated])
        values = (low["mean"], mean, high["mean"], low["start_s"], high["start_s"])
        rates = {name: round(float(v), 1) for name, v in zip(rates, values, strict=True)}
    return {
        "analysed_s": analysed_s,
        "beats": int(minutes["beats"].sum()),
        **rates,
        "af_s": af_s,
        "af_burden": min(100 * af_s / analysed_s, 100.0) if analysed_s else None,
        "ventricular_beats": int(minutes["ventricular"].sum()),
    }


def _ectopy(beats: Beats) -> dict[str, Any]:
    follows = np.append(False, beats.ventricular[:-1]) & np.isfinite(beats.intervals)
    groups = np.cumsum(beats.ventricular & ~follows)[beats.ventricular]
    lengths = np.bincount(groups)
    runs = lengths[lengths >= RUN_BEATS]
    longest = int(runs.max()) if len(runs) else None
    return {"couplets": int((lengths == 2).sum()), "runs": len(runs), "longest_run": longest}


def minutes_of(beats: Beats, findings: Sequence[Finding], seconds: float) -> np.ndarray:
    edges = np.append(np.arange(0, seconds, 60.0), seconds)
    minutes = np.zeros(len(edges) - 1, MINUTE)
    minutes["start_s"], minutes["seconds"] = edges[:-1], np.diff(edges)
    for name, kind in (("af_s", Kind.AF), ("no_signal_s", Kind.NO_SIGNAL)):
        minutes[name] = np.diff(covered(spans_of(findings, kind), edges))

    size = len(minutes)
    which = np.clip(beats.seconds // 60, 0, size - 1).astype(int)
    minutes["beats"] = np.bincount(which, minlength=size)
    minutes["ventricular"] = np.bincount(which[beats.ventricular], minlength=size)
    known = np.isfinite(beats.intervals)
    spanned = np.bincount(which[known], beats.intervals[known], size)
    minutes["mean"] = 60 * np.bincount(which[known], minlength=size) / np.maximum(spanned, 1e-9)
    minutes["low"] = minutes["high"] = minutes["mean"]
    if len(which) >= RATE_WINDOW:
        rates = 60 * RATE_WINDOW / np.convolve(beats.intervals, np.ones(RATE_WINDOW), "valid")
        np.fmin.at(minutes["low"], which[RATE_WINDOW - 1 :], rates)
        np.fmax.at(minutes["high"], which[RATE_WINDOW - 1 :], rates)
    return minutes
