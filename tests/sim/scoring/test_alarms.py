import pytest

from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.rhythm import corpus
from nanobeat_sim.scoring.alarms import AlarmScore, is_raised


def test_an_alarm_is_raised_by_its_own_kinds_within_its_window():
    spans = [(90, 104), (90, 104.1), (120.9, 130), (121, 130)]
    assert [is_raised("Asystole", [("pause", *span)]) for span in spans] == [
        False,
        True,
        True,
        False,
    ]
    kinds = ["pause", "slow", "fast", "ventricular", "af", "no_signal"]
    for alarm, expected in {
        "Asystole": ["pause"],
        "Bradycardia": ["pause", "slow"],
        "Tachycardia": ["fast", "ventricular"],
        "Ventricular_Tachycardia": ["ventricular"],
        "Ventricular_Flutter_Fib": ["ventricular"],
    }.items():
        assert [kind for kind in kinds if is_raised(alarm, [(kind, 110, 115)])] == expected


def test_a_true_alarm_that_is_missed_costs_five_false_ones():
    verdicts = [(True, True)] * 7 + [(True, False)] + [(False, True)] * 3 + [(False, False)] * 5
    assert AlarmScore.of(verdicts) == AlarmScore(8, 7, 8, 3)
    assert AlarmScore.of(verdicts).score == 100 * 12 / 20
    assert AlarmScore.of([]).score is None


def test_a_record_that_is_not_cut_to_the_alarm_is_refused(tmp_path, monkeypatch):
    (tmp_path / "cinc2015").mkdir()
    header = tmp_path / "cinc2015/a1s.hea"
    text = "a1s 1 250 1\na1s.dat 16 200/mV 16 0 0 0 0 II\n#Asystole\n#True alarm\n"
    header.write_text(text)
    header.with_suffix(".dat").write_bytes(bytes(2))
    monkeypatch.setenv("NANOBEAT_DATA", str(tmp_path))
    with pytest.raises(NanobeatError, match=r"a1s.*120 s"):
        corpus.alarms()
    header.write_text(f"{text}# The alarm sounded at 120 s.\n")
    assert [alarm[1:] for alarm in corpus.alarms()] == [("Asystole", True)]
