import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.gain_control import GainControl, control_gain, initial_state
from nanobeat_hdl.periph.sar import Sar, conversion_cycles
from nanobeat_hdl.periph.trims import TRIMS, TrimChain
from simulation import hostile_codes, simulate


@pytest.mark.parametrize(("bits", "clocks"), [(12, 16), (8, 12)])
def test_the_sar_converts_against_a_comparator_and_a_dac(bits, clocks):
    sar, rng = Sar(bits), np.random.default_rng(0)
    volts = [0.0, 0.5, 0.4999, 1.0, 1.3, -0.2, *rng.random(60)]

    async def convert(ctx, voltage, asleep):
        held, tracked = None, 0
        ctx.set(sar.start, 1)
        ctx.set(sar.sleep, asleep)
        for cycle in range(1, 20):
            await ctx.tick()
            ctx.set(sar.start, 0)
            if ctx.get(sar.track):
                held, tracked = voltage, tracked + 1
            ctx.set(sar.comparator, held is not None and bool(held >= ctx.get(sar.dac) / 2**bits))
            if ctx.get(sar.o.valid):
                return ctx.get(sar.o.payload), cycle, tracked
        raise AssertionError("no sample")

    async def bench(ctx):
        for voltage in volts:
            code = np.clip(np.floor(voltage * 2**bits), 0, 2**bits - 1) - 2 ** (bits - 1)
            assert await convert(ctx, voltage, asleep=0) == (code, clocks, 3)
            assert await convert(ctx, 1 - voltage, asleep=1) == (code, 1, 0)

    simulate(sar, bench)
    assert conversion_cycles(bits) == clocks


def test_the_scan_chain_latches_whole_words_only():
    chain, latched = TrimChain(), []
    wanted = [
        {"highpass": h, "lowpass": lo, "gain": g}
        for h, lo, g in [(0, 0, 0), (9, 1, 30), (15, 31, 31)]
    ]

    async def amplifier(ctx):
        shifted, was_high = 0, 0
        async for _, _, clock, data, latch in ctx.tick().sample(
            chain.clock, chain.data, chain.latch
        ):
            if clock and not was_high:
                shifted = (shifted << 1 | data) % (1 << 14)
            if latch:
                latched.append(shifted)
            was_high = clock

    async def host(ctx):
        # The last change comes in the middle of a transfer.
        for trims, cycles in zip(wanted, (80, 10, 120), strict=True):
            ctx.set(chain.trims, trims)
            await ctx.tick().repeat(cycles)

    simulate(chain, host, background=[amplifier])
    assert latched == [TRIMS.const(trims).as_bits() for trims in wanted]


def check_gain_control(config, codes):
    control, state, gains = GainControl(config), initial_state(config), set()

    async def bench(ctx):
        ctx.set(control.i.valid, 1)
        for code in codes.tolist():
            ctx.set(control.i.payload, code)
            await ctx.tick()
            gains.add(control_gain(state, code, config.adc_bits, 2 * config.sample_rate))
            assert ctx.get(control.gain) == state[0]

    simulate(control, bench)
    return gains


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.sampled_from([0, 1, 7, 30, 31]))
def test_gain_control_equals_its_model(seed, gain):
    config = Config(sample_rate=64, adc_bits=8, trim_gain=gain)
    check_gain_control(config, hostile_codes(config, seed, 8))


def test_gain_control_equals_its_model_on_ecg(ecg_codes):
    codes = ecg_codes("mitdb/100", 12)
    gains = check_gain_control(
        Config(), np.concatenate([codes // 8, np.clip(4 * codes, -512, 511)])
    )
    assert len(gains) > 5
