"""The monitor on patients. The bounds are those that a user needs, not the figures of today."""

import numpy as np
import pytest

from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.monitor.tables import TABLES
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.benchmarks import rhythm as benchmarks
from nanobeat_sim.benchmarks.common import Options
from nanobeat_sim.recordings.base import ReadOptions
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm import corpus, fitting
from nanobeat_sim.rhythm.run import Job, gross

JOB = Job(Setup(engine="model"), ReadOptions())
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def waves():
    try:
        corpus.hand_held("A")
        return fitting.Waves.gather(jobs=1)
    except NanobeatError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize("name", corpus.NOISES)
def test_noise_alone_is_no_finding(database, name):
    analysis = JOB(database(f"nstdb/{name}")[0])
    assert {finding.kind for finding in analysis.findings} == {Kind.NO_SIGNAL}
    assert analysis.holter.summary()["analysed_s"] < 90


def test_the_fit_finds_the_weights_that_made_its_examples():
    rng = np.random.default_rng(0)
    cells, weights = rng.integers(-1, 4, (20_000, 3)), np.array([-0.3, 0, 0.1, 0.4, 0])
    truth = rng.logistic(size=len(cells)) < weights[cells].sum(axis=1)
    fitted = np.array(fitting.fit_af([(fitting.Examples(cells, truth), 1.0)])) / 256
    assert fitted[:4] == pytest.approx(weights[:4], abs=0.04)
    assert not fitted[4:].any()


@slow
def test_af_in_days_of_beats(database):
    """Six of the patients left out of the fit, and none of the hard ones: the docs have all."""
    days = [database(f"ltafdb/{name}")[0] for name in ("03", "07", "100", "11", "13", "17")]
    job = Job(JOB.setup, JOB.options, beats="atr")
    score = gross([job(path) for path in days])["af"].as_dict()
    assert score["duration_se"] >= 96 and score["duration_sp"] >= 95


@slow
def test_the_scores_from_the_ecg(database, waves, monkeypatch):
    database("qtdb")
    monkeypatch.setattr(fitting.Waves, "gather", lambda _: waves)
    _, short, ventricular, alarms = benchmarks.rhythm_ecg(Options(Config(), jobs=1)).tables
    af, normal = ((r[1] * r[2] + r[3] * r[4]) / (r[1] + r[3]) for r in short.rows[:2])
    assert af >= 80 and normal <= 3
    _, episodes, _, claimed, _ = ventricular.rows[0]
    found, annotated = map(int, episodes.split(" of "))
    assert found >= 0.85 * annotated > 20 and claimed <= 3
    assert alarms.rows[0][2:5] == alarms.rows[-1][2:5] == [0, 0, 0]


@slow
def test_the_wave_tables_are_what_the_fit_gives(waves):
    assert waves.fit_ventricular() == pytest.approx(TABLES.ventricular, abs=1)
    assert waves.fit_noise() == pytest.approx(TABLES.noise, abs=1)
