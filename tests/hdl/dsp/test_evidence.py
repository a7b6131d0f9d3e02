import numpy as np
import pytest
from hypothesis import given, settings

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.evidence import EVIDENCE, Evidence, EvidenceModel, level
from simulation import simulate, words

#: The ports' promise: samples may come this close, and the word is ready by then.
CYCLES = 64


def in_rtl(config, codes):
    block, seen = Evidence(config), []

    async def bench(ctx):
        for number, code in enumerate(codes, 1):
            last = number % config.sample_rate == 0
            if last and seen:
                assert ctx.get(block.o) == seen[-1], "the word was not held"
            ctx.set(block.i.payload, int(code))
            ctx.set(block.i.valid, 1)
            await ctx.tick()
            ctx.set(block.i.valid, 0)
            await ctx.tick().repeat(CYCLES - 1 if last else 10)
            if last:
                seen.append(ctx.get(block.o))

    simulate(block, bench)
    return seen


@pytest.mark.parametrize(("rate", "bits"), [(64, 8), (128, 10), (256, 12)])
def test_rtl_equals_the_model_on_ecg_and_at_full_scale(ecg_codes, rate, bits):
    config, limit = Config("fused", sample_rate=rate, adc_bits=bits), 1 << (bits - 1)
    swings = [np.resize(np.repeat([-limit, limit - 1], n), rate) for n in (1, 2, 16, rate, 1)]
    codes = np.concatenate([ecg_codes(seconds=3, config=config), *swings, np.zeros(rate, int)])
    model = EvidenceModel(config)
    expected = np.concatenate([model.process(piece) for piece in np.array_split(codes, 7)])
    assert len(expected) == 9
    assert in_rtl(config, codes) == expected.tolist()


@settings(max_examples=8)
@given(words(10))
def test_rtl_equals_the_model_on_any_input(codes):
    config, codes = Config("fused"), np.resize(codes, 256)
    assert in_rtl(config, codes) == EvidenceModel(config).process(codes).tolist()


def test_levels_are_logarithms():
    assert [level(value) for value in (0, 15, 16, 17, 18, 32, 1023)] == [0, 15, 16, 16, 17, 24, 63]


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_the_bands_part_a_slow_wave_from_a_fast_one(rate):
    def last_second(hz):
        codes = np.rint(100 * np.sin(2 * np.pi * hz * np.arange(3 * rate) / rate))
        word = EvidenceModel(Config("fused", sample_rate=rate)).process(codes)[-1]
        return EVIDENCE.from_bits(int(word))

    assert last_second(2).slow > last_second(2).fast + 8
    assert last_second(20).fast > last_second(20).slow + 8
    assert last_second(0).as_bits() == 0


@pytest.mark.parametrize(("hz", "codes", "crossings"), [(3, 100, 6), (3, 3, 0), (20, 500, 31)])
def test_crossings_count_a_wave_that_is_large_enough_and_saturate(hz, codes, crossings):
    config = Config("fused")
    wave = np.rint(codes * np.sin(2 * np.pi * hz * np.arange(256) / 128))
    assert EVIDENCE.from_bits(in_rtl(config, wave)[-1]).crossings == crossings
    assert EVIDENCE.from_bits(int(EvidenceModel(config).process(wave)[-1])).crossings == crossings
