import numpy as np
import pytest
from amaranth.back import rtlil
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.envelope import Envelope, EnvelopeModel
from nanobeat_hdl.dsp.langevin import LangevinModel
from nanobeat_hdl.dsp.multiplier import Multiplier
from nanobeat_hdl.dsp.qsw import Qsw, QswModel
from simulation import simulate, stream_through, words

CONFIGS = [
    Config(),
    Config(sample_rate=64, adc_bits=8),
    Config(sample_rate=256, adc_bits=12, langevin_bits=16),
    Config(qsw_scale=3),
]


@pytest.mark.parametrize("config", CONFIGS)
@settings(max_examples=15)
@given(data=st.data())
def test_qsw_equals_its_model(config, data):
    codes = data.draw(words(config.adc_bits))
    assert stream_through(Qsw(config), codes) == QswModel(config).process(codes).tolist()


def test_qsw_and_envelope_equal_their_models_on_ecg(ecg_codes):
    config, codes = Config(), ecg_codes(seconds=8)
    features = QswModel(config).process(codes)
    assert stream_through(Qsw(config), codes) == features.tolist()
    check_envelope(config, LangevinModel(config).process(features))


def test_qsw_is_the_scale_2_spline_wavelet_differenced():
    wavelet = np.convolve(np.array([1, 3, 3, 1]) / 8, [2, 0, -2])
    expected_mv = np.convolve(wavelet, [0.5, 0, -0.5]) * 1.024
    impulse = np.array([128, *[0] * 7])
    assert QswModel(Config()).process(impulse) * 0.004 == pytest.approx(expected_mv)


def test_qsw_has_no_multiplier():
    assert "$mul" not in rtlil.convert(Qsw(Config()))


def check_envelope(config, positions):
    outputs = stream_through(Envelope(config), positions)
    levels, summits = EnvelopeModel(config).process(positions)
    assert [(o.level, o.summit) for o in outputs] == list(zip(levels, summits, strict=True))


@pytest.mark.parametrize("config", CONFIGS[:3])
@settings(max_examples=15)
@given(data=st.data())
def test_envelope_equals_its_model(config, data):
    check_envelope(config, data.draw(words(config.langevin_bits)))


def test_the_multiplier_is_exact():
    multiplier = Multiplier(13)

    async def bench(ctx):
        for word in (-4096, -4095, -1, 0, 1, 1365, -2731, 4095):
            for factor in range(-128, 128):
                ctx.set(multiplier.port.word, word)
                ctx.set(multiplier.port.factor, factor)
                assert ctx.get(multiplier.port.product) == word * factor

    simulate(multiplier, bench)
