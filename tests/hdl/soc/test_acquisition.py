import pytest

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.soc.acquisition import tick_sample


@pytest.mark.parametrize("rate", [64, 128, 256])
@pytest.mark.parametrize("detector", ["fused", "learned"])
def test_a_beat_at_the_very_end_of_a_second_is_in_before_its_tick(ecg_codes, detector, rate):
    config = Config(detector, sample_rate=rate)
    beats = DetectorModel(config).process(ecg_codes("mitdb/203", 300, config)).beats
    assert rate / 4 < (beats["decided"] - beats["time"]).max() < tick_sample(config)
