"""The `cocotb` engine's bench: drives the detector in real time, checks it, and logs it."""

import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge

from nanobeat_hdl.config import Config

from ..engines import result
from .model_check import ModelCheck
from .streams import Beat, SampleDriver

#: 32.768 kHz, to the nearest even number of nanoseconds.
PERIOD_NS = 30_518
_PIECE = 4096


class _Log:
    """The detector's outputs, as the C++ harness would log them."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.rows: list[list[int]] = []
        cocotb.start_soon(self._start())

    async def _start(self) -> None:
        dut = self.dut
        await RisingEdge(dut.sample_valid)
        self.start_ns = get_sim_time("ns")

        def beat() -> list[int]:
            time, interval, correlation, unlike, ventricular = Beat.at(dut)
            return [time, interval, correlation, unlike | ventricular << 1]

        def value(signal: Any) -> Callable[[], list[int]]:
            return lambda: [int(signal.value), 0, 0, 0]

        for watch in (
            (result.BEAT_EVENT, RisingEdge(dut.beat_valid), beat),
            (result.RATE_EVENT, RisingEdge(dut.rate_valid), value(dut.rate)),
            (result.NO_SIGNAL_EVENT, dut.no_signal.value_change, value(dut.no_signal)),
            (result.SLEEP_EVENT, dut.adc_sleep.value_change, value(dut.adc_sleep)),
        ):
            cocotb.start_soon(self._watch(*watch))

    async def _watch(self, kind: int, trigger: Any, values: Callable[[], list[int]]) -> None:
        while True:
            await trigger
            await ReadOnly()
            self.rows.append(
                [kind, int(get_sim_time("ns") - self.start_ns) // PERIOD_NS, *values()]
            )


def _codes(dut: Any) -> Iterator[int]:
    """A sleeping converter gives nonsense, so that any use of it shows."""
    with Path("codes.bin").open("rb") as file:
        while len(codes := np.fromfile(file, np.int16, _PIECE)):
            for code in codes.tolist():
                yield ~code if dut.adc_sleep.value else code


@cocotb.test()
async def stages_equal_the_model(dut: Any) -> None:
    config: Config = pickle.loads(Path("config.pickle").read_bytes())
    pins = (dut.sample, dut.sample_valid, dut.sample_ready)
    driver = SampleDriver(dut.clk, *pins, config.cycles_per_sample)
    dut.rst.value = dut.beat_ready.value = 1
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await RisingEdge(dut.clk)
    await FallingEdge(dut.clk)
    dut.rst.value = 0

    check, log = ModelCheck(dut, config), _Log(dut)
    await driver.send(_codes(dut))
    await check.finish()
    np.save("events.npy", np.array(log.rows, np.int64).reshape(-1, 6))
