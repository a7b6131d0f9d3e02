"""The compiler and the core, on programs that the detectors do not contain."""

from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from nanobeat_hdl.config import Config
from nanobeat_hdl.sequencer.compiler import compile_program
from nanobeat_hdl.sequencer.core import Sequencer
from nanobeat_hdl.sequencer.machine import MACHINE, acknowledge, ratio, scale
from simulation import simulate, with_multiplier

K = namedtuple("K", "never big")(False, 3000)


@njit
def arithmetic(s, k, hw):
    a = hw.peak
    b = hw.level
    acknowledge(hw)
    total = ratio(a, b) + scale(a - b, -77) + abs(b - a - k.big) - (min(a, b) - (a >> 3))
    for index in range(5):
        if (a > b and not s.flag) or index >= 3:
            total += index
        elif a <= 800:
            total -= 7
        if k.never:
            total = 0
    s.flag = max(total - k.big, 0)
    hw.time = total


@njit
def saturating(s, k, hw):
    a = hw.peak
    acknowledge(hw)
    hw.time = a + a + a + a + a


def run_rtl(function, pairs):
    """Each frame's result, which the program leaves in `time` as an age; and its cycles."""
    program = compile_program(function, {"flag": 0}, K)
    core, results = Sequencer(Config(), program, 512), []

    async def bench(ctx):
        for peak, level in pairs:
            await ctx.tick().until(core.waiting)
            ctx.set(core.i.payload, {"peak": peak, "level": level})
            ctx.set(core.i.valid, 1)
            await ctx.tick()
            ctx.set(core.i.valid, 0)
            cycles = 1
            while not ctx.get(core.waiting):
                cycles += 1
                await ctx.tick()
            assert cycles <= program.frame_cycles
            results.append(-ctx.get(core.o.payload.time.as_signed()))

    simulate(with_multiplier(core), bench)
    return results


envelope = st.one_of(st.sampled_from([0, 1, 100, 1023]), st.integers(0, 1023))


@settings(max_examples=10)
@given(st.lists(st.tuples(envelope, envelope), min_size=10, max_size=20))
def test_compiled_code_computes_what_python_does(pairs):
    state, machine = np.zeros(1, [("flag", np.int64)]), np.zeros(1, MACHINE)
    expected = []
    for peak, level in pairs:
        machine["peak"], machine["level"] = 8 * peak, 8 * level
        arithmetic(state[0], K, machine[0])
        expected.append(machine["time"][0])
    assert run_rtl(arithmetic, pairs) == expected


def test_sums_saturate():
    assert run_rtl(saturating, [(100, 0), (1023, 0)]) == [4000, 32767]


def test_code_outside_the_subset_is_refused():
    @njit
    def unbounded(s, k, hw):
        while s.flag:
            s.flag -= 1

    with pytest.raises(SyntaxError, match="while"):
        compile_program(unbounded, {"flag": 0}, K)
