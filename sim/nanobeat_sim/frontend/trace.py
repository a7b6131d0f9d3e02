"""The ECG as it reaches the converter, kept in about 7 MB a day."""

import numpy as np

from nanobeat_hdl.dsp.fixed import Samples

from ..system.packing import deflate, inflate
from .sampler import Floats

STEP_MV = 0.004
BLOCK_S = 60
_MOST_STEPS = 1 << 15


class Trace:
    """Steps of `STEP_MV` at the electrodes. Sample n shows the time `n / rate - delay_s`."""

    def __init__(self, rate: int, delay_s: float) -> None:
        self.rate, self.delay_s, self.length = rate, delay_s, 0
        self._size = BLOCK_S * rate
        # The whole blocks by their numbers, and the samples after them.
        self._blocks: dict[int, bytes] = {}
        self._rest = np.zeros(0, np.int64)

    def add(self, millivolts: Floats) -> None:
        steps = np.rint(np.clip(millivolts / STEP_MV, -_MOST_STEPS, _MOST_STEPS)).astype(np.int64)
        first, rest = self.length // self._size, np.append(self._rest, steps)
        *whole, rest = np.split(rest, range(self._size, len(rest) + 1, self._size))
        self._blocks.update(enumerate(map(deflate, whole), first))
        self._rest, self.length = rest.copy(), self.length + len(steps)

    def forget(self) -> None:
        """Keeps at least the last `BLOCK_S`."""
        self._blocks = dict(list(self._blocks.items())[-1:])

    @property
    def blocks(self) -> list[bytes]:
        """As `deflate` gives them."""
        return [*self._blocks.values(), deflate(self._rest)]

    def steps(self, first: int, end: int) -> Samples:
        """Beyond either end of the trace it is level."""
        low, high = np.clip([first, end - 1], 0, max(self.length - 1, 0))
        numbers = range(low // self._size, high // self._size + 1)
        parts = [inflate(self._blocks[n]) if n in self._blocks else self._rest for n in numbers]
        return np.concatenate(parts).take(
            np.arange(first, end) - numbers[0] * self._size, mode="clip"
        )
