"""Beats against a reference."""

import numpy as np
from numpy.typing import ArrayLike

from nanobeat_hdl.errors import InputError
from nanobeat_sim.recordings.base import Recording
from nanobeat_sim.scoring.beats import EC57_LEARNING_S, Indices, Reference, Score, compare

from ._beats import Beats
from ._checks import checked_numbers
from ._inputs import checked_rate


def score(
    beats: Beats | ArrayLike,
    reference: Recording | Beats | ArrayLike,
    fs: float | None = None,
    *,
    ec57: bool = False,
) -> Score:
    """Pair beats one to one within 150 ms, as ANSI/AAMI EC57 does. `ec57` skips five minutes.

    Either side may be plain sample numbers; `fs` is needed only if both are. A recording brings its
    annotations. The result has `.tp`, `.fn`, `.fp`, and `.se`, `.pp`, `.f1` in %. Scores add up.
    """
    rates = {side.fs for side in (beats, reference) if isinstance(side, Beats | Recording)}
    if fs is not None or not rates:
        rates.add(checked_rate(fs))
    if len(rates) > 1:
        raise InputError(f"the sample rates differ: {' and '.join(map(str, sorted(rates)))} Hz")
    if not isinstance(reference, Recording):
        samples = _samples(reference, "reference")
        truth = Reference(samples, np.full(len(samples), "N"))
    elif reference.reference is None:
        raise InputError(f"{reference.name}: has no annotated beats; give read() a reference")
    else:
        truth = reference.reference
    start_s = EC57_LEARNING_S if ec57 else 0.0
    return compare(truth, _samples(beats, "beats"), rates.pop(), start_s=start_s).score


def _samples(beats: Beats | ArrayLike, what: str) -> Indices:
    if isinstance(beats, Beats):
        return beats.samples
    values = checked_numbers(beats, what)
    if not ((values == np.rint(values)) & (values >= 0) & (values < 2**53)).all():
        raise InputError(f"{what} must be sample numbers, which are whole and not negative")
    return np.sort(values.astype(np.int64))
