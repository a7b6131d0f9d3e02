import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.framer import Framer, FramerModel
from nanobeat_hdl.detect.threshold import RELEASE_FRAMES, Threshold, ThresholdModel
from simulation import stream_through

levels = st.one_of(st.sampled_from([0, 1023]), st.integers(0, 1023))
samples = st.lists(st.tuples(levels, st.booleans(), st.integers(1, 30)), min_size=10, max_size=50)


@pytest.mark.parametrize("threshold", ["adaptive", "constant"])
@settings(max_examples=15)
@given(runs=samples, behind=st.sampled_from([0, RELEASE_FRAMES]))
def test_framer_and_threshold_equal_their_models(threshold, runs, behind):
    config = Config("langevin", threshold=threshold)
    level, summit, count = np.array(runs, np.int64).T
    level, summit = np.repeat(level, count), np.repeat(summit, count)
    payloads = [{"level": int(a), "summit": int(b)} for a, b in zip(level, summit, strict=True)]
    frames = FramerModel(config).process(level, summit)
    seen = stream_through(Framer(config), payloads)
    assert [[f.peak, f.offset, f.level] for f in seen] == frames[:, :3].tolist()

    m = Module()
    m.submodules.framer = framer = Framer(config, behind)
    m.submodules.stage = stage = Threshold(config, behind)
    wiring.connect(m, framer.o, stage.i)
    m.d.comb += stage.now.eq(framer.now)
    both = type("Both", (), {"i": framer.i, "o": stage.o})
    beats = ThresholdModel(config).process(frames)[0]
    assert [(b.time, b.interval) for b in stream_through(both, payloads, m)] == [
        (time % 65536, interval) for time, interval in beats[["time", "interval"]].tolist()
    ]


def test_the_constant_threshold_is_where_it_was_set():
    config = Config("langevin", threshold="constant", threshold_mv=0.2)
    frames = np.zeros((100, 4), np.int64)
    frames[:, 3] = 4 * np.arange(100)
    frames[[10, 40, 70], 0] = 100, 101, 1023
    assert ThresholdModel(config).process(frames)[0]["time"].tolist() == [160, 280]
