import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.wide import WideBand, WideBandModel
from simulation import simulate, words


def check(config, codes):
    band, levels = WideBand(config), []

    async def bench(ctx):
        for code in codes:
            ctx.set(band.i.payload, int(code))
            for valid in (1, 0):
                ctx.set(band.i.valid, valid)
                await ctx.tick()
            levels.append(ctx.get(band.level))

    simulate(band, bench)
    assert levels == WideBandModel(config).process(codes).tolist()


@pytest.mark.parametrize(("rate", "bits"), [(64, 8), (128, 10), (256, 12)])
@settings(max_examples=10)
@given(data=st.data())
def test_it_equals_its_model(rate, bits, data):
    held = np.repeat([-(1 << (bits - 1)), (1 << (bits - 1)) - 1], 100)
    check(Config(sample_rate=rate, adc_bits=bits), np.append(held, data.draw(words(bits))))


def test_it_equals_its_model_on_ecg(ecg_codes):
    check(Config(), ecg_codes(seconds=5))


def test_it_passes_broad_waves_and_no_baseline():
    def gain(hertz):
        wave = 400 * np.sin(2 * np.pi * hertz * np.arange(2560) / 128)
        return WideBandModel(Config()).process(wave.astype(np.int64))[256:].std() / wave.std()

    assert gain(0.3) < 0.15
    assert min(gain(4), gain(10)) > 0.75
    assert gain(50) < 0.4
