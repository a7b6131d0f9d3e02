"""The accuracy targets, on the model; `test_detector.py` shows that the RTL equals it."""

import numpy as np
import pytest

from nanobeat_hdl.config import Config
from nanobeat_sim.benchmarks.unseen import fast_in_tachycardia, heartless
from nanobeat_sim.frontend.catalogue import AMPLIFIERS
from nanobeat_sim.frontend.chain import Analog
from nanobeat_sim.recordings.locate import open_recording
from nanobeat_sim.replay.run import Setup, replay
from nanobeat_sim.replay.summary import rate_success, totals


def replay_database(paths, detector, **options):
    recordings = [r for r in map(open_recording, paths) if r.reference]
    return [
        replay(recording, Setup(Config(detector), "model", **options)) for recording in recordings
    ]


def test_langevin_matches_its_paper(database):
    assert totals(replay_database(database("mitdb"), "langevin"))["gross"]["f1"] >= 99.72


def test_template_matches_its_paper(database):
    results = replay_database(database("mitdb"), "template")
    average = totals(results)["average"]
    assert average["se"] >= 91.8
    assert average["pp"] >= 98.1
    assert np.mean([rate_success(result) for result in results]) >= 90.9


def test_fused_on_clean_records(database):
    gross = totals(replay_database(database("mitdb"), "fused"))["gross"]
    assert gross["se"] >= 99.78
    assert gross["pp"] >= 99.85


def test_learned_on_clean_records(database):
    results = replay_database(database("mitdb"), "learned")
    gross = totals(results)["gross"]
    assert gross["f1"] >= 99.88
    assert gross["ventricular_found"] >= 99.3
    assert min(gross["ventricular_se"], gross["ventricular_pp"]) >= 90
    shares = sorted(result.detections.no_signal_share for result in results)
    # Not every record is clean throughout.
    assert shares[-2] <= 0.01
    assert shares[-1] <= 0.02


def test_learned_on_noisy_records(database):
    assert totals(replay_database(database("nstdb"), "learned"))["gross"]["f1"] >= 96.3


def test_learned_says_that_noise_alone_is_no_signal(database):
    database("nstdb")
    for name, recording in heartless():
        share = replay(recording, Setup(engine="model")).detections.no_signal_share
        assert share >= 0.9, name


def test_learned_flags_its_beats_in_noise_alone(database):
    database("nstdb")
    for name, recording in heartless():
        result = replay(recording.head(600), Setup(engine="model"))
        assert np.sum(~result.no_signal) <= 5, name


def test_learned_follows_real_ventricular_tachycardia(database):
    results = replay_database(database("vfdb"), "learned")
    assert np.concatenate(list(map(fast_in_tachycardia, results))).mean() >= 0.7


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_learned_reports_within_600_ms(record, rate):
    result = replay(record("mitdb/203").head(300), Setup(Config(sample_rate=rate)))
    pairs, reference = result.compare(), result.recording.reference.beats
    reported = result.events["decided"][pairs.matched_detected] / rate
    assert (reported - reference[pairs.matched_reference] / 360).max() <= 0.6
    assert result.score.f1 >= 98


@pytest.mark.slow
@pytest.mark.parametrize(("detector", "step"), [("fused", 1), ("learned", 2)])
def test_a_front_end_costs_little(database, detector, step):
    def f1(**options):
        paths = database("mitdb")[::step]
        return totals(replay_database(paths, detector, **options))["gross"]["f1"]

    ideal = f1()
    for name, amplifier in AMPLIFIERS.items():
        assert f1(analog=Analog(amplifier)) >= ideal - 0.3, name


@pytest.mark.parametrize("detector", ["fused", "learned"])
@pytest.mark.parametrize("amplifier", ["ad8232", "izumi"])
def test_tall_late_t_waves_are_not_counted_when_the_qrs_clips(record, detector, amplifier):
    setup = Setup(Config(detector), "model", analog=Analog(AMPLIFIERS[amplifier]))
    assert replay(record("mitdb/113"), setup).score.f1 >= 99


def test_fused_on_noisy_records(database):
    results = replay_database(database("nstdb"), "fused")
    assert len(results) == 12
    assert totals(results)["gross"]["f1"] >= 94.0


@pytest.mark.parametrize("name", ["mitdb/203", "mitdb/108", "nstdb/118e00"])
def test_fused_reports_within_450_ms(record, name):
    result = replay(record(name).head(600), Setup(Config("fused")))
    assert (result.events["decided"] / 128 - result.beats / 360).max() <= 0.45


def test_fused_is_no_later_for_marking_the_last_lobe_of_a_wide_beat(record):
    result = replay(record("mitdb/213"), Setup(Config("fused")))
    pairs, reference = result.compare(), result.recording.reference.beats
    reported = result.events["decided"][pairs.matched_detected] / 128
    assert (reported - reference[pairs.matched_reference] / 360).max() <= 0.45


def test_fuseds_flag_marks_ventricular_beats(record):
    result = replay(record("mitdb/119"), Setup(Config("fused"), "model"))
    pairs = result.compare()
    ventricular = result.recording.reference.labels[pairs.matched_reference] == "V"
    flagged = result.events["unlike"][pairs.matched_detected] == 1
    assert flagged[ventricular].mean() > 0.9
    assert flagged[~ventricular].mean() < 0.02
