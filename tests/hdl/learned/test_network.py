"""The network against its model, and the bound on its time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.learned.network import (
    Network,
    hidden_cycles,
    infer,
    latency,
    matrices,
    output_cycles,
)
from nanobeat_hdl.learned.packing import packed
from nanobeat_hdl.learned.weights import FEATURES, OUTPUTS, Weights, default_weights
from nanobeat_hdl.sram import TwoPortSram
from networks import random_weights
from simulation import simulate

VALUES = [range(-32, 32), range(-3, 4), [-32, 31], [-32], [31], [-32, 31, *[0] * 5], [0]]


def landlord(network):
    """A memory that is taken at random, and whose data is then spoilt. It has no byte to spare."""

    async def bench(ctx):
        port, rng = network.values, np.random.default_rng(1)
        cells = rng.integers(256, size=network.placement.places).tolist()
        watched = port.address, port.write, port.write_data, port.read, port.taken
        while True:
            _, _, address, write, data, read, taken = await ctx.tick().sample(*watched)
            assert write + read + taken <= 1
            if write:
                cells[address] = data
            elif read or taken:
                ctx.set(port.data, cells[address] if read else int(rng.integers(256)))
            await ctx.delay(1e-7)
            comes = ctx.get(network.i.valid & network.i.ready)
            ctx.set(port.taken, rng.random() < 0.3 and not comes)

    return bench


def check(weights, sets, borrows=False, lodger=False, watch=()):
    """Features come every second cycle, the next set while the network works on the last."""
    network, outputs, starts, ends = Network(weights, borrows=borrows, lodger=lodger), [], [], []
    cycle, rng, held_up = 0, np.random.default_rng(0), set()

    async def source(ctx):
        for features in sets:
            for feature in features:
                ctx.set(network.i.payload, int(feature))
                ctx.set(network.i.valid, 1)
                await ctx.tick().until(network.i.ready)
                ctx.set(network.i.valid, 0)
                await ctx.tick()
            starts.append(cycle - 1)
        while len(outputs) < len(OUTPUTS) * len(sets):
            await ctx.tick()

    async def sink(ctx):
        nonlocal cycle
        ctx.set(network.o.ready, 1)
        holds = network.values.taken | network.i.valid & network.i.ready if lodger else 0
        watched = network.o.valid, network.o.payload, holds, network.pause if borrows else 0
        async for _, _, valid, value, held, paused in ctx.tick().sample(*watched):
            cycle += 1
            # It cannot add in a pause, nor in the cycle after it could not read.
            held_up.update([cycle] * paused + [cycle + 1] * held)
            if borrows:
                port, paused = network.multiplier, rng.random() < 0.3
                ctx.set(network.pause, paused)
                has_turn = ctx.get(network.multiplying)
                assert not (paused and has_turn)
                ctx.set(port.product, ctx.get(port.word) * ctx.get(port.factor) if has_turn else 1)
            if valid:
                outputs.append(value)
                ends.append(cycle)

    simulate(network, source, background=[*[landlord(network)] * lodger, sink, *watch])
    layers = matrices(weights)
    assert outputs == [value for features in sets for value in infer(layers, np.int32(features))]
    waits = np.subtract(ends[:: len(OUTPUTS)], starts)
    bound = sum(hidden_cycles(weights)) + output_cycles(weights.sizes)
    assert bound <= latency(weights.sizes)
    for start, wait in zip(starts, waits, strict=True):
        lost = len(held_up.intersection(range(start, start + wait + 1)))
        assert 0.8 * sum(hidden_cycles(weights)) < wait <= bound + lost
    return outputs


@settings(max_examples=16)
@given(
    seed=st.integers(0, 2**32),
    hidden=st.tuples(st.integers(2, 5), st.integers(2, 5)),
    values=st.sampled_from(VALUES),
    borrows=st.booleans(),
    lodger=st.booleans(),
)
def test_it_equals_its_model_on_extremes(seed, hidden, values, borrows, lodger):
    rng = np.random.default_rng(seed)
    sets = [[-128] * len(FEATURES), [127] * len(FEATURES), rng.integers(-128, 128, len(FEATURES))]
    check(random_weights(rng, hidden, values), sets, borrows, lodger)


@pytest.mark.parametrize(("zeros", "skip_bits"), [(0, 0), (1, 2), (2, 3), (7, 4), (30, 5)])
def test_it_equals_its_model_with_counts_of_any_width(zeros, skip_bits):
    rng = np.random.default_rng(zeros)
    weights = random_weights(rng, (6, 5), [-20, 9, *[0] * 2 * zeros])
    assert packed(weights).skip_bits == skip_bits
    check(weights, rng.integers(-128, 128, (2, len(FEATURES))))


def test_the_largest_layer_can_end_in_zeros():
    first, second, third = random_weights(np.random.default_rng(0), (63, 2), [3, 0, 0, 0]).layers
    second = ((1, *[0] * 62, 16), (2, 16, *[0] * 62))
    third = ((0, 16, 0), (0, 0, 16), (5, 0, 0))
    assert all(check(Weights((first, second, third)), [[9] * len(FEATURES)] * 2))


def test_the_first_run_has_its_first_weight_and_no_value_is_read_for_a_skipped_zero(monkeypatch):
    memories, reads = [], []

    def watched(*shape):
        memories.append(TwoPortSram(*shape))
        return memories[-1]

    async def count(ctx):
        async for _, _, read in ctx.tick().sample(memories[0].b_read):
            reads.append(read)

    monkeypatch.setattr("nanobeat_hdl.learned.network.TwoPortSram", watched)
    first = ((9, 0, 16, *[0] * (len(FEATURES) - 2)),) * 2
    weights = Weights((first, ((0, 16, 0),) * 2, ((0, 16, 0), (1, 0, 0), (0, 0, -16))))
    outputs = check(weights, [[5] * len(FEATURES)] * 2, watch=[count])
    assert outputs[0] > 5
    # Six weights, and a filler in each first unit, whose 44 zeros are too many for one count.
    assert sum(reads) == 2 * (6 + 2)


@pytest.mark.parametrize("lodger", [False, True])
def test_it_equals_its_model_on_ecg(ecg_codes, lodger):
    candidates = DetectorModel(Config()).decide(ecg_codes(seconds=10)).candidates[-4:]
    outputs = check(default_weights(), candidates["features"], borrows=lodger, lodger=lodger)
    assert outputs == candidates["outputs"].ravel().tolist()
