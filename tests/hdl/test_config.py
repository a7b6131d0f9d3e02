import dataclasses

import pytest

from nanobeat_hdl.config import Config, ConfigError
from nanobeat_hdl.detect.top import DetectorTop
from nanobeat_hdl.export import heading


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"adc_bits": 13}, "between 8 and 12"),
        ({"adc_bits": 10.0}, "type int"),
        ({"adc_bits": True}, "type int"),
        ({"sample_rate": 100}, "one of 64, 128, 256"),
        ({"detector": "pan"}, "one of fused"),
        ({"qsw_scale": 4}, "misses the QRS band"),
        ({"langevin_gamma": 0}, "between"),
        ({"langevin_a": float("nan")}, "between"),
        ({"langevin_b": 1.9}, "too stiff"),
        ({"langevin_a": 3.0, "langevin_b": 1.1}, "unstable"),
        ({"threshold": "constant"}, "langevin detector"),
        ({"detector": "template", "use_stac": False}, "fused alone"),
        ({"detector": "learned", "use_stac": False}, "fused alone"),
        ({"detector": "fused", "weights": "my.weights"}, "belong to the learned detector"),
        ({"weights": "missing.weights"}, "missing.weights: No such file"),
        ({"full_scale_mv": 0.4}, "must be 0, or at least 0.5"),
        ({"full_scale_mv": 2, "agc": True}, "set full_scale_mv"),
        ({"run_beats": 2}, "run_beats must lie between 3 and 30"),
        ({"pause_s": 1.9}, "pause_s must lie between 2.0 and 10.0"),
        ({"fast_bpm": 90, "slow_bpm": 90}, "slow_bpm 90 must lie below fast_bpm 90"),
        ({"pause_s": 2, "slow_bpm": 29}, "all pauses before it is slow"),
    ],
)
def test_a_bad_set_is_refused_with_its_reason(settings, reason):
    with pytest.raises(ConfigError, match=reason):
        Config(**settings)


def test_the_rhythm_limits_leave_no_mark_on_the_hardware():
    other = Config(fast_bpm=150, slow_bpm=30, pause_s=2, run_beats=4, run_bpm=120)
    assert Config().rhythm_limits == (120, 45, 2.5, 3, 100)
    assert other.rhythm_limits == (150, 30, 2, 4, 120)
    assert other != Config() and other.fingerprint == Config().fingerprint
    assert heading(DetectorTop(other)) == heading(DetectorTop(Config()))


def test_only_a_gain_that_changes_the_detector_changes_its_fingerprint():
    def differs(detector, full_scale_mv):
        other = Config(detector, full_scale_mv=full_scale_mv)
        return other.fingerprint != Config(detector).fingerprint

    assert [differs("learned", mv) for mv in (1.5, 4, 10)] == [True, False, True]
    assert not differs("fused", 1.5)
    assert "One step is 3.90625 uV" in heading(DetectorTop(Config(full_scale_mv=2)))


def test_it_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Config().adc_bits = 8


def test_time_constants_follow_the_rate():
    configs = [Config(sample_rate=rate) for rate in (64, 128, 256)]
    assert [config.scale for config in configs] == [1, 2, 3]
    assert [config.samples(0.25) for config in configs] == [16, 32, 64]
    assert [config.cycles_per_sample for config in configs] == [512, 256, 128]


def test_an_option_that_only_fused_has_chooses_it():
    assert Config().detector == "learned"
    assert Config(use_stac=False) == Config("fused", use_stac=False)
    assert dataclasses.replace(Config(), use_template=False).detector == "fused"
