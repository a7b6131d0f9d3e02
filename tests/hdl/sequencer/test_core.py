"""The accumulator's sums, quotients and limits, while the filters interrupt at random."""

from textwrap import indent

import numpy as np
import pytest

from microprograms import STATE, K, define
from nanobeat_hdl.config import Config
from nanobeat_hdl.sequencer.assembler import Memory
from nanobeat_hdl.sequencer.compiler import compile_program
from nanobeat_hdl.sequencer.core import Sequencer
from nanobeat_hdl.sequencer.machine import machine_at_reset
from simulation import simulate, with_multiplier

RING = 256
#: The oldest first. Ages 1 to 64 hold the least sample, 65 to 128 the greatest, and the rest noise.
SAMPLES = [*np.random.default_rng(0).integers(-128, 128, 128).tolist(), *[127] * 64, *[-128] * 64]
PEAKS = (1, 33, 65, 130, 171)


def on_frame(body):
    start = "def on_frame(s, k, hw):\n    a = hw.peak >> 3\n    acknowledge(hw)\n"
    return define(f"{start}{indent(body, '    ')}\n")


def run_python(function):
    state, hw = type("State", (), dict(STATE)), machine_at_reset(0, RING, 0)[0]
    hw["ring"][:RING], results = SAMPLES, []
    for peak in PEAKS:
        hw["peak"] = 8 * peak
        function(state, K, hw.view(np.recarray))
        results.append(int(np.clip(hw["time"], -32768, 32767)))
    return results


def lodger(core, program):
    """Writes and reads the spare bytes whenever it may, and must find them as it left them."""

    async def bench(ctx):
        port, rng, kept = core.spare, np.random.default_rng(1), {}
        while True:
            await ctx.delay(1e-7)
            address = int(rng.integers(2)) + int(rng.choice([0, program.spare_bytes - 2]))
            free = not ctx.get(port.taken)
            read = free and address in kept and rng.random() < 0.7
            if free and not read:
                kept[address] = int(rng.integers(256))
                ctx.set(port.write_data, kept[address])
            ctx.set(port.address, address)
            ctx.set(port.write, free and not read)
            ctx.set(port.read, read)
            await ctx.tick()
            assert not read or ctx.get(port.data) == kept[address]

    return bench


def run_rtl(function, lends=False):
    """It must use the multiplier as often as the compiler says, and leave it alone otherwise."""
    program = compile_program(function, STATE, K, Memory(128))
    core = Sequencer(Config("fused"), program, RING, lends=lends)
    results, rng = [], np.random.default_rng(0)

    async def bench(ctx):
        await ctx.tick().until(core.waiting)
        ctx.set(core.pause, 1)
        ctx.set(core.store, 1)
        for now, sample in enumerate(SAMPLES):
            ctx.set(core.now, now)
            ctx.set(core.sample, sample)
            await ctx.tick()
        ctx.set(core.now, 0)
        ctx.set(core.store, 0)
        for peak in PEAKS:
            ctx.set(core.pause, 0)
            ctx.set(core.i.payload, {"peak": peak})
            ctx.set(core.i.valid, 1)
            await ctx.tick()
            ctx.set(core.i.valid, 0)
            multiplies = holds = was_taken = 0
            while not ctx.get(core.waiting):
                ctx.set(core.pause, paused := rng.random() < 0.3)
                if ctx.get(core.multiplying):
                    assert not paused
                    multiplies += 1
                else:
                    assert ctx.get(core.multiplier.word) == ctx.get(core.multiplier.factor) == 0
                if lends and not paused:
                    # A borrower cannot multiply just after it could not read.
                    holds += was_taken or ctx.get(core.multiplying)
                    was_taken = ctx.get(core.spare.taken)
                await ctx.tick()
            assert multiplies == program.multiplies
            assert holds + was_taken == program.holds * lends
            results.append(-ctx.get(core.o.payload.time.as_signed()))

    simulate(with_multiplier(core), bench, background=[lodger(core, program)] * lends)
    return results


@pytest.mark.parametrize(
    "body",
    [
        # The largest sum there is, one that leaves a word's range and comes back, and the least.
        "hw.time = max(autocorrelation(hw, 1, a, 64, 1), -32767)",
        "hw.time = fine_energy(hw, a, 3, 2) - energy(hw, a, 5, 1)",
        "hw.time = ratio(a, 77) + ratio(100, a)",
        # A correlation moves the pointer that the taps use, even if its sum is not wanted.
        "set_tap(hw, 3, a << 5)\nb = template_energy(hw, 4)\nhw.time = tap(hw, 3) + b",
        "set_tap(hw, 3, a)\nb = energy(hw, 7, 4, 1)\nhw.time = tap(hw, 3)",
    ],
)
@pytest.mark.parametrize("lends", [False, True])
def test_it_computes_what_python_does(body, lends):
    function = on_frame(body)
    assert run_rtl(function, lends) == run_python(function)


def test_a_scaled_word_saturates_at_either_end():
    results = run_rtl(on_frame("hw.time = scale(a - 80 << 8, -128) >> 1"))
    assert results == [max(-32768, min(-512 * (peak - 80), 32767)) >> 1 for peak in PEAKS]


def test_only_what_follows_the_last_feature_can_delay_the_network_in_that_frame():
    body = "send_feature(hw, energy(hw, 1, 9, 1))\nif a:\n    s.x = energy(hw, 1, 5, 1) >> 1"
    program = compile_program(on_frame(body), STATE, K)
    assert (program.multiplies, program.late_multiplies) == (1 + 9 + 5 + 1, 5 + 1)


def test_a_frame_that_sends_no_feature_has_a_bound_of_its_own():
    loud, quiet = "send_feature(hw, energy(hw, 1, 40, 1))", "s.x = energy(hw, 1, 5, 1)"
    program = compile_program(on_frame(f"if a:\n    {loud}\nelse:\n    {quiet}"), STATE, K)
    assert program.holds - program.quiet_holds == 40 - 5
