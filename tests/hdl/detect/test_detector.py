"""The whole detector: the exported Verilog against the model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import DETECTORS, Config
from nanobeat_hdl.detect.detector import FRAME_CYCLES, Detector, worst_frame_cycles
from nanobeat_hdl.detect.microprogram import microprogram
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.export import detector_verilog
from nanobeat_sim.engines.cocotb import run_cocotb
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.result import BEAT_FIELDS
from nanobeat_sim.engines.verilator import open_bench, run_verilator
from simulation import hostile_codes, stream_through

DEFAULTS = [Config(detector) for detector in DETECTORS]
OTHERS = [
    Config("fused", sample_rate=64, adc_bits=8),
    Config("fused", sample_rate=256, adc_bits=12, langevin_bits=18, langevin_noise=0.02),
    Config("fused", use_stac=False),
    Config("fused", use_template=False),
    Config("template", sample_rate=64),
    Config("template", sample_rate=256),
    Config("langevin", sample_rate=256),
    Config("langevin", sample_rate=64, threshold="constant"),
    Config("learned", sample_rate=64, adc_bits=8),
    Config("learned", sample_rate=256, adc_bits=12, langevin_bits=18, langevin_noise=0.02),
]


def label(config):
    return f"{config.detector}-{config.sample_rate}"


def assert_same(config, rtl, model):
    assert rtl.beats[BEAT_FIELDS].tolist() == model.beats[BEAT_FIELDS].tolist()
    assert rtl.beats["ventricular"].tolist() == model.beats["ventricular"].tolist()
    assert rtl.sleep_changes[: len(model.sleep_changes)].tolist() == model.sleep_changes.tolist()
    # The RTL takes up to a frame for what the model does at the frame's start.
    for name in ("rates", "no_signal_changes"):
        seen, wanted = getattr(rtl, name), getattr(model, name)
        assert seen[:, 1].tolist() == wanted[:, 1].tolist()
        assert set(seen[:, 0] - wanted[:, 0]) <= set(range(config.frame_samples))
    assert set(rtl.beats["decided"] - model.beats["decided"]) <= set(range(config.frame_samples))


@pytest.mark.parametrize("config", DEFAULTS + OTHERS, ids=label)
def test_rtl_equals_model_on_ecg(config, ecg_codes):
    for name in ("mitdb/208", "mitdb/232", "nstdb/119e00"):
        codes = ecg_codes(name, 360, config)
        model = run_model(config, [codes])
        assert len(model.beats) > 250
        assert_same(config, run_verilator(config, [codes]), model)


@pytest.mark.parametrize("config", DEFAULTS + OTHERS, ids=label)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_rtl_equals_model_on_extremes(config, seed):
    # The model's integers are unbounded, so equality also shows that nothing overflowed.
    codes = hostile_codes(config, seed)
    assert_same(config, run_verilator(config, [codes]), run_model(config, [codes]))


@pytest.mark.parametrize("config", DEFAULTS, ids=label)
def test_skipping_idle_cycles_equals_clocking_them_all(config, ecg_codes):
    codes = np.concatenate([ecg_codes(seconds=60), hostile_codes(config, 1, 4)])
    with open_bench(config) as skipping, open_bench(config) as clocking:
        quick, slow = skipping.run([codes]), clocking.run([codes], skip_idle=False)
        assert clocking.clocked >= len(codes) * config.cycles_per_sample > 1.5 * skipping.clocked
    for name in ("beats", "rates", "no_signal_changes", "sleep_changes"):
        assert getattr(quick, name).tolist() == getattr(slow, name).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("config", DEFAULTS, ids=label)
def test_every_stage_equals_the_model_under_cocotb(config, ecg_codes):
    codes = ecg_codes("mitdb/100", 22)
    detections = run_cocotb(config, [codes])
    assert len(detections.beats) > 15
    assert_same(config, detections, run_model(config, [codes]))


@pytest.mark.slow
@pytest.mark.parametrize("config", DEFAULTS, ids=label)
def test_a_fast_source_and_a_slow_sink_change_nothing(config, ecg_codes):
    # `template` needs 6 s to find its first beat.
    codes = ecg_codes("mitdb/100", 7 if config.detector == "template" else 2.5)
    beats = [[getattr(b, f) for f in BEAT_FIELDS] for b in stream_through(Detector(config), codes)]
    assert beats
    assert beats == [list(b) for b in run_model(config, [codes]).beats[BEAT_FIELDS].tolist()]


@pytest.mark.parametrize("config", DEFAULTS, ids=label)
def test_the_model_does_not_depend_on_how_its_input_is_cut(config, ecg_codes):
    codes = ecg_codes(seconds=60)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(codes), 900))
    whole, pieces = run_model(config, [codes]), run_model(config, np.split(codes, cuts))
    assert whole.beats.tolist() == pieces.beats.tolist()
    assert whole.no_signal_changes.tolist() == pieces.no_signal_changes.tolist()


@pytest.mark.parametrize("rate", [64, 128, 256])
@pytest.mark.parametrize("detector", ["fused", "template", "learned"])
def test_the_longest_path_fits_a_frame(detector, rate):
    config = Config(detector, sample_rate=rate, langevin_noise=0.1)
    assert worst_frame_cycles(config) <= FRAME_CYCLES
    # The frame's last sample must have left the filters when the next one comes.
    filters = (
        worst_frame_cycles(config) - microprogram(config).frame_cycles
    ) // config.frame_samples
    assert filters + microprogram(config).acknowledge_cycles < config.cycles_per_sample


@pytest.mark.parametrize("config", [c for c in DEFAULTS + OTHERS if c.detector != "langevin"])
def test_no_sample_is_overwritten_while_it_is_needed(config, ecg_codes):
    model = DetectorModel(config)
    for codes in (ecg_codes("mitdb/123", 60, config), hostile_codes(config, 2, 300)):
        model.process(codes)
    # While a frame's work runs, the next frame's samples arrive.
    oldest = model.program.machine["oldest"][0]
    assert oldest + config.frame_samples <= model.program.constants.ring_size
    if config.detector == "learned":
        assert oldest >= 0.8 * config.sample_rate
    elif model.program.constants.use_stac:
        assert oldest >= 3 * config.sample_rate


def test_samples_in_sleep_are_not_used(ecg_codes):
    config, codes = Config("template"), ecg_codes("mitdb/100", 120)
    output = DetectorModel(config).process(codes)
    assert output.sleep.mean() > 0.25
    spoilt = np.where(output.sleep, np.random.default_rng(0).integers(-512, 512, len(codes)), codes)
    assert run_verilator(config, [spoilt]).same_beats(run_model(config, [codes]))


def test_a_configuration_builds_only_its_own_blocks():
    def blocks(detector):
        text = detector_verilog(Config(detector))
        names = ("langevin", "threshold", "sequencer", "wide", "network")
        return {name for name in names if f"module nanobeat_detector_core_{name}(" in text}

    assert blocks("langevin") == {"langevin", "threshold"}
    assert blocks("template") == {"sequencer"}
    assert blocks("fused") == {"langevin", "sequencer"}
    assert blocks("learned") == {"langevin", "sequencer", "wide", "network"}
    sizes = [len(microprogram(c).instructions) for c in (OTHERS[3], OTHERS[2], Config("fused"))]
    assert sizes[0] < sizes[1] < sizes[2]
