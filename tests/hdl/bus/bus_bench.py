"""cocotb tests of a peripheral, through bus models that were written elsewhere."""

import logging
import os
import random

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer
from cocotbext.apb import ApbBus, ApbHost
from cocotbext.wishbone.driver import WBOp, WishboneMaster

from nanobeat_hdl.bus import registers
from nanobeat_hdl.bus.registers import BEAT, COMMAND, INTERRUPTS, MATCH, SAMPLE, STATUS, WATERMARK
from nanobeat_hdl.config import DETECTORS, Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_sim.testbenches.streams import SampleDriver

BUS, DEPTH = os.environ["BUS"], 4
CONFIG = Config(os.environ["DETECTOR"], weights=os.environ["WEIGHTS"])
#: Periods in ns of the bus's clock and the detector's: each the faster, and nearly the same.
CLOCKS = [(10, 46), (74, 10), (22, 20)]


def pulses(count):
    """Synthetic beats, 48 samples apart, and the rest that the last one needs to leave."""
    return np.append(np.tile([0] * 20 + [60, 125, 60] + [0] * 25, count), [0] * 16)


def beats_of(codes):
    fields = ["time", "interval", "correlation", "unlike", "ventricular"]
    rows = DetectorModel(CONFIG).process(codes).beats[fields].tolist()
    unknown = (1 << CONFIG.interval_bits) - 1
    return [(time, 4095 if rr == unknown else rr, *rest) for time, rr, *rest in rows]


class System:
    def __init__(self, dut, clocks):
        self.dut = dut
        if BUS == "apb":
            self.clock, self.reset_pin, self.active = dut.pclk, dut.presetn, 0
            self.host = ApbHost(ApbBus.from_entity(dut), dut.pclk)
        else:
            self.clock, self.reset_pin, self.active = dut.wb_clk_i, dut.wb_rst_i, 1
            names = {name: f"{name}_i" for name in ("cyc", "stb", "we", "adr")}
            names |= {"datwr": "dat_i", "datrd": "dat_o", "ack": "ack_o", "sel": "sel_i"}
            self.host = WishboneMaster(dut, "wb", dut.wb_clk_i, timeout=4, signals_dict=names)
        self.host.log.setLevel(logging.WARNING)
        self.bus_clock = Clock(self.clock, clocks[0], "ns", impl="gpi")
        self.bus_clock.start(start_high=False)
        Clock(dut.detector_clk, clocks[1], "ns", impl="gpi").start(start_high=False)
        self.pins = SampleDriver(dut.detector_clk, dut.sample, dut.sample_valid, dut.sample_ready)

    async def reset(self):
        """For one edge of the bus's clock, which may fall between two of the detector's."""
        self.reset_pin.value = self.active
        await RisingEdge(self.clock)
        await FallingEdge(self.clock)
        self.reset_pin.value = 1 - self.active
        await self.until("running")

    async def until(self, field):
        while not (status := await self.read(STATUS))[field]:
            assert status.running or not (status.level or status.overflow or status.sample_ready)

    async def access(self, address, value=None, lanes=0xF):
        if BUS == "wishbone":
            operation = WBOp(address // 4, value, idle=random.randrange(2), sel=lanes, acktimeout=4)
            (result,) = await self.host.send_cycle([operation])
            return result.datrd.to_unsigned()
        if value is None:
            return int.from_bytes(await self.host.read(address), "little")
        await self.host.write(address, value)

    async def read(self, register):
        return register.layout.from_bits(await self.access(register.address))

    async def write(self, register, **fields):
        await self.access(register.address, register.layout.const(fields).as_bits())

    async def settle(self):
        await ClockCycles(self.dut.detector_clk, 40 if CONFIG.detector == "langevin" else 2048)
        await ClockCycles(self.clock, 4)

    async def irq(self):
        await ClockCycles(self.clock, 3)
        return self.dut.irq.value == 1

    async def take(self):
        """The beats in the FIFO, and which of them follow a gap."""
        beats, gaps = [], []
        while (beat := await self.read(BEAT)).valid:
            correlation = ((await self.read(MATCH)).correlation + 128) % 256 - 128
            beats.append((beat.time, beat.interval, correlation, beat.unlike, beat.ventricular))
            gaps.append(beat.after_gap)
            await self.write(COMMAND, next=1)
        return beats, gaps


async def started(dut, clocks=CLOCKS[0]):
    # In Icarus, a port that is written at once at time zero no longer reaches the logic.
    await Timer(1, "ns")
    system = System(dut, clocks)
    await system.reset()
    return system


test = cocotb.test(timeout_time=20, timeout_unit="ms")


@test
async def registers_read_as_they_are_defined(dut):
    system = await started(dut)
    assert await system.access(0) == 0x4E42_01_04
    assert await system.access(4) == DETECTORS.index(CONFIG.detector) << 24 | 10 << 16 | 128
    assert await system.access(8) == CONFIG.fingerprint
    before = [await system.access(address) for address in range(0, 256, 4)]
    assert not any(before[INTERRUPTS.index :])
    writable = [register.address for register in registers.REGISTERS if "w" in register.access]
    for address in set(range(0, 256, 4)) - set(writable):
        await system.access(address, 0xFFFF_FFFF)
    assert [await system.access(address) for address in range(0, 256, 4)] == before
    for register, kept in ((INTERRUPTS, 0x1F), (WATERMARK, 0x7F)):
        await system.access(register.address, 0xFFFF_FFFF)
        assert await system.access(register.address) == kept
    if BUS == "wishbone":
        await system.access(WATERMARK.address, 0, lanes=0b1110)
        assert await system.access(WATERMARK.address) == 0x7F


@test
@cocotb.parametrize(clocks=CLOCKS)
async def a_full_fifo_keeps_the_oldest_beats_and_marks_the_gap(dut, clocks):
    system, codes = await started(dut, clocks), pulses(DEPTH + 4)
    wanted, cut = beats_of(codes), 48 * (DEPTH + 2) + 16
    assert len(wanted) == DEPTH + 4
    await system.write(INTERRUPTS, overflow=1)
    await system.pins.send(codes[: 48 * DEPTH + 16])
    await system.settle()
    assert (await system.read(STATUS)).level == DEPTH
    assert not await system.irq()
    await system.pins.send(codes[48 * DEPTH + 16 : cut])
    await system.settle()
    assert await system.take() == (wanted[:DEPTH], [0] * DEPTH)
    assert await system.irq()
    await system.write(COMMAND, clear_overflow=1, next=1)
    await system.pins.send(codes[cut:])
    await system.settle()
    assert await system.take() == (wanted[DEPTH + 2 :], [1, 0])
    assert not await system.irq()


@test
@cocotb.parametrize(clocks=CLOCKS)
async def a_reset_or_a_restart_leaves_nothing_behind(dut, clocks):
    system = await started(dut, clocks)
    for by_command in (False, True):
        await system.pins.send(pulses(DEPTH + 1))
        await system.settle()
        assert (await system.read(STATUS)).overflow
        await system.write(SAMPLE, value=1)
        await (system.write(COMMAND, restart=1) if by_command else system.reset())
        await system.until("running")
        await system.settle()
        quiet = STATUS.layout.const({"no_signal": 1, "sample_ready": 1, "running": 1})
        assert await system.read(STATUS) == quiet
    await system.pins.send(pulses(2))
    await system.settle()
    assert await system.take() == (beats_of(pulses(2)), [0, 0])


@test
@cocotb.parametrize(clocks=CLOCKS)
async def samples_go_in_by_the_bus_while_beats_come_out(dut, clocks):
    system, beats = await started(dut, clocks), []
    for code in -pulses(3):
        await system.until("sample_ready")
        await system.write(SAMPLE, value=int(code))
        if random.random() < 0.1:
            beats += (await system.take())[0]
    await system.settle()
    assert beats + (await system.take())[0] == beats_of(-pulses(3))
    assert not (await system.read(STATUS)).sample_lost


@test
async def a_sample_that_comes_too_soon_is_flagged(dut):
    system = await started(dut, clocks=(42, 30_518))
    await system.write(INTERRUPTS, sample_lost=1)
    await system.write(SAMPLE, value=1)
    assert not await system.irq()
    await system.write(SAMPLE, value=2)
    assert await system.irq()
    await system.write(COMMAND, clear_sample_lost=1)
    assert not await system.irq()


@test
async def beats_gather_to_the_watermark_and_while_the_bus_has_no_clock(dut):
    system, codes = await started(dut), pulses(3)
    await system.write(WATERMARK, value=2)
    await system.write(INTERRUPTS, beats=1, no_signal=1)
    assert await system.irq()
    await system.pins.send(codes[:112])
    await system.settle()
    assert not await system.irq()
    system.bus_clock.stop()
    await system.pins.send(codes[112:])
    await Timer(2, "us")
    system.bus_clock.start()
    await system.settle()
    assert await system.irq()
    assert (await system.take())[0] == beats_of(codes)
    assert not await system.irq()


@test
async def real_ecg_gives_the_models_beats(dut):
    system, codes, beats = await started(dut, clocks=(230, 20)), np.load("codes.npy"), []
    await system.write(INTERRUPTS, beats=1)
    sending = cocotb.start_soon(system.pins.send(codes))
    while not sending.done():
        if await system.irq():
            beats += (await system.take())[0]
    await system.settle()
    assert beats + (await system.take())[0] == beats_of(codes)
    assert len(beats) > 3
    assert any(ventricular for *_, ventricular in beats) == bool(CONFIG.weights)
