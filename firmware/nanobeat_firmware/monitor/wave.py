"""How much a second's wave speaks for a ventricular rhythm, and for noise.

Each of a few differences of levels selects one of 16 cells in a table. The cells' sums are log
odds: one set of tables for a ventricular wave, and one for noise. No gain changes a difference.
"""

from functools import lru_cache
from typing import NamedTuple

from nanobeat_hdl.dsp.evidence import EVIDENCE

from . import limits as k
from .tables import Tables

TABLE_SIZE = 16
CELLS = 7 * TABLE_SIZE
_FIELDS = [(field.offset, (1 << field.width) - 1) for _, field in EVIDENCE]


class Levels(NamedTuple):
    """The fields of a word of `EVIDENCE`."""

    steepest: int = 0
    travel: int = 0
    fast: int = 0
    slow: int = 0
    crossings: int = 0

    @property
    def word(self) -> int:
        return sum(value << offset for value, (offset, _) in zip(self, _FIELDS, strict=True))


# A list of beats repeats the same few words all day.
@lru_cache(maxsize=16)
def _levels(evidence: int, excess: int) -> Levels:
    steepest, *others = [evidence >> offset & mask for offset, mask in _FIELDS]
    return Levels(max(steepest - excess, 0), *others)


@lru_cache(maxsize=64)
def _cells(now: Levels, before: Levels, crossings: int) -> tuple[int, ...]:
    # A second of a slow rhythm may hold no beat, so the steepest step is that of two seconds.
    differences = (
        (max(now.steepest, before.steepest) - now.fast + 60) >> 1,
        now.fast - now.slow + 10,
        now.travel - now.fast + 15,
        abs(now.fast - before.fast),
        abs(now.steepest - before.steepest),
        abs(now.crossings - before.crossings),
        (crossings >> 1) - 4,
    )
    return tuple(TABLE_SIZE * n + min(max(value, 0), 15) for n, value in enumerate(differences))


class Wave:
    def __init__(self, tables: Tables, sample_rate: int = k.TICK_HZ) -> None:
        self._tables, self._excess = tables, k.COARSE_STEEPEST * (sample_rate < k.TICK_HZ)
        #: Of the latest second.
        self.levels = Levels()
        self._crossings = [0] * k.WAVE_WINDOW_S

    def cells(self, evidence: int) -> tuple[int, ...]:
        """Takes the next second."""
        before, self.levels = self.levels, _levels(evidence, self._excess)
        self._crossings = [*self._crossings[1:], self.levels.crossings]
        return _cells(self.levels, before, sum(self._crossings))

    @property
    def could_be_ventricular(self) -> bool:
        """Sinus rhythm with very wide complexes has the same shape, and differs only in rate."""
        return self.levels.fast >= k.WAVE_LEAST and sum(self._crossings) >= k.WAVE_CROSSINGS

    def judge(self, evidence: int) -> tuple[int, int]:
        """Takes the next second. Gives its weights for a ventricular wave, and for noise."""
        cells, tables = self.cells(evidence), self._tables
        for_noise = sum([tables.noise[cell] for cell in cells])
        for_wave = sum([tables.ventricular[cell] for cell in cells])
        most = k.WAVE_MOST if self.could_be_ventricular else -k.WAVE_UNFIT
        return (
            min(max(for_wave, -k.WAVE_MOST), most),
            min(max(for_noise, -k.NOISE_MOST), k.NOISE_MOST),
        )
