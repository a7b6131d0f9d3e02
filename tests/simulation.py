"""Helpers for Amaranth's simulator, and stimulus that reaches the ends of a range."""

import numpy as np
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator
from hypothesis import strategies as st

from nanobeat_hdl.dsp.multiplier import Multiplier


def simulate(design, *benches, background=(), clocks=None):
    simulator = Simulator(design)
    for domain, period in (clocks or {"sync": 1e-6}).items():
        simulator.add_clock(period, domain=domain, if_exists=True)
    for bench in benches:
        simulator.add_testbench(bench)
    for bench in background:
        simulator.add_testbench(bench, background=True)
    simulator.run()


def with_multiplier(block):
    m = Module()
    m.submodules.block = block
    m.submodules.multiplier = multiplier = Multiplier(len(block.multiplier.word))
    wiring.connect(m, block.multiplier, multiplier.port)
    return m


def stream_through(block, payloads, design=None):
    """What `block.o` gives for `payloads` at `block.i`, with a sink that stalls at random."""
    outputs, rng = [], np.random.default_rng(0)

    async def source(ctx):
        for payload in payloads:
            ctx.set(block.i.payload, payload if isinstance(payload, dict) else int(payload))
            ctx.set(block.i.valid, 1)
            await ctx.tick().until(block.i.ready)
        ctx.set(block.i.valid, 0)
        await ctx.tick().repeat(64)

    async def sink(ctx):
        while True:
            ready = rng.random() < 0.7
            ctx.set(block.o.ready, ready)
            _, _, valid, payload = await ctx.tick().sample(block.o.valid, block.o.payload)
            if valid and ready:
                outputs.append(payload)

    simulate(design or block, source, background=[sink])
    return outputs


def words(bits, max_size=80):
    """Lists of signed values, in runs, in which the extremes are common."""
    low, high = -(1 << (bits - 1)), (1 << (bits - 1)) - 1
    value = st.one_of(st.sampled_from([low, high, 0, -1]), st.integers(low, high))
    runs = st.lists(st.tuples(value, st.integers(1, 5)), min_size=4, max_size=max_size // 2)
    return runs.map(lambda pairs: np.repeat(*np.array(pairs, np.int64).T))


def hostile_codes(config, seed, stretches=24):
    """Seconds of full-scale noise, square waves, pulse trains and silence, in a seeded order."""
    rng, limit = np.random.default_rng(seed), 1 << (config.adc_bits - 1)
    pieces = []
    for _ in range(stretches):
        clock = np.arange(rng.integers(1, 20) * config.sample_rate)
        height = limit >> rng.choice([0, 0, 0, 2, 4])
        period = rng.integers(2, 2 * config.sample_rate)
        choices = [
            rng.integers(-height, height, len(clock)),
            rng.choice([-height, height - 1], len(clock)),
            np.where(clock // rng.integers(1, 8) % 2, -height, height - 1),
            np.where(clock % period < 3, height - 1, -height),
            np.full(len(clock), rng.choice([-limit, 0, limit - 1])),
        ]
        pieces.append(choices[rng.integers(len(choices))])
    return np.concatenate(pieces)
