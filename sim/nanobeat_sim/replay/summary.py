"""The figures of a replay, as plain data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..scoring.beats import Score, average
from ..scoring.classes import ClassScore
from .run import Replayed

#: A reported rate succeeds within this share of the reference's.
RATE_TOLERANCE = 0.05
#: A beat may take this long to be reported, so an interval stays the latest for this long too.
LATENCY_S = 0.45


def describe(result: Replayed) -> dict[str, Any]:
    recording, score, classes = result.recording, result.score, result.class_score
    return {
        "record": recording.name,
        "channel": recording.channel,
        "fs": recording.fs,
        "seconds": recording.seconds,
        "beats": len(result.beats),
        **(score.as_dict() if score else dict.fromkeys(Score().as_dict())),
        **(classes.as_dict() if classes else dict.fromkeys(ClassScore().as_dict())),
        "warnings": list(result.warnings),
        "rate_success": rate_success(result),
        "adc_sleep_share": result.detections.sleep_share,
        "no_signal_share": result.detections.no_signal_share,
    }


def totals(results: Sequence[Replayed]) -> dict[str, Any]:
    scores = [score for result in results if (score := result.score)]
    classes = sum(filter(None, (result.class_score for result in results)), ClassScore())
    return {"gross": sum(scores, Score()).as_dict() | classes.as_dict(), "average": average(scores)}


def rate_success(result: Replayed) -> float | None:
    """Percentage of the once-a-second rates that agree with the reference's latest interval."""
    recording, rates = result.recording, result.detections.rates
    if recording.reference is None or len(recording.reference.beats) < 2:
        return None
    beats = recording.reference.beats / recording.fs
    # Each beat's rate; the first has none.
    truth = np.append(np.nan, 60 / np.maximum(np.diff(beats), 1e-3))
    outcomes = []
    for sample, bpm in rates:
        second = sample / result.sample_rate
        if result.scored_from_s <= second <= recording.seconds:
            first, last = np.searchsorted(beats, [second - LATENCY_S, second])
            latest = truth[max(first - 1, 0) : last]
            outcomes.append((abs(bpm - latest) <= RATE_TOLERANCE * latest).any())
    return float(100 * np.mean(outcomes)) if outcomes else None
