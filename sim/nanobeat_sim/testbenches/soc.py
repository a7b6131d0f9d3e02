"""Drives the SoC by its pins: it boots, sleeps, wakes to log, and answers over the UART."""

from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer, with_timeout

from nanobeat_firmware.log import EVENT_SLOTS
from nanobeat_firmware.protocol import PREAMBLE, Command, Frame, FrameDecoder
from nanobeat_hdl.soc.power import Phase

from .detector import PERIOD_NS

_FAST_PERIOD_PS = 41_666
_BIT_NS = 1000


async def _oscillator(dut: Any) -> None:
    clock = Clock(dut.fast_clk, _FAST_PERIOD_PS, "ps", impl="gpi")
    while True:
        await RisingEdge(dut.oscillator)
        clock.start(start_high=False)
        await FallingEdge(dut.oscillator)
        clock.stop()


async def _converter(dut: Any, codes: list[int]) -> None:
    for code in codes:
        await RisingEdge(dut.convert)
        await FallingEdge(dut.clk)
        dut.sample.value, dut.sample_valid.value = code, 1
        await FallingEdge(dut.clk)
        dut.sample_valid.value = 0


async def _program(dut: Any, image: np.ndarray) -> None:
    while dut.phase.value != Phase.RUN:
        await FallingEdge(dut.fast_clk)
    for address, word in enumerate(image.tolist()):
        await FallingEdge(dut.fast_clk)
        dut.load_address.value, dut.load_data.value, dut.load_write.value = address, word, 1
        await FallingEdge(dut.fast_clk)
        dut.load_write.value = 0
    await FallingEdge(dut.fast_clk)
    dut.load.value = 0


async def _ask(dut: Any, request: Frame) -> bytes:
    bit = Timer(_BIT_NS, "ns")
    for byte in PREAMBLE + request.encode():
        for level in (0, *(byte >> n & 1 for n in range(8)), 1):
            dut.rx.value = level
            await bit
    decoder = FrameDecoder()
    while True:
        await FallingEdge(dut.tx)
        await Timer(_BIT_NS // 2, "ns")
        byte = 0
        for n in range(8):
            await bit
            byte |= int(dut.tx.value) << n
        await bit
        for answer in decoder.feed(bytes([byte])):
            return answer.body


@cocotb.test()
async def sleep_wake_and_read_out(dut: Any) -> None:
    dut.rst.value = dut.load.value = dut.rx.value = 1
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    cocotb.start_soon(_oscillator(dut))
    cocotb.start_soon(_converter(dut, np.load("codes.npy").tolist()))
    dut.rst.value = 0
    await _program(dut, np.fromfile("image.bin", "<u4"))
    await with_timeout(FallingEdge(dut.power), 10, "ms")

    # Five ticks, of which the last four each log a second.
    for _ in range(5):
        await with_timeout(FallingEdge(dut.oscillator), 1, "ms")
        assert dut.control.isolate.value, "unpowered and not isolated"
        await with_timeout(RisingEdge(dut.power), 1.01, "sec", round_mode="round")
        await with_timeout(FallingEdge(dut.power), 3, "ms")
    await Timer(1, "ms")
    for name, unit in (("header", 0), ("block", 1 + EVENT_SLOTS)):
        body = await with_timeout(_ask(dut, Frame(Command.READ_LOG, unit, bytes([unit]))), 20, "ms")
        Path(f"{name}.bin").write_bytes(body)
    await with_timeout(FallingEdge(dut.power), 20, "ms")
