"""The Holter-style report, of recordings or of a device's log."""

from collections.abc import Sequence
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from nanobeat_firmware.journal.layout import RATE_WINDOW
from nanobeat_hdl.config import RhythmLimits

from ..rhythm.holter import MINUTE, Beats, Finding, Holter, Strip, summarise_minutes
from ..rhythm.strips import BEFORE_S, STRIP_S
from .document import pack, write_document

__all__ = ["MINUTE", "Finding", "Holter", "Strip", "write_holter_report"]

_STEP_MV = 0.004
#: The Poincaré plot counts pairs of intervals in squares of this side, up to that interval.
_SQUARE_S, _LONGEST_S = 1 / 64, 2.0
_HOUR_S, _DAY_S = 3600, 86_400


def _finding(finding: Finding, beats: Beats | None) -> dict[str, Any]:
    """Without a strip, the same stretch of beats can still be drawn."""
    data, strip = finding.as_dict(), finding.strip
    data["from"], data["span"] = max(finding.start_s - BEFORE_S, 0), STRIP_S
    if strip and len(strip.millivolts):
        data |= {"from": strip.start_s, "span": len(strip.millivolts) / strip.fs, "fs": strip.fs}
        data["ecg"] = pack(np.rint(strip.millivolts / _STEP_MV))
    if beats:
        during = beats.intervals[
            slice(*beats.seconds.searchsorted([finding.start_s, finding.end_s]))
        ]
        known = during[1:][np.isfinite(during[1:])]
        data["bpm"] = round(60 / known.mean()) if len(known) else None
        shown = slice(*beats.seconds.searchsorted([data["from"], data["from"] + data["span"]]))
        data["beats"] = np.rint(1000 * (beats.seconds[shown] - data["from"])).astype(int).tolist()
        data["classes"] = "".join(np.where(beats.ventricular[shown], "V", "N"))
    return data


def _poincare(beats: Beats) -> list[list[int]]:
    """Rows of a square's column and row, whether a beat of the pair is ventricular, and a count."""
    squares = np.floor(beats.intervals / _SQUARE_S)
    ectopic = np.convolve(np.append(beats.ventricular, False), np.ones(3))[: len(squares)] > 0
    pairs = np.column_stack([squares[:-1], squares[1:], ectopic[1:]])
    pairs = pairs[(pairs[:, :2] < _LONGEST_S / _SQUARE_S).all(axis=1)].astype(int)
    return np.column_stack(np.unique(pairs, axis=0, return_counts=True)).tolist()


def _periods(holter: Holter) -> dict[str, Any]:
    """A row for each hour, or for each day of a long record."""
    length = _HOUR_S if holter.seconds <= 3 * _DAY_S else _DAY_S
    numbers = holter.minutes["start_s"] // length
    rows = [
        {"start_s": number * length, **summarise_minutes(holter.minutes[numbers == number])}
        for number in np.unique(numbers).tolist()
    ]
    return {"unit": "hour" if length == _HOUR_S else "day", "rows": rows}


def _record(holter: Holter) -> dict[str, Any]:
    return holter.summary() | {
        "source": holter.source,
        "notes": list(holter.notes),
        "monitored": holter.monitored,
        # As if it were UTC, so that a browser shows the same time wherever it is.
        "clock": [(at, time and time.replace(tzinfo=UTC).timestamp()) for at, time in holter.clock],
        "minutes": {name: pack(np.rint(holter.minutes[name])) for name in MINUTE.names or ()},
        "periods": _periods(holter),
        "episodes": [_finding(finding, holter.beats) for finding in holter.findings],
        "poincare": holter.beats and _poincare(holter.beats),
    }


def write_holter_report(
    path: Path, holters: Sequence[Holter], limits: RhythmLimits | None = None
) -> Path:
    """`limits` are those by which the episodes were found, if they are known."""
    summary = {
        "names": [holter.name for holter in holters],
        "stepMv": _STEP_MV,
        "poincare": {"square": _SQUARE_S, "longest": _LONGEST_S},
        "rateWindow": RATE_WINDOW,
        "limits": limits and limits._asdict(),
    }
    return write_document(path, "holter", summary, map(_record, holters))
