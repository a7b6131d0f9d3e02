from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import nanobeat
from nanobeat_sim.recordings.base import from_synthetic
from records import write_record
from rhythms import ecg_of, even

pytestmark = pytest.mark.filterwarnings("ignore::nanobeat.SignalWarning")


@pytest.mark.parametrize("name", ["100", "101", "103", "112", "121", "122", "200"])
def test_peaks_lie_on_the_annotated_ones_and_give_their_variability(record, name):
    recording = record(f"mitdb/{name}").head(300)
    found, reference = nanobeat.analyse(recording), recording.reference
    normal = reference.labels == "N"
    late_ms = [np.abs(found.beats.peaks - at).min() / 0.36 for at in reference.beats[normal]]
    assert np.percentile(late_ms, 95) < 6
    if name != "200":
        intervals = np.diff(reference.beats)[normal[1:] & normal[:-1]] / 0.36
        assert found.summary["sdnn_ms"] == pytest.approx(intervals.std(), rel=0.1)


def test_a_biphasic_complex_keeps_to_one_of_its_peaks():
    ecg = ecg_of(even(60, 120))
    wobble = 1 + 0.15 * np.sin(np.arange(len(ecg.millivolts)) / 200)
    peaks = nanobeat.detect(ecg.millivolts - wobble * np.roll(ecg.millivolts, 13), 360).peaks
    assert np.ptp((peaks - ecg.beats)[10:]) <= 2


@pytest.mark.parametrize("detector", ["learned", "fused", "langevin", "template"])
@pytest.mark.parametrize("rate", [64, 256])
def test_a_stream_has_the_same_peaks(record, detector, rate):
    config, values = (
        nanobeat.Config(detector, sample_rate=rate),
        record("mitdb/208").head(130).read(),
    )
    stream = nanobeat.Stream(360, config)
    parts = [stream.push(each) for each in np.array_split(values[:3600], 900)]
    parts += [stream.push(each) for each in np.array_split(values[3600:], 20)]
    assert nanobeat.Beats.join([*parts, stream.finish()]) == nanobeat.detect(values, 360, config)


def test_an_analysis_has_the_detectors_beats_with_labels_and_class_figures(record, tmp_path):
    recording = record("mitdb/223").head(700)
    found = nanobeat.analyse(recording, start_time="2026-03-01T08:30")
    assert found.beats == nanobeat.detect(recording)
    assert found.episodes == nanobeat.episodes(recording) != []
    assert set(found.beats.classes) == {"N", "V"} and set(found.labels) >= {"N", "S", "V"}
    assert found.summary["start_time"] == "2026-03-01T08:30:00"
    assert '"blocks":["' in found.report(tmp_path / "a.html").read_text()

    score = nanobeat.score(found, recording)
    assert score == nanobeat.Score(score.tp, score.fn, score.fp)
    assert score.supraventricular.se == found.summary["beat_scores"]["supraventricular_se"] > 0
    assert (nanobeat.Score() + score + score).ventricular.tp == 2 * score.ventricular.tp > 0
    assert nanobeat.score(found.beats, recording).as_dict()["ventricular_pp"] > 90
    assert nanobeat.score(found.beats.samples, recording).ventricular.se is None

    moved = replace(found.beats, samples=found.beats.samples + 3600)
    assert np.array_equal(moved.peaks, moved.samples)
    again = nanobeat.analyse(found.beats)
    assert again.beats is found.beats and np.mean(again.labels == found.labels) > 0.99


def test_beats_without_classes_give_no_ectopy_or_variability():
    millivolts = ecg_of(even(70, 20), [-0.55, 1.15, 0.85, 0.85] * 8).millivolts
    stream = nanobeat.Stream(360, nanobeat.Config("fused"))
    beats = nanobeat.Beats.join([stream.push(millivolts), stream.finish()])
    with pytest.warns(nanobeat.SignalWarning, match="no classes"):
        found = nanobeat.analyse(beats)
    assert "S" not in found.labels
    assert found.summary["ventricular_beats"] is found.summary["sdnn_ms"] is None


@pytest.mark.parametrize("detector", ["learned", "template"])
def test_a_recording_is_read_once(detector, tmp_path):
    recording, readings = from_synthetic(ecg_of(even(70, 20), [4], even(70, 9))), []
    counted = replace(recording, chunks=lambda: readings.append(1) or recording.chunks())
    found = nanobeat.analyse(counted, config=nanobeat.Config(detector))
    assert '"steps":[' in found.report(tmp_path / "a.html").read_text()
    assert len(readings) == 1


def test_a_batch_is_analysed_and_a_report_replaces_no_other_file(database, tmp_path):
    batch = nanobeat.Batch(
        database("mitdb/100"), nanobeat.Setup(engine="model", seconds=20), jobs=1
    )
    (found,) = batch.analyse(start_time=datetime(2026, 3, 1))
    assert (found.summary["supraventricular_beats"], found.holter.trace) == (1, None)
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(nanobeat.NanobeatError, match=r"is no \.html file"):
        found.report(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        ([], {}, "no beats"),
        ([5, 1], {}, "order of time"),
        ([-1, 400], {}, "not negative"),
        ([1, 400], {"fs": 250}, "the beats' is 360"),
        ([1, 400], {"start_time": "noon"}, "such as 08:30"),
    ],
)
def test_bad_beats_are_refused(samples, options, cause):
    beats = nanobeat.Beats(
        np.array(samples), np.full(len(samples), "N"), np.zeros(len(samples)), 360
    )
    with pytest.raises(nanobeat.InputError, match=cause):
        nanobeat.analyse(beats, **options)


def test_annotated_beats_stand_in_for_a_signal_that_is_not_there(tmp_path):
    write_record(tmp_path / "a", 30)
    annotated = nanobeat.read(tmp_path / "a").reference.beats
    (tmp_path / "a.dat").unlink()
    log = nanobeat.read(tmp_path / "a", beats="atr")
    assert nanobeat.analyse(log).beats.samples == pytest.approx(annotated, abs=2)
    with pytest.raises(nanobeat.NanobeatError, match="without its ECG"):
        nanobeat.detect(log)
    with pytest.raises(nanobeat.InputError, match="must name an annotator"):
        nanobeat.read(tmp_path / "a", beats="")


def test_a_log_is_refused_by_who_needs_a_signal(tmp_path):
    (path := tmp_path / "rr.csv").write_text("RR (ms)\n" + "800\n820\n790\n" * 20)
    assert nanobeat.read(path).is_log
    for beats in (None, "atr"):
        with pytest.raises(nanobeat.NanobeatError, match="`nanobeat rhythm` takes it"):
            nanobeat.read(path, beats=beats, logs=False)
