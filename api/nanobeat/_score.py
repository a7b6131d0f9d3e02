"""Beats against a reference."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nanobeat_hdl.errors import InputError
from nanobeat_sim.recordings.base import Recording
from nanobeat_sim.replay.beats import Beats
from nanobeat_sim.rhythm.analysis import Analysis
from nanobeat_sim.scoring.beats import EC57_LEARNING_S, Reference, Score, compare
from nanobeat_sim.scoring.classes import ClassTable

from ._checks import checked_samples
from ._inputs import checked_rate

_CLASSED = Analysis | Beats | Recording


def score(
    beats: Analysis | Beats | ArrayLike,
    reference: Recording | Analysis | Beats | ArrayLike,
    fs: float | None = None,
    *,
    ec57: bool = False,
) -> Score:
    """Pair beats one to one within 150 ms, as ANSI/AAMI EC57 does. `ec57` skips five minutes.

    Either side may be plain sample numbers; `fs` is needed only if both are. A recording brings its
    annotations. The result has `.tp`, `.fn`, `.fp`, and `.se`, `.pp`, `.f1` in %. Where both sides
    have classes, `.ventricular` and `.supraventricular` have the same for those. Scores add up.
    """
    rates = {side.fs for side in (beats, reference) if isinstance(side, _CLASSED)}
    if fs is not None or not rates:
        rates.add(checked_rate(fs))
    if len(rates) > 1:
        raise InputError(f"the sample rates differ: {' and '.join(map(str, sorted(rates)))} Hz")
    truth = (
        reference.reference if isinstance(reference, Recording) else _side(reference, "reference")
    )
    if truth is None:
        assert isinstance(reference, Recording)
        raise InputError(f"{reference.name}: has no annotated beats; give read() a reference")
    found = _side(beats, "beats")
    pairs = compare(truth, found.beats, rates.pop(), start_s=EC57_LEARNING_S * ec57)
    if not (isinstance(beats, _CLASSED) and isinstance(reference, _CLASSED)):
        return pairs.score
    return replace(pairs.score, classes=ClassTable.of(truth, pairs, found.labels))


def _side(beats: Analysis | Beats | ArrayLike, what: str) -> Reference:
    if isinstance(beats, Analysis):
        return Reference(beats.beats.peaks, beats.labels)
    if isinstance(beats, Beats):
        return Reference(beats.samples, np.asarray(beats.classes, str))
    samples = np.sort(checked_samples(beats, what))
    return Reference(samples, np.full(len(samples), "N"))
