"""cocotb parts for the detector's two streams. They work at any clock, in any simulator.

They act and look at the falling edge, so they never race the design's rising one.
"""

from collections.abc import AsyncIterator, Iterable
from typing import Any, NamedTuple

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge, Timer


async def all_high(clock: Any, *signals: Any) -> None:
    """From a falling edge, waits for the middle of a cycle in which all `signals` are high."""
    await ReadOnly()
    while low := [signal for signal in signals if signal.value != 1]:
        await RisingEdge(low[0])
        if clock.value == 1:
            await FallingEdge(clock)
        await ReadOnly()


async def transfers(clock: Any, reset: Any, *handshake: Any) -> AsyncIterator[None]:
    """Yields in each cycle at whose end a stream passes a word. Signals can then only be read."""
    while True:
        await FallingEdge(clock)
        await all_high(clock, *handshake)
        if reset.value == 0:
            yield


class SampleDriver:
    """Sends converter codes into the stream `sample`, `valid`, `ready`.

    With `cycles_per_sample` it keeps a converter's pace, and fails if a sample after the first is
    refused. Without, it sends as fast as they are taken.
    """

    def __init__(
        self, clock: Any, sample: Any, valid: Any, ready: Any, cycles_per_sample: int | None = None
    ) -> None:
        self.clock, self.sample, self.valid, self.ready = clock, sample, valid, ready
        self.cycles_per_sample = cycles_per_sample
        self.sent = 0
        sample.value = valid.value = 0

    async def send(self, codes: Iterable[int]) -> None:
        """Returns at a falling edge. Each code is drawn from `codes` only when it is due."""
        await FallingEdge(self.clock)
        if self.cycles_per_sample and not self.sent:
            await all_high(self.clock, self.ready)
            await FallingEdge(self.clock)
        for code in codes:
            self.sample.value, self.valid.value = int(code) % (1 << len(self.sample)), 1
            offered = get_sim_time()
            await (ReadOnly() if self.cycles_per_sample else all_high(self.clock, self.ready))
            assert self.ready.value == 1, f"sample {self.sent} would be dropped"
            await FallingEdge(self.clock)
            self.valid.value = 0
            self.sent += 1
            if self.cycles_per_sample and self.cycles_per_sample > 1:
                # One timer is much faster than an await for every cycle.
                period = int(get_sim_time() - offered)
                await Timer((self.cycles_per_sample - 1) * period - period // 4)
                await FallingEdge(self.clock)


class Beat(NamedTuple):
    """As the detector's `beat_` ports give it."""

    time: int
    interval: int
    correlation: int
    unlike: int
    ventricular: int

    @classmethod
    def at(cls, detector: Any) -> "Beat":
        values = {name: int(getattr(detector, f"beat_{name}").value) for name in cls._fields}
        return cls(**values | {"correlation": detector.beat_correlation.value.to_signed()})


class BeatMonitor:
    """Gathers in `beats` all that leave `detector`, an instance of the exported module.

    It drives nothing. It fails if a beat changes, or is withdrawn, before it has been taken.
    """

    def __init__(self, detector: Any) -> None:
        self.detector = detector
        self.beats: list[Beat] = []
        cocotb.start_soon(self._watch())

    def on_beat(self, beat: Beat) -> None:
        """Called as a beat is taken; there to be overridden."""
        self.beats.append(beat)

    async def _watch(self) -> None:
        dut = self.detector
        async for _ in transfers(dut.clk, dut.rst, dut.beat_valid):
            beat = Beat.at(dut)
            while dut.rst.value == 0 and dut.beat_ready.value != 1:
                await FallingEdge(dut.clk)
                await ReadOnly()
                held = dut.beat_valid.value == 1 and Beat.at(dut) == beat
                assert held or dut.rst.value == 1, f"{beat} changed before it was taken"
            if dut.rst.value == 0:
                self.on_beat(beat)
