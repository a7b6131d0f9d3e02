from types import SimpleNamespace

import pytest

from nanobeat_hdl.config import DETECTORS, Config
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilator import open_bench


@pytest.mark.parametrize("detector", DETECTORS)
def test_any_clock_from_32768_hz_up_gives_the_same_beats(detector, ecg_codes):
    """Every cycle is clocked, and a sample that is not taken when it is due fails the run."""
    config = Config(detector)
    for hertz, seconds in ((32_768, 20), (32_896, 20), (50_000, 20), (1_000_000, 7)):
        codes = ecg_codes("mitdb/100", seconds, config)
        wanted = run_model(config, [codes])
        assert len(wanted.beats)
        with open_bench(config) as bench:
            period = hertz // config.sample_rate
            bench.config = SimpleNamespace(adc_bits=config.adc_bits, cycles_per_sample=period)
            assert bench.run([codes], skip_idle=False).same_beats(wanted)
            assert bench.clocked >= hertz * seconds
