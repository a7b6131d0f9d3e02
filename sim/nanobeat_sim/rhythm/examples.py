"""Chooses the stretches of ECG that back a report's figures."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..scoring.classes import ECTOPIC
from .ectopy import PATTERNS, RUN_BEATS, Groups
from .holter import Beats, Holter
from .strips import BEFORE_S, STRIP_S

#: A rate is shown by so many intervals in a row.
_RATE_INTERVALS = 8


class Example(NamedTuple):
    title: str
    #: What it shows, and where its strip begins.
    start_s: float
    end_s: float
    from_s: float
    #: The class of its beats, if they are ectopic.
    label: str = ""


def _centred(title: str, start_s: float, end_s: float, label: str = "") -> Example:
    """Within the strip's first row, as far as it fits."""
    lead_s = min(BEFORE_S, max((STRIP_S / 2 - (end_s - start_s)) / 2, 1))
    return Example(title, float(start_s), float(end_s), float(start_s - lead_s), label)


def _at_rate(title: str, beats: Beats, minute_s: float, bpm: float) -> Iterator[Example]:
    """The part of that minute whose rate is nearest to the minute's mean."""
    first, end = beats.seconds.searchsorted([minute_s, minute_s + 60])
    count = min(_RATE_INTERVALS, end - first - 1)
    if count > 0:
        sums = np.convolve(beats.intervals[first + 1 : end], np.ones(count), "valid")
        best = first + np.argmin(np.nan_to_num(abs(sums - 60 * count / bpm), nan=np.inf))
        yield _centred(f"{title}, {bpm:.0f} bpm", *beats.seconds[[best, best + count]])


def _rates(holter: Holter, beats: Beats, summary: dict[str, Any]) -> Iterator[Example]:
    if summary["bpm_mean"] is None:
        return
    minutes = holter.minutes[holter.minutes["mean"] > 0]
    # The most complete minutes, and of those the one nearest to the mean.
    usable_s = (minutes["seconds"] - minutes["no_signal_s"]).round()
    typical = minutes[np.lexsort([abs(minutes["mean"] - summary["bpm_mean"]), -usable_s])[0]]
    yield from _at_rate("A typical minute", beats, typical["start_s"], typical["mean"])
    for title, key in (("The slowest minute", "bpm_low"), ("The fastest minute", "bpm_high")):
        yield from _at_rate(title, beats, summary[f"{key}_at_s"], summary[key])


def _ectopy(beats: Beats, label: str) -> Iterator[Example]:
    """Single beats and couplets are the middle ones in time, and not the best-looking."""

    def shown(title: str, groups: Groups, index: int) -> Example:
        return _centred(
            title, beats.seconds[groups.first[index]], beats.seconds[groups.last[index]], label
        )

    name, groups = ECTOPIC[label], beats.in_a_row(label)
    for title, size in ((f"A single {name} beat", 1), (f"A {name} couplet", 2)):
        alike = groups.where(groups.beats == size)
        if count := len(alike.first):
            yield shown(f"{title}, one of {count:,}" if count > 1 else title, alike, count // 2)
    if (longest := groups.beats.max(initial=0)) >= RUN_BEATS:
        title = f"The longest {name} run, of {longest:,} beats"
        yield shown(title, groups, int(groups.beats.argmax()))
    for pattern, period in PATTERNS.items():
        if len((spells := beats.in_pattern(label, period)).first):
            yield shown(f"The longest {name} {pattern}", spells, int(spells.beats.argmax()))


def examples_of(holter: Holter, summary: dict[str, Any]) -> list[Example]:
    """`summary` is the holter's. A device's log has no beats, and so no examples."""
    if not holter.beats:
        return []
    found = list(_rates(holter, holter.beats, summary))
    for label in ECTOPIC if holter.has_classes else ():
        found += _ectopy(holter.beats, label)
    return found
