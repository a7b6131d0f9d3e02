import csv
import json
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import wfdb
from distributed import LocalCluster

from nanobeat_cli.main import main
from rhythms import ecg_of, even, fibrillating, write_beats

SINUS = even(75, 120)


@pytest.fixture
def rhythm(tmp_path, monkeypatch, capsys):
    """In this process, which spares the seconds that each start takes."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        assert main(["rhythm", *map(str, words), "--jobs", "1"]) == status
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in words else out

    return run


@pytest.fixture
def day(tmp_path):
    """Unclassed beats in `qrs`, and rhythms alone in `atr`, whose AF is twice as long."""
    af = fibrillating(400)
    marks = [(0, "+", 0, "(N"), (120, "+", 0, "(AFIB"), (120 + 2 * af.sum(), "+", 0, "(N")]
    write_beats(tmp_path / "in/day", [], marks=marks)
    write_beats(tmp_path / "in/day", SINUS, af[:200], [3], af[200:], *[SINUS] * 4, annotator="qrs")
    return af.sum() + 3


def write_ecg(path):
    ecg = ecg_of(SINUS[:20], -even(170, 8), SINUS[:15], [4], SINUS[:10])
    path.write_text("ECG (mV)\n" + "".join(f"{value:.4f}\n" for value in ecg.millivolts))


def test_beats_alone_give_episodes_files_and_scores(rhythm, day, tmp_path):
    result = rhythm("in/day", "--beats", "qrs", "--out", "in", "--json")
    (record,) = result["records"]
    af, pause = record["episodes"]
    assert (record["record"], af["kind"], pause["kind"]) == ("day", "af", "pause")
    assert (af["start_s"], af["end_s"]) == pytest.approx((120, 120 + day), abs=12)
    assert "no beat is labelled ventricular" in record["warnings"][0]
    score = result["gross"]["af"]
    assert score == record["scores"]["af"]
    assert (score["duration_se"], score["episode_se"]) == (pytest.approx(50, abs=3), 100)

    with (tmp_path / record["csv"]).open() as file:
        rows = [(r["kind"], float(r["start_s"]), float(r["end_s"])) for r in csv.DictReader(file)]
    assert rows == [tuple(episode.values()) for episode in record["episodes"]]
    marks = wfdb.rdann("in/day", "rhythm")
    assert marks.aux_note == ["(N", "(AFIB", "(N"]
    edges = [0, af["start_s"], af["end_s"]]
    assert marks.sample / marks.fs == pytest.approx(edges, abs=0.004)

    # Its own files are no recordings, and its annotations serve as a reference.
    again = rhythm("in", "--beats", "qrs", "--reference", "rhythm", "--ec57", "--json")
    assert again["gross"]["af"]["duration_se"] == pytest.approx(100)
    assert again["gross"]["af"]["scored_s"] == pytest.approx(record["seconds"] - 300, abs=0.1)
    assert "Duration Se %" in rhythm("in/day", "--beats", "qrs")


def test_a_text_file_and_a_list_of_its_beats(rhythm, tmp_path):
    write_ecg(tmp_path / "a.csv")
    (record,) = rhythm("a.csv", "--fs", 360, "--report", "a.html", "--json")["records"]
    assert [episode["kind"] for episode in record["episodes"]] == ["ventricular", "pause"]
    assert record["scores"] is None
    assert '"ecg":' in (tmp_path / "a.html").read_text()

    (tmp_path / "b.csv").write_text("time_s\n" + "".join(f"{n}.5\n" for n in [*range(9), 12, 13]))
    result = rhythm("a.csv", "--fs", 360, "--beats", "b.csv", "--seconds", 14, "--json")
    assert result["records"][0]["episodes"] == [{"kind": "pause", "start_s": 8.5, "end_s": 12.5}]


def test_the_limits_are_options_and_the_report_states_them(rhythm, day, tmp_path):
    def kinds(*words):
        (record,) = rhythm(*words, "--json")["records"]
        return [episode["kind"] for episode in record["episodes"]]

    assert kinds("in/day", "--beats", "qrs", "--pause-s", 3.5) == ["af"]
    write_ecg(tmp_path / "a.csv")
    assert kinds("a.csv", "--fs", 360, "--pause-s", 4.5, "--report", "a.html") == ["ventricular"]
    assert re.search(r'"pause_s": ?4.5', (tmp_path / "a.html").read_text())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--beats", "none"], "day.none: no such annotation file"),
        (["--beats", "atr"], "day.atr: has no beats"),
        (["--beats", "qrs", "--reference", "none"], "day.none: no such annotation file"),
        (["--beats", "qrs", "--report", "in/day.atr"], "is no .html file"),
        (["--beats", "qrs", "--afe", "ad8232"], "uses no signal"),
        (["--snr", "6"], "go together"),
        ([], "holds no signals"),
    ],
)
def test_bad_input_is_named(rhythm, day, words, cause):
    (error,) = rhythm("in/day", *words, "--json", status=2)["errors"]
    assert cause in error


def test_a_bad_record_leaves_the_rest_and_no_input_is_overwritten(rhythm, day, tmp_path):
    beats = (tmp_path / "in/day.qrs").read_bytes()
    (tmp_path / "in/day.rhythm").write_bytes(beats)
    (tmp_path / "in/bad.hea").write_text("")
    result = rhythm("in", "--beats", "rhythm", "--out", "in", "--json", status=2)
    assert [record["record"] for record in result["records"]] == ["day"]
    assert ["bad.hea" in result["errors"][0], "is an input" in result["errors"][1]] == [True] * 2
    assert (tmp_path / "in/day.rhythm").read_bytes() == beats


def test_each_beat_is_labelled_and_each_record_scored_on_the_terminal(rhythm, database, tmp_path):
    paths = [database(f"mitdb/{name}")[0] for name in (100, 208)]
    result = rhythm(*paths, "--seconds", 400, "--start-time", "23:58", "--json")
    first = result["records"][0]
    labels = wfdb.rdann(str(tmp_path / first["labels"]).removesuffix(".beats"), "beats").symbol
    assert labels.count("S") == first["supraventricular_beats"] == 5
    assert (first["start_time"], first["bpm_day"]) == ("23:58:00", None)
    assert first["beat_scores"]["supraventricular_se"] == 100
    assert result["gross_beats"]["table"]["F"]["V"] > 0
    text = rhythm(*paths, "--seconds", 400).partition("Beats against the reference")[2]
    assert re.search(r"\n 100 +100.00.*\n 208 +9.*\n gross", text)


def test_fibrillation_is_bracketed_but_a_run_is_not(rhythm, database, tmp_path):
    (record,) = rhythm(database("cudb/cu01")[0], "--json")["records"]
    marks = wfdb.rdann(str(tmp_path / "build/rhythm/cu01"), "rhythm")
    brackets = [n / marks.fs for n, s in zip(marks.sample, marks.symbol, strict=True) if s in "[]"]
    assert brackets == pytest.approx([214, record["seconds"]], abs=5)
    assert record["scores"]["fibrillation"]["duration_se"] > 95
    ecg = ecg_of(SINUS[:20], -even(170, 12), SINUS[:15])
    (tmp_path / "a.csv").write_text("ECG (mV)\n" + "".join(f"{v:.4f}\n" for v in ecg.millivolts))
    rhythm("a.csv", "--fs", 360)
    assert wfdb.rdann(str(tmp_path / "build/rhythm/a"), "rhythm").aux_note == ["(N", "(VT", "(N"]


def test_a_full_disk_leaves_the_files_that_were_there(rhythm, day, tmp_path, monkeypatch):
    words = ["in/day", "--beats", "qrs", "--json"]
    rhythm(*words)
    before = {path: path.read_bytes() for path in (tmp_path / "build/rhythm").iterdir()}
    temporary = tempfile.TemporaryDirectory

    @contextmanager
    def on_a_full_disk(dir=None, **options):
        with temporary(dir=dir, **options) as folder:
            for name in ("output", "plain.rhythm") if dir else ():
                (Path(folder) / name).symlink_to("/dev/full")
            yield folder

    monkeypatch.setattr(tempfile, "TemporaryDirectory", on_a_full_disk)
    (error,) = rhythm(*words, status=2)["errors"]
    assert "day.rhythm: cannot be written: No space left" in error
    assert {path: path.read_bytes() for path in (tmp_path / "build/rhythm").iterdir()} == before


@pytest.mark.slow
def test_the_rtl_and_a_cluster_find_the_same(rhythm, day, tmp_path):
    write_ecg(tmp_path / "a.csv")
    signal, beats = ["a.csv", "--fs", 360, "--json"], ["in/day", "--beats", "qrs", "--json"]
    expected = [rhythm(*words)["records"] for words in (signal, beats)]
    assert rhythm(*signal, "--engine", "verilator")["records"] == expected[0]
    local = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    local |= {"host": "127.0.0.1", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as workers:
        there = ["--scheduler", workers.scheduler_address]
        assert [rhythm(*words, *there)["records"] for words in (signal, beats)] == expected
        assert workers.scheduler.n_tasks == 2
