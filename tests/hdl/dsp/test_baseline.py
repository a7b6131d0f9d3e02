import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.baseline import delay, remove_baseline
from nanobeat_sim.engines.baseline import remove_baseline_in_rtl
from nanobeat_sim.recordings.locate import open_recording
from nanobeat_sim.scoring.baseline import score_baseline
from simulation import hostile_codes

CONFIGS = [
    Config(baseline="linear"),
    Config(baseline="quadratic", sample_rate=256, adc_bits=12),
    Config(baseline="quadratic", sample_rate=64, adc_bits=8, baseline_highpass=False),
]


@pytest.mark.parametrize("config", CONFIGS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_rtl_equals_model(config, seed, ecg_codes):
    codes = np.concatenate([hostile_codes(config, seed, 8), ecg_codes(seconds=5, config=config)])
    assert remove_baseline_in_rtl(config, codes).tolist() == remove_baseline(config, codes).tolist()


@pytest.mark.parametrize("config", CONFIGS)
def test_the_delay_is_matched(config):
    # A ramp is all baseline. A delay that is off by a sample would leave a sample's rise.
    ramp = np.arange(-(1 << config.adc_bits - 1), 1 << config.adc_bits - 1)[
        : 4 * config.sample_rate
    ]
    assert abs(remove_baseline(config, ramp)[2 * config.sample_rate :].mean()) <= 1
    spike = np.where(np.arange(600) == 300, 100, 0)
    assert remove_baseline(config, spike).argmax() == 300 + delay(config)


def test_it_gains_12_db_and_keeps_the_r_wave(database, record):
    record("nstdb/bw")
    scores = [score_baseline(open_recording(path), CONFIGS[0]) for path in database("mitdb")]
    assert np.mean([score.snr_gain_db for score in scores]) >= 12
    assert all(abs(score.r_amplitude - 1) <= 0.05 for score in scores)
