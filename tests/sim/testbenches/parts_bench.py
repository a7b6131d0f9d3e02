"""cocotb tests on the bare detector, with a source as fast as it can be and a sink that stalls."""

import os
import random
from functools import reduce

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.handle import Force, Release
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge

from nanobeat import Config
from nanobeat.cocotb import ModelCheck, SampleDriver

CONFIG, CODES = Config(os.environ["DETECTOR"]), np.load("codes.npy")
test = cocotb.test(timeout_time=10, timeout_unit="ms")
forced = []


async def stall(dut):
    """Long enough, at times, to hold the samples up."""
    while True:
        await RisingEdge(dut.beat_valid)
        await ClockCycles(dut.clk, random.choice([1, 7, 3000]))
        dut.beat_ready.value = 1
        await FallingEdge(dut.beat_valid)
        dut.beat_ready.value = 0


async def reset(dut):
    dut.rst.value = 1
    await RisingEdge(dut.clk)
    await FallingEdge(dut.clk)
    dut.rst.value = 0


async def start(dut, cycles_per_sample=None):
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    pins = (dut.sample, dut.sample_valid, dut.sample_ready)
    driver, check = SampleDriver(dut.clk, *pins, cycles_per_sample), ModelCheck(dut, CONFIG)
    dut.beat_ready.value = 0
    cocotb.start_soon(stall(dut))
    await reset(dut)
    return driver, check


@test
async def sound(dut):
    driver, check = await start(dut)
    await driver.send(CODES[:50])
    await reset(dut)
    check.compared.clear()
    check.beats.clear()
    await driver.send(CODES)
    await check.finish()
    frames = len(CODES) // CONFIG.frame_samples
    assert check.compared["qsw"] == len(CODES)
    assert check.compared["decision"] in (frames, frames + 1)
    assert check.compared["beats"] == len(check.beats) > 1


@test
async def too_fast(dut):
    driver, _ = await start(dut, cycles_per_sample=3)
    await driver.send(CODES)


@test
@cocotb.parametrize(path=[cocotb.Param(path, path) for path in os.environ["FAULTS"].split()])
async def stuck(dut, path):
    # What a failed test writes as it ends is lost, so the next one clears up.
    while forced:
        forced.pop().value = Release()
    forced.append(reduce(getattr, path.split("."), dut))
    driver, check = await start(dut)
    forced[0].value = Force(0)
    await driver.send(CODES)
    await check.finish()
