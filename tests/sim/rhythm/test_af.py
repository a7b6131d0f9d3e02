"""AF with the fitted tables: in synthetic rhythms, in patients, and the fit itself."""

from itertools import product

import numpy as np
import pytest

from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.monitor.tables import TABLES
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.benchmarks import af as benchmarks
from nanobeat_sim.benchmarks.common import Options
from nanobeat_sim.recordings.base import ReadOptions, from_synthetic
from nanobeat_sim.recordings.locate import locate, open_beats
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm import af_fitting
from nanobeat_sim.rhythm.regression import Examples
from nanobeat_sim.rhythm.run import Job, analyse, analyse_beats, gross
from rhythms import ecg_of, even, fibrillating, write_beats

MODEL, OPTIONS = Setup(engine="model"), Options(Config(), jobs=1)
slow = pytest.mark.slow


def af_in(analysis):
    return [(f.start_s, f.end_s) for f in analysis.findings if f.kind == Kind.AF]


@pytest.fixture
def from_beats(tmp_path):
    def run(*parts):
        return af_in(analyse_beats(open_beats(write_beats(tmp_path / "r", *parts), "atr"), MODEL))

    return run


def require(*names):
    """These cannot be fetched."""
    try:
        for name in names:
            locate(name, signals=False)
    except NanobeatError as error:
        pytest.skip(str(error))


def breathing(bpm, breaths, swing, seconds):
    rng, intervals = np.random.default_rng([bpm, breaths]), []
    phase = rng.uniform(0, 2 * np.pi)
    while (now := sum(intervals)) < seconds:
        wave = np.sin(phase + 2 * np.pi * now * breaths / 60)
        intervals.append(60 / bpm * (1 + swing * wave + rng.normal(0, 0.015)))
    return intervals


@pytest.mark.parametrize("seconds", [20, 90])
def test_sinus_arrhythmia_is_not_af(from_beats, seconds):
    cases = product((60, 75, 90, 110, 130), (12, 18, 24, 30, 35), (0.1, 0.2))
    assert [case for case in cases if from_beats(breathing(*case, seconds))] == []


def test_a_childs_ecg_has_no_episode():
    assert not analyse(from_synthetic(ecg_of(breathing(86, 20, 0.15, 60))), MODEL).findings


def test_an_even_rhythm_is_not_af_at_any_rate(from_beats):
    for bpm in (30, 45, 70, 100, 125, 135, 145, 160, 190):
        assert from_beats(even(bpm, 40)) == from_beats(np.full(bpm, 60 / bpm)) == []


@pytest.mark.parametrize("count", [18, 30, 42])
def test_af_is_found_in_half_a_minute_or_less(from_beats, count):
    intervals = fibrillating(count)
    ((start, end),) = from_beats(intervals)
    assert start < 3 and end > intervals.sum() - 2


def test_half_a_minute_of_af_is_found_within_sinus_rhythm(from_beats):
    ((start, end),) = from_beats(even(70, 60), fibrillating(50, 0.6), even(70, 60))
    assert (start, end) == pytest.approx((60, 90), abs=8)


def test_the_fit_finds_the_weights_that_made_its_examples():
    rng = np.random.default_rng(0)
    weights = np.append(np.add.outer(*[np.linspace(-0.15, 0.15, 8)] * 2).ravel(), 0)
    cells = rng.integers(-1, 64, (200_000, 3))
    truth = rng.logistic(size=len(cells)) < weights[cells].sum(axis=1)
    fitted = np.array(af_fitting.fit_af([(Examples(cells, truth), 30.0)])) / 256
    assert fitted[:64] == pytest.approx(weights[:64], abs=0.08)
    assert not fitted[64:].any()


@slow
def test_the_tables_are_what_the_fit_gives(database):
    database("ltafdb/00")
    require("cinc2017")
    assert af_fitting.fit_af(af_fitting.af_examples(jobs=1)) == list(TABLES.af)


@slow
def test_af_in_days_of_beats(database):
    """Six of the patients left out of the fit, and none of the hard ones: the docs have all."""
    days = [database(f"ltafdb/{name}")[0] for name in ("03", "07", "100", "11", "13", "17")]
    job = Job(MODEL, ReadOptions(), beats="atr")
    score = gross([job(path) for path in days])["af"].as_dict()
    assert score["duration_se"] >= 96 and score["duration_sp"] >= 95


@slow
def test_af_in_hand_held_records_that_are_left_out():
    require("cinc2017")
    af, normal, *_ = benchmarks.hand_held(OPTIONS).rows
    assert af[2] >= 80 and normal[2] <= 3


@slow
def test_healthy_people_get_few_false_alarms():
    require("nsr2db", "motion")
    left_out, _, motion = benchmarks.false_alarms(OPTIONS).rows
    assert left_out[4] <= 1 and motion[3] <= 0.03 * motion[1]
