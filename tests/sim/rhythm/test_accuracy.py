"""The monitor on patients. The bounds are those that a user needs, not the figures of today."""

import pytest

from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.monitor.tables import TABLES, Tables
from nanobeat_hdl.config import Config
from nanobeat_sim.benchmarks import rhythm as benchmarks
from nanobeat_sim.benchmarks.common import Options
from nanobeat_sim.recordings.base import ReadOptions
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm import corpus, fitting
from nanobeat_sim.rhythm.run import Job
from nanobeat_sim.scoring.labels import LabelScore

JOB = Job(Setup(engine="model"), ReadOptions())
slow = pytest.mark.slow


@pytest.mark.parametrize("name", corpus.NOISES)
def test_noise_alone_is_no_finding(database, name):
    analysis = JOB(database(f"nstdb/{name}")[0])
    assert {finding.kind for finding in analysis.findings} == {Kind.NO_SIGNAL}
    assert analysis.holter.summary()["analysed_s"] < 90


def by_title(table):
    return {title: row for title, *row in table.rows}


@slow
def test_the_forests_are_what_the_fit_gives_and_hold_on_records_left_out(database, monkeypatch):
    """One test, since gathering the examples takes two minutes."""
    for name in ("cinc2015", "cinc2017", "cudb", "afpdb", "motion", "qtdb"):
        database(name)
    waves = fitting.Waves.gather(jobs=1)
    assert Tables(TABLES.af, **waves.forests(), early=TABLES.early) == TABLES

    monkeypatch.setattr(fitting.Waves, "gather", lambda _: waves)
    tables = benchmarks.rhythm_ecg(Options(Config(), jobs=1)).tables
    bedside, ventricular, healthy = map(by_title, tables)
    *_, false_raised, score = bedside["All"]
    assert score >= 78 and false_raised <= 16
    assert bedside["Asystole"][1] >= 80 and bedside["Ventricular tachycardia"][1] >= 80
    for name in ("`cudb`", "`vfdb`"):
        episodes, time_found, lost, *_ = ventricular[name]
        found, annotated = map(int, episodes.split(" of "))
        assert found >= 0.85 * annotated > 15 and time_found >= 85 and lost <= 8
    assert ventricular["`vfdb` without 418 and 426"][3] <= 3
    for name in ("Healthy people of the QT", "NSTDB's noise alone"):
        (row,) = (row for title, row in healthy.items() if title.startswith(name))
        assert row[1:4] == [0, 0, 0]
    assert sum(healthy["`motion`: healthy people who move"][1:4]) <= 2
    assert healthy["`afpdb`, whose AF is real"][3] <= 1


@slow
def test_the_forest_for_early_beats_is_what_the_fit_gives(database):
    database("ltafdb"), database("nsr2db")
    assert fitting.fit_early(jobs=1) == TABLES.early


def test_supraventricular_beats_of_patients_that_were_not_fitted_on(database):
    analyses = [JOB(database(f"mitdb/{name}")[0]) for name in (100, 118, 209, 213, 220, 223)]
    total = sum((analysis.label_score for analysis in analyses), LabelScore())
    early = total.classes.score("S")
    assert early.se >= 68 and early.pp >= 78
    assert sum(analysis.scores["svt"].found_episodes for analysis in analyses) >= 10


@slow
def test_the_shipped_forests_serve_other_detectors_too(database):
    database("cinc2015"), database("cudb")
    bedside, ventricular = map(by_title, benchmarks.alarms(Options(Config(), jobs=1)).tables)
    assert bedside["All"][-1] >= 78
    assert ventricular["`vfdb` with `fused`"][1] >= 85
