"""`nanobeat soc --engine native`"""

import numpy as np
import pytest

from patches import spells
from rhythms import write_beats

NATIVE = ["--engine", "native", "--fram", "--json"]


@pytest.mark.slow
def test_it_logs_the_episodes_that_rhythm_finds_with_their_ecg(nanobeat, database, record):
    database("mitdb/207")
    words = ["mitdb/207", "--seconds", 300]
    log = nanobeat("soc", *words, *NATIVE, "--nfc", "--time", "2026-03-01T08:00Z").json
    (found,) = nanobeat("rhythm", *words, "--json").json["records"]
    assert [e["kind"] for e in log["episodes"]] == [e["kind"] for e in found["episodes"]] != []
    for logged, episode in zip(log["episodes"], found["episodes"], strict=True):
        assert logged["start_s"] == pytest.approx(episode["start_s"], abs=0.1)
    assert sum(minute["beats"] for minute in log["minutes"]) == pytest.approx(found["beats"], abs=2)
    assert log["minutes"][1]["time"].startswith("2026-03-01T08:01") and "bpm" in log["tag_text"]
    strip, recording = log["episodes"][0], record("mitdb/207")
    seconds = strip["ecg_start_s"] + np.arange(len(strip["ecg_mv"])) / 128 - 0.02
    ecg = recording.read()[np.rint(seconds * recording.fs).astype(int)]
    assert np.corrcoef(ecg, strip["ecg_mv"])[0, 1] > 0.85


@pytest.mark.slow
def test_given_beats_need_no_signal_and_leave_no_strips(nanobeat, tmp_path):
    times, wide = spells("pause", "run", "fast")
    path = write_beats(tmp_path / "a", np.diff(times, prepend=0) * np.where(wide, -1, 1))
    log = nanobeat("soc", path, *NATIVE, "--beats", "atr").json
    assert [e["kind"] for e in log["episodes"]][:2] == ["pause", "ventricular"]
    assert not any(each["ecg_mv"] for each in log["episodes"] + log["events"])
    saved = nanobeat("board", "log", log["files"][0], "--afe", "ad8232", "--report", "--json").json
    assert (saved["minutes"], saved["episodes"]) == (log["minutes"], log["episodes"])
    cut = nanobeat("soc", path, *NATIVE, "--beats", "atr", "--power-cuts", 3).json
    assert sum(entry["status"] == "start" for entry in cut["entries"]) == 4
    assert "--engine native" in nanobeat("soc", path, "--beats", "atr", status=2).stderr
    for command in ("soc", "rhythm"):
        assert "needs an annotator" in nanobeat(command, path, "--beats", "", status=2).stderr
