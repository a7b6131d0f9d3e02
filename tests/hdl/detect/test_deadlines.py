# amaranth: UnusedElaboratable=no
"""What the network borrows, and that it is then as soon done as the analysis says."""

import numpy as np
import pytest
from amaranth import Fragment, Module

from nanobeat_hdl.bus.seconds import Seconds
from nanobeat_hdl.config import Config, ConfigError
from nanobeat_hdl.detect.deadlines import (
    FEATURE_FRAMES,
    FRAME_CYCLES,
    Loan,
    check_network,
    largest_loan,
    network_cycles,
    worst_frame_cycles,
    worst_verdict_cycles,
)
from nanobeat_hdl.detect.detector import Detector
from nanobeat_hdl.detect.microprogram import microprogram
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.learned.network import Network
from nanobeat_hdl.learned.placement import placement
from nanobeat_hdl.learned.program import VERDICT_FRAMES
from nanobeat_hdl.learned.weights import EARLY_FEATURES, FEATURES
from nanobeat_hdl.sequencer.core import Sequencer
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilator import open_bench
from networks import random_weights, with_density
from simulation import hostile_codes, simulate

#: A pulse in every third frame, each taller than the last.
CROWDED = np.tile([300, 300, *[0] * 10], 400) * np.repeat(np.arange(400) % 40 + 8, 12) // 40


@pytest.fixture
def configured(tmp_path):
    def configured(weights, **options):
        path = tmp_path / f"{weights.checksum}.weights"
        path.write_text(weights.text())
        return Config(weights=path, **options)

    return configured


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_the_shipped_network_needs_no_multiplier_or_sram_of_its_own(rate):
    config = Config(sample_rate=rate, langevin_noise=0.1)
    assert largest_loan(config) is Loan.MEMORY
    assert worst_verdict_cycles(config, config.network.sizes) <= VERDICT_FRAMES * FRAME_CYCLES


@pytest.mark.parametrize(
    ("density", "hidden", "fits", "loan"),
    [
        (0.3, (28, 12), True, Loan.MEMORY),
        (1, (12, 12), True, Loan.MEMORY),
        # Too many units for the spare bytes, however few their weights.
        (0.05, (36, 12), False, Loan.MULTIPLIER),
        # The first layer would still be reading when the next features come.
        (1, (16, 4), True, Loan.MULTIPLIER),
        # That layer is in time, but the verdict would not be.
        (1, (12, 35), True, Loan.MULTIPLIER),
        (1, (28, 12), False, Loan.MULTIPLIER),
        (1, (29, 12), False, Loan.NOTHING),
    ],
)
def test_a_network_borrows_what_leaves_it_room_and_time(configured, density, hidden, fits, loan):
    config = configured(with_density(density, hidden))
    places = placement(config.network, EARLY_FEATURES).places
    assert (places <= microprogram(config).spare_bytes) == fits
    assert largest_loan(config) is loan


@pytest.mark.parametrize(("hidden", "what"), [((63, 8), "its verdict"), ((8, 63), "a frame")])
def test_a_network_that_could_be_late_is_refused(configured, hidden, what):
    config = configured(random_weights(np.random.default_rng(0), hidden, [1]))
    with pytest.raises(ConfigError, match=rf"\d\.weights: the network is too large.*{what}"):
        Detector(config)


@pytest.mark.parametrize("hidden", [(32, 20), (32, 21), (33, 21)])
def test_sizes_are_judged_as_their_weights_will_be(configured, hidden):
    def refusal(config, sizes):
        try:
            check_network(config, sizes, "network")
        except ConfigError as error:
            return str(error)

    trained = configured(with_density(1, hidden))
    assert refusal(Config(), trained.network.sizes) == refusal(trained, trained.network.sizes)


def test_a_platform_that_has_only_two_port_srams_is_asked_for_every_memory():
    shapes = []

    class Platform:
        def get_sram(self, sram):
            shapes.append((sram.depth, sram.width))
            return Module()

    Fragment.get(Detector(), Platform())
    assert sorted(shapes) == [(128, 16), (256, 8), (256, 8)]


def test_a_faster_source_leaves_the_network_its_time():
    config, taken = Config(), []
    seconds = Seconds(config)

    async def source(ctx):
        for cycle in range(5 * FRAME_CYCLES):
            ctx.set(seconds.taken, may_take := ctx.get(seconds.may_take))
            taken.extend([cycle] * may_take)
            await ctx.tick()

    simulate(seconds, source)
    frame = taken[-1] - taken[-1 - config.frame_samples]
    first_layer, _ = network_cycles(config, Loan.MEMORY)
    assert worst_frame_cycles(config) < first_layer / FEATURE_FRAMES <= frame <= FRAME_CYCLES


def test_nothing_queues_when_candidates_come_as_fast_as_they_can():
    config = Config()
    codes = np.concatenate([hostile_codes(config, 3), CROWDED])
    times = DetectorModel(config).decide(codes).candidates["time"]
    closest = np.diff(times) <= 3 * config.frame_samples
    assert np.convolve(closest, np.ones(5)).max() == 5
    # The bench offers samples in real time, and raises if one is not taken. Its seed fills the
    # memories with what they might hold at power-up.
    with open_bench(config, seed=7) as bench:
        assert bench.run([codes]).same_beats(run_model(config, [codes]))


def test_among_crowded_candidates_the_network_keeps_to_its_bounds(monkeypatch):
    config, blocks, first_layers, verdicts, early = Config(), {}, [], [], []
    for block in (Network, Sequencer):

        def kept(*arguments, block=block, **options):
            return blocks.setdefault(block, block(*arguments, **options))

        monkeypatch.setattr(f"nanobeat_hdl.detect.detector.{block.__name__}", kept)
    detector = Detector(config)

    async def source(ctx):
        await ctx.tick().until(detector.i.ready)
        ctx.set(detector.o.ready, 1)
        for code in CROWDED[360:450]:
            ctx.set(detector.i.payload, int(code))
            ctx.set(detector.i.valid, 1)
            await ctx.tick()
            ctx.set(detector.i.valid, 0)
            await ctx.tick().repeat(config.cycles_per_sample - 1)

    async def watch(ctx):
        network, frames = blocks[Network], blocks[Sequencer].i
        watched = frames.ready, network.i.valid, network.i.ready, network.o.valid, network.o.ready
        cycle = frame = began = sent = 0
        reading = working = False
        async for _, _, acknowledged, feature, ready, verdict, wanted in ctx.tick().sample(
            *watched
        ):
            cycle += 1
            frame = cycle if acknowledged else frame
            assert ready or not feature
            if reading and ready:
                first_layers.append(cycle - began)
                reading = False
            if working and verdict:
                verdicts.append(cycle - began)
                working = False
            if verdict and wanted:
                early.append(sent)
            sent += feature
            if sent == len(FEATURES):
                began, sent, reading, working = frame, 0, True, True

    simulate(detector, source, background=[watch])
    assert max(early) == EARLY_FEATURES
    for seen, bound in zip(
        (first_layers, verdicts), network_cycles(config, Loan.MEMORY), strict=True
    ):
        assert FRAME_CYCLES < max(seen) <= bound - microprogram(config).acknowledge_cycles
