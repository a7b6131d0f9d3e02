from dataclasses import replace

import numpy as np
import pytest

from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.signals.noise import NOISES, noise_gain, noise_power, signal_power, with_noise


@pytest.mark.parametrize(("clean", "mixed", "snr"), [("118", "118e06", 6), ("119", "119e00", 0)])
def test_the_gain_is_the_one_that_nst_used(record, clean, mixed, snr):
    minutes_5_to_7 = slice(300 * 360, 420 * 360)
    added = (record(f"nstdb/{mixed}").read() - record(f"mitdb/{clean}").read())[minutes_5_to_7]
    used = np.polyfit(record("nstdb/em").read()[minutes_5_to_7], added, 1)[0]
    assert noise_gain(record(f"mitdb/{clean}"), "em", snr) == pytest.approx(used, rel=0.03)


@pytest.mark.parametrize("name", NOISES)
def test_the_mix_has_the_ratio_asked_for(record, name):
    record(f"nstdb/{name}")
    clean = record("mitdb/100")
    added = with_noise(clean, name, 6).read() - clean.read()
    assert 10 * np.log10(signal_power(clean) / noise_power(added, 360)) == pytest.approx(6)


def test_it_needs_reference_beats(record):
    with pytest.raises(NanobeatError, match="needs reference beats"):
        with_noise(replace(record("mitdb/100"), reference=None), "em", 6)
