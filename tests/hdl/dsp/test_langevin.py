import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import solve_ivp

from nanobeat_hdl.config import FILTER_SCALE_MV, STEP, Config, ConfigError
from nanobeat_hdl.dsp.langevin import Langevin, LangevinModel
from nanobeat_hdl.dsp.qsw import QswModel
from simulation import stream_through, with_multiplier, words

CONFIGS = [
    Config(),
    Config(langevin_b=1.0, langevin_bits=18, sample_rate=256),
    Config(langevin_noise=1.0, langevin_a=3.0, langevin_gamma=0.3, sample_rate=64),
]


def check(config, features):
    for tunable in (True, False):
        block = Langevin(config, tunable=tunable)
        outputs = stream_through(block, features, with_multiplier(block))
        assert outputs == LangevinModel(config).process(features).tolist()


@pytest.mark.parametrize("config", CONFIGS)
@settings(max_examples=10)
@given(features=words(10, 40))
def test_it_equals_its_model(config, features):
    check(config, features)


def test_it_equals_its_model_on_ecg(ecg_codes):
    check(Config(), QswModel(Config()).process(ecg_codes(seconds=4)))


def millivolts(config, features):
    positions = LangevinModel(config).process(features)
    return positions * FILTER_SCALE_MV / (1 << (config.langevin_bits - 1))


def runge_kutta(config, features):
    """x'' + γx' = -ax - bx³ + a·h in floating point, with each sample held for its period."""
    a, b, gamma = config.langevin_a, config.langevin_b, config.langevin_gamma
    state, positions = [0.0, 0.0], []
    for drive in features * 0.004:

        def slope(_, y, drive=drive):
            return [y[1], a * drive - gamma * y[1] - a * y[0] - b * y[0] ** 3]

        # A step's push acts at its middle, so the hardware's x is half a step ahead.
        span = STEP * config.steps_per_sample
        solution = solve_ivp(slope, (0, span), state, "RK45", rtol=1e-8, dense_output=True)
        state = solution.y[:, -1]
        positions.append(solution.sol(STEP / 2)[0])
    return np.array(positions[1:])


@pytest.mark.parametrize("b", [0.0, 0.1, 1.0])
def test_it_stays_within_8_percent_of_runge_kutta(ecg_codes, b):
    config = Config(langevin_b=b)
    features = QswModel(config).process(ecg_codes(seconds=10))
    exact = runge_kutta(config, features)
    assert np.abs(millivolts(config, features)[:-1] - exact).max() < 0.08 * np.abs(exact).max()


def test_the_cubic_term_is_a_true_cube():
    # At rest, a·x + b·x³ = a·h.
    for drive in (250, -250, 500):
        x = millivolts(Config(langevin_b=1.0), np.full(200, drive))[-1]
        assert x + x**3 == pytest.approx(drive * 0.004, rel=0.06)


def accepted_wells():
    for a, b, gamma in itertools.product((0.1, 1, 4), (0, 0.1, 0.5, 1), (0.1, 0.8, 2, 3.9)):
        try:
            yield Config(langevin_a=a, langevin_b=b, langevin_gamma=gamma, sample_rate=256)
        except ConfigError:
            continue


def test_no_accepted_well_has_a_limit_cycle():
    near = itertools.product(range(-12, 13), repeat=2)
    far = itertools.product((-2048, -1500, -333, 0, 700, 1999, 2047), repeat=2)
    starts, silence = [*near, *far], np.zeros(600, np.int64)
    for config in accepted_wells():
        model = LangevinModel(config)
        for start in starts:
            model.state[:2] = start
            tail = model.process(silence)[-20:]
            assert np.ptp(tail) == 0, (config, start)
            assert abs(tail[0]) <= 128 / config.tuning.spring


def test_driven_at_resonance_it_saturates_and_does_not_wrap():
    config = Config(langevin_b=0, langevin_gamma=0.1, sample_rate=256)
    drive = np.where(np.sin(np.arange(500) * STEP) > 0, 511, -512)
    positions = LangevinModel(config).process(drive)
    assert (positions.min(), positions.max()) == (-2048, 2047)
    assert np.abs(np.diff(positions)).max() <= 2048
    check(config, drive[:100])


def test_noise_has_the_strength_asked_for():
    config = Config(langevin_noise=0.2, langevin_b=0, sample_rate=256, langevin_bits=16)
    noise = millivolts(config, np.zeros(50_000, np.int64))
    quiet = Config(langevin_b=0, sample_rate=256, langevin_bits=16)
    white = np.rint(np.random.default_rng(0).normal(0, 50, 50_000)).astype(np.int64)
    assert noise.std() == pytest.approx(millivolts(quiet, white).std(), rel=0.05)
    assert abs(noise.mean()) < 0.005
