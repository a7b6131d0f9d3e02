"""How much a second's wave speaks for a ventricular rhythm, and for noise.

Five differences of levels each select one of 16 cells. The cells' sums are log odds against an
organised rhythm: one set for a ventricular wave, and one for noise.
"""

from typing import NamedTuple

from .limits import NOISE_MOST, WAVE_LEAST, WAVE_MOST
from .tables import TABLES

_VENTRICULAR, _NOISE = TABLES["VENTRICULAR_WEIGHTS"], TABLES["NOISE_WEIGHTS"]
CELLS = 5 * 16


class Levels(NamedTuple):
    """The bytes of a word of `nanobeat_hdl.dsp.evidence.EVIDENCE`."""

    steepest: int
    travel: int
    fast: int
    slow: int

    @classmethod
    def of(cls, evidence: int) -> "Levels":
        return cls(*evidence.to_bytes(4, "little"))


def cells(now: Levels, before: Levels) -> list[int]:
    # A second of a slow rhythm may hold no beat, so the steepest step is that of two seconds.
    differences = (
        (max(now.steepest, before.steepest) - now.fast + 52) >> 1,
        now.fast - now.slow + 12,
        now.travel - now.fast + 15,
        abs(now.fast - before.fast),
        abs(now.steepest - before.steepest),
    )
    return [16 * table + min(max(value, 0), 15) for table, value in enumerate(differences)]


def judge(now: Levels, before: Levels) -> tuple[int, int]:
    """The weights for a ventricular wave and for noise, each against the likelier alternative."""
    selected = cells(now, before)
    ventricular = sum([_VENTRICULAR[cell] for cell in selected])
    noise = sum([_NOISE[cell] for cell in selected])
    for_wave = ventricular - max(noise, 0) if now.fast >= WAVE_LEAST else -WAVE_MOST
    for_noise = noise - max(ventricular, 0)
    return min(max(for_wave, -WAVE_MOST), WAVE_MOST), min(max(for_noise, -NOISE_MOST), NOISE_MOST)
