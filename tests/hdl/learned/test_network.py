"""The network against its model, and the bound on its time."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config, ConfigError
from nanobeat_hdl.detect.detector import (
    FRAME_CYCLES,
    Detector,
    _shares_multiplier,
    worst_verdict_cycles,
)
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.learned.network import Network, infer, latency, matrices
from nanobeat_hdl.learned.packing import packed
from nanobeat_hdl.learned.program import VERDICT_FRAMES
from nanobeat_hdl.learned.weights import FEATURES, OUTPUTS, Weights, default_weights
from nanobeat_hdl.sram import TwoPortSram
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilator import open_bench
from simulation import hostile_codes, simulate

VALUES = [range(-32, 32), range(-3, 4), [-32, 31], [-32], [31], [-32, 31, *[0] * 5], [0]]


def random_weights(rng, hidden, values):
    sizes = (len(FEATURES), *hidden, len(OUTPUTS))
    layers = (rng.choice(values, (units, inputs + 1)) for inputs, units in pairwise(sizes))
    return Weights(tuple(tuple(map(tuple, layer.tolist())) for layer in layers))


def check(weights, sets, borrows=False, watch=()):
    """Features come every second cycle, the next set while the network works on the last."""
    network, outputs, starts, ends = Network(weights, borrows=borrows), [], [], []
    cycle, rng = 0, np.random.default_rng(0)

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
        async for _, _, valid, value in ctx.tick().sample(network.o.valid, network.o.payload):
            cycle += 1
            if borrows:
                port, paused = network.multiplier, rng.random() < 0.3
                ctx.set(network.pause, paused)
                has_turn = ctx.get(network.multiplying)
                assert not (paused and has_turn)
                ctx.set(port.product, ctx.get(port.word) * ctx.get(port.factor) if has_turn else 1)
            if valid:
                outputs.append(value)
                ends.append(cycle)

    simulate(network, source, background=[sink, *watch])
    layers = matrices(weights)
    assert outputs == [value for features in sets for value in infer(layers, np.int32(features))]
    waits = np.subtract(ends[:: len(OUTPUTS)], starts)
    # Each zero that is left out saves a cycle, but only up to the first output.
    skipped = sum(skip for _, skip in packed(weights).entries)
    assert 0.8 * (latency(weights.sizes) - skipped) < waits.max()
    if borrows:
        assert waits.max() > latency(weights.sizes) - skipped
    else:
        assert waits.max() <= latency(weights.sizes) - max(0, skipped - 2 * weights.sizes[-2])
    return outputs


@settings(max_examples=10)
@given(
    seed=st.integers(0, 2**32),
    hidden=st.tuples(st.integers(2, 5), st.integers(2, 5)),
    values=st.sampled_from(VALUES),
    borrows=st.booleans(),
)
def test_it_equals_its_model_on_extremes(seed, hidden, values, borrows):
    rng = np.random.default_rng(seed)
    sets = [[-128] * len(FEATURES), [127] * len(FEATURES), rng.integers(-128, 128, len(FEATURES))]
    check(random_weights(rng, hidden, values), sets, borrows)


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


def test_it_equals_its_model_on_ecg(ecg_codes):
    candidates = DetectorModel(Config()).decide(ecg_codes(seconds=10)).candidates[-4:]
    outputs = check(default_weights(), candidates["features"])
    assert outputs == candidates["outputs"].ravel().tolist()


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_the_verdict_is_never_late(rate):
    config = Config(sample_rate=rate, langevin_noise=0.1)
    assert worst_verdict_cycles(config, config.network.sizes) <= VERDICT_FRAMES * FRAME_CYCLES


def test_a_network_that_pauses_could_make_late_has_its_own_multiplier(tmp_path):
    path = tmp_path / "large.weights"
    path.write_text(random_weights(np.random.default_rng(0), (36, 12), [1]).text())
    assert _shares_multiplier(Config())
    assert not _shares_multiplier(Config(weights=path))
    assert not _shares_multiplier(Config(sample_rate=256))


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize(("hidden", "what"), [((63, 8), "its verdict"), ((8, 63), "a frame")])
def test_a_network_that_could_be_late_is_refused(tmp_path, hidden, what):
    path = tmp_path / "large.weights"
    path.write_text(random_weights(np.random.default_rng(0), hidden, [1]).text())
    with pytest.raises(ConfigError, match=rf"large\.weights: the network is too large.*{what}"):
        Detector(Config(weights=path))


def test_nothing_queues_when_candidates_come_as_fast_as_they_can():
    config = Config()
    codes = np.concatenate([hostile_codes(config, 3), np.tile([300, 300, *[0] * 10], 400)])
    codes[-4800:] = codes[-4800:] * np.repeat(np.arange(400) % 40 + 8, 12) // 40
    times = DetectorModel(config).decide(codes).candidates["time"]
    closest = np.diff(times) <= 3 * config.frame_samples
    assert np.convolve(closest, np.ones(5)).max() == 5
    # The bench offers samples in real time, and raises if one is not taken. Its seed fills the
    # memories with what they might hold at power-up.
    with open_bench(config, seed=7) as bench:
        assert bench.run([codes]).same_beats(run_model(config, [codes]))
