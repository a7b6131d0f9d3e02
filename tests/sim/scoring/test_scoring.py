import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wfdb.processing import compare_annotations

from nanobeat_hdl.config import Config
from nanobeat_sim.recordings.locate import open_recording
from nanobeat_sim.replay.run import Setup, replay
from nanobeat_sim.scoring.beats import Reference, Score, average, compare
from nanobeat_sim.scoring.classes import score_classes


def score(reference, detected, flutter=(), **options):
    beats = np.array(reference, int)
    labelled = Reference(beats, np.full(len(beats), "N"), flutter)
    return compare(labelled, np.array(detected, int), 360, **options).score


def test_the_published_beat_totals(database):
    references = {path.stem: open_recording(path).reference for path in database("mitdb")}

    def total(start_s, without=()):
        kept = [r for name, r in references.items() if name not in without]
        return sum(compare(r, r.beats, 360, start_s=start_s).score.tp for r in kept)

    assert total(0) == 109_494
    assert total(300) == 91_285
    assert total(300, ("102", "104", "107", "217")) == 83_978
    assert [name for name, r in references.items() if r.flutter] == ["207"]


@pytest.mark.parametrize("name", ["mitdb/105", "mitdb/108", "mitdb/203", "nstdb/118e06"])
def test_it_agrees_with_wfdb(record, name):
    result = replay(record(name), Setup(Config("langevin"), "model"))
    # wfdb's window excludes its end.
    theirs = compare_annotations(result.recording.reference.beats, result.beats, 55)
    assert result.score.fp > 0
    assert result.score == Score(theirs.tp, theirs.fn, theirs.fp)


def test_the_window_is_150_ms_each_way():
    assert score([1000, 2000], [946, 2054]) == Score(2, 0, 0)
    assert score([1000, 2000], [945, 2055]) == Score(0, 2, 2)


def test_matching_is_one_to_one():
    assert score([1000], [990, 1010]) == Score(1, 0, 1)
    assert score([1000, 1080], [1040]) == Score(1, 1, 0)


def test_nothing_counts_inside_flutter():
    assert score([100, 700, 1500], [100, 600, 900, 1500], [(500, 1000)]) == Score(2, 0, 0)


times = st.lists(st.integers(0, 3000), unique=True).map(sorted)


@given(times, times)
def test_every_beat_is_counted_once(reference, detected):
    result = score(reference, detected)
    assert (result.tp + result.fn, result.tp + result.fp) == (len(reference), len(detected))


def test_undefined_figures_stay_out_of_the_average():
    assert Score(0, 5, 0).pp is None
    assert average([Score(0, 5, 0), Score(3, 0, 1)])["pp"] == 75


def test_ventricular_beats_are_scored_as_found_and_as_classed():
    labels = np.array(list("NVErVFNV"))
    reference = Reference(1000 * np.arange(1, 9), labels)
    # The last V is missed, and the first is taken for normal. The last detection is a false one.
    detected = np.array([1000, 2000, 3000, 4000, 5000, 6000, 7000, 8500])
    called = np.array([0, 0, 1, 1, 1, 1, 0, 1])
    score = score_classes(reference, compare(reference, detected, 360), called)
    assert (score + score).as_dict() == {
        "ventricular_beats": 10,
        "ventricular_found": 80,
        "ventricular_se": 60,
        "ventricular_pp": 75,
    }
