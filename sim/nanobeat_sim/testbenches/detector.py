"""Drives the detector in real time, and compares each stage with the model at every sample."""

import json
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge, Timer

from nanobeat_hdl.config import TIME_BITS, Config
from nanobeat_hdl.detect.model import DetectorModel, Output

from ..engines import result

#: 32.768 kHz, to the nearest even number of nanoseconds.
PERIOD_NS = 30_518
_PIECE = 4096


class _Log:
    """The detector's outputs, as the C++ harness would log them."""

    def __init__(self, dut: Any) -> None:
        self.rows: list[list[int]] = []
        self.start_ns = cocotb.simtime.get_sim_time("ns")
        beat = (dut.beat_time, dut.beat_interval, dut.beat_correlation, dut.beat_unlike)
        watched = [
            (result.BEAT_EVENT, RisingEdge(dut.beat_valid), beat),
            (result.RATE_EVENT, RisingEdge(dut.rate_valid), (dut.rate,)),
            (result.NO_SIGNAL_EVENT, dut.no_signal.value_change, (dut.no_signal,)),
            (result.SLEEP_EVENT, dut.adc_sleep.value_change, (dut.adc_sleep,)),
        ]
        for watch in watched:
            cocotb.start_soon(self._watch(*watch))

    async def _watch(self, kind: int, trigger: Any, signals: tuple[Any, ...]) -> None:
        while True:
            await trigger
            await ReadOnly()
            cycle = int(cocotb.simtime.get_sim_time("ns") - self.start_ns) // PERIOD_NS
            self.rows.append([kind, cycle, *(int(s.value) for s in signals), 0, 0, 0][:6])


def _check_stages(dut: Any, expected: Output, index: int, number: int) -> None:
    """Called when a sample has passed the filters, whose registers then hold still."""
    seen = {"qsw": dut.core.qsw.o__payload.value.to_signed()}
    if "langevin" in expected.stages:
        seen["langevin"] = dut.core.langevin.o__payload.value.to_signed()
    for stage, value in seen.items():
        wanted = expected.stages[stage][index]
        assert value == wanted, f"{stage} is {value} at sample {number}; the model has {wanted}"


def _check_envelope(dut: Any, expected: Output, index: int, number: int) -> None:
    """Called before a sample: the envelope is one sample behind."""
    if "envelope" in expected.stages:
        value, wanted = int(dut.core.envelope.o__payload.value[9:0]), expected.stages["envelope"]
        assert value == wanted[index], f"the envelope differs from the model at sample {number}"


@cocotb.test()
async def stages_equal_the_model(dut: Any) -> None:
    config = Config(**json.loads(Path("config.json").read_text()))
    model = DetectorModel(config)
    dut.rst.value, dut.beat_ready.value, dut.sample_valid.value = 1, 1, 0
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await RisingEdge(dut.clk)
    await FallingEdge(dut.clk)
    dut.rst.value = 0
    await FallingEdge(dut.clk)
    while not dut.sample_ready.value:
        await FallingEdge(dut.clk)

    log, wanted_beats, number = _Log(dut), [], 0
    one_cycle = Timer(PERIOD_NS, "ns")
    other_cycles = Timer(PERIOD_NS * (config.cycles_per_sample - 1), "ns")
    with Path("codes.bin").open("rb") as file:
        while len(codes := np.fromfile(file, np.int16, _PIECE)):
            expected = model.process(codes.astype(np.int64))
            wanted_beats += expected.beats[result.BEAT_FIELDS].tolist()
            for index, code in enumerate(codes.tolist()):
                assert dut.sample_ready.value, f"sample {number} would be dropped"
                assert dut.adc_sleep.value == int(expected.sleep[index]), f"sleep at {number}"
                _check_envelope(dut, expected, index, number)
                dut.sample.value = ~code if dut.adc_sleep.value else code
                dut.sample_valid.value = 1
                await one_cycle
                dut.sample_valid.value = 0
                await other_cycles
                _check_stages(dut, expected, index, number)
                number += 1
    while not dut.idle.value:
        await one_cycle

    beats = [tuple(row[2:]) for row in log.rows if row[0] == result.BEAT_EVENT]
    wrapped = [(time % (1 << TIME_BITS), *rest) for time, *rest in wanted_beats]
    assert beats == wrapped, "the beats differ from the model's"
    np.save("events.npy", np.array(log.rows, np.int64).reshape(-1, 6))
