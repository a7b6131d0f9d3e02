"""nanobeat's cocotb parts on one's own design, beat_lamp.v. Needs [cocotb] and Icarus Verilog."""

from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.runner import get_results, get_runner

import nanobeat
from nanobeat.cocotb import ModelCheck, SampleDriver

CONFIG = nanobeat.Config("langevin")


@cocotb.test()
async def the_lamp_changes_at_every_beat(dut: Any) -> None:
    Clock(dut.clk, 20, "ns").start()
    driver = SampleDriver(dut.clk, dut.adc_code, dut.adc_valid, dut.adc_ready)
    check = ModelCheck(dut.detector, CONFIG)
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    # Three synthetic 1 mV pulses.
    await driver.send(125 if number % 64 in (20, 21, 22) else 0 for number in range(3 * 64))
    await check.finish()
    assert len(check.beats) == 3
    assert dut.lamp.value == 1


if __name__ == "__main__":
    here, runner = Path(__file__).absolute(), get_runner("icarus")
    sources = [here.with_name("beat_lamp.v"), *nanobeat.export("build/lamp", CONFIG).files]
    places: dict[str, Any] = {"hdl_toplevel": "beat_lamp", "build_dir": "build/lamp"}
    runner.build(sources=sources, timescale=("1ns", "1ps"), always=True, **places)
    # Left to itself, cocotb would recompile all of NumPy and Numba for the sake of their asserts.
    results = runner.test(
        here.stem, extra_env={"COCOTB_REWRITE_ASSERTION_FILES": here.name}, **places
    )
    raise SystemExit(get_results(results)[1])
