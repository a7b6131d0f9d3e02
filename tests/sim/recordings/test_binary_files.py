"""WFDB, EDF, BDF and NumPy in their various forms; reference beats; and limits."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pyedflib
import pytest
import wfdb

from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.recordings import wfdb_record
from nanobeat_sim.recordings.annotations import write_annotations
from nanobeat_sim.recordings.base import ReadOptions, choose_channel, from_synthetic
from nanobeat_sim.recordings.locate import locate, open_one
from nanobeat_sim.replay.run import Setup, replay
from nanobeat_sim.signals.synthetic import demo_ecg, steady_rhythm, synthesise
from records import write_record

ECG = demo_ecg(20)
MV = ECG.millivolts
MODEL = Setup(Config("fused"), "model")


def read(path, **options):
    return open_one(str(path), ReadOptions(**options))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("name", ["a", "a.hea", "a.dat"])
@pytest.mark.parametrize("fmt", ["16", "212", "24", "32", "80", "516"])
def test_wfdb_formats_by_any_of_their_names(tmp_path, monkeypatch, name, fmt):
    monkeypatch.setattr(wfdb_record, "CHUNK", 1001)
    write_record(tmp_path / "a", fmt=fmt)
    assert (
        read(tmp_path / name).read().tolist()
        == wfdb.rdrecord(str(tmp_path / "a")).p_signal[:, 0].tolist()
    )


def test_wfdb_differences_in_several_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb_record, "CHUNK", 1000)
    digital = np.rint(MV * 100).astype(int)
    (tmp_path / "a.hea").write_text(f"a 1 360\na.dat 8 100/mV 12 0 {digital[0]}\n")
    np.diff(digital, prepend=digital[0]).astype(np.int8).tofile(tmp_path / "a.dat")
    assert read(tmp_path / "a").read() == pytest.approx(digital / 100)


@pytest.mark.parametrize(
    "first_line",
    [
        "a 1 360",
        "a 1 360 0",
        "a 1 360 7200 25:61:00 00/00/0000",
        "\ufeffother 1 360/1000(3) 7200 1:2:3 31-FEB-89",
    ],
)
def test_wfdb_without_a_length_or_with_odd_dates(tmp_path, first_line):
    write_record(tmp_path / "a")
    edit(tmp_path / "a.hea", "a 1 360 7200", first_line)
    assert read(tmp_path / "a").read() == pytest.approx(MV, abs=1e-3)


@pytest.mark.parametrize("layout", [False, True])
def test_wfdb_segments(tmp_path, layout):
    write_record(tmp_path / "one", annotated=False)
    both = np.column_stack([MV * 0 + np.arange(len(MV)) % 2, MV * 1000])[
        :, slice(None) if layout else slice(1, None)
    ]
    wfdb.wrsamp(
        "two",
        360,
        ["mmHg", "uV"][-both.shape[1] :],
        ["ABP", "II"][-both.shape[1] :],
        both,
        fmt=["16"] * both.shape[1],
        write_dir=str(tmp_path),
    )
    (tmp_path / "all_0.hea").write_text(
        "all_0 2 360 0\n~ 0 1/mmHg 16 0 0 0 0 ABP\n~ 0 1/mV 16 0 0 0 0 II\n"
    )
    segments = ["all_0 0"] * layout + ["one 7200", "~ 500", "two 7200"]
    (tmp_path / "all.hea").write_text(
        f"all/{len(segments)} {1 + layout} 360 14900\n" + "\n".join(segments)
    )
    expected = np.concatenate([MV, np.full(500, np.nan), MV])
    assert read(tmp_path / "all").read() == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert not {"one", "two"} & {path.stem for path in locate(str(tmp_path))}


def test_wfdb_with_several_samples_a_frame_and_the_ecg_not_first(tmp_path):
    frames = np.column_stack([np.zeros(1800), np.rint(MV * 200).reshape(-1, 4)]).astype("<i2")
    frames.tofile(tmp_path / "signals.dat")
    (tmp_path / "a.hea").write_text(
        "a 2 90\nsignals.dat 16 1/mV 16 0 0 0 0 Resp\nsignals.dat 16x4 200 16 0 0 0 0 aVF\n"
    )
    wfdb.wrann("a", "atr", ECG.beats // 4, list(ECG.labels), write_dir=str(tmp_path))
    recording = read(tmp_path / "signals.dat")
    assert (recording.channel, recording.fs) == ("aVF", 360)
    assert replay(recording, MODEL).score.f1 == 100


@pytest.mark.parametrize(
    ("name", "channel", "fs"),
    [
        ("a103l", "II", 250),
        ("mixedsignals", "II", 249.89),
        ("test01_00s", "ECG 1", 500),
        ("v102s", "II", 250),
    ],
)
def test_physionets_sample_records(record, name, channel, fs):
    recording = record(f"formats/{name}")
    assert (recording.channel, recording.fs) == (channel, pytest.approx(fs))
    stem = next(path for path in recording.files if path.suffix == ".hea").with_suffix("")
    expected = wfdb.rdrecord(str(stem), smooth_frames=False).e_p_signal[0]
    assert np.array_equal(recording.read(), expected, equal_nan=True)
    assert 60 < len(replay(recording, MODEL).beats) / recording.seconds * 60 < 140


def write_edf(path, kind):
    headers = [
        pyedflib.highlevel.make_signal_header(label, "uV", rate, -4000, 4000)
        for label, rate in (("EEG Fpz", 100), ("ECG II", 360))
    ]
    pyedflib.highlevel.write_edf(str(path), [np.zeros(2000), MV * 1000], headers, file_type=kind)


@pytest.mark.parametrize(
    ("suffix", "kind"),
    [
        ("edf", pyedflib.FILETYPE_EDF),
        ("EDF", pyedflib.FILETYPE_EDFPLUS),
        ("bdf", pyedflib.FILETYPE_BDF),
        ("bdf", pyedflib.FILETYPE_BDFPLUS),
    ],
)
def test_edf_and_bdf(tmp_path, suffix, kind):
    path = tmp_path / f"a.{suffix}"
    write_edf(path, kind)
    recording = read(path)
    assert (recording.channel, recording.fs) == ("ECG II", 360)
    assert recording.read() == pytest.approx(MV, abs=2e-4)
    whole = path.read_bytes()
    path.write_bytes(whole[:236] + b"-1      " + whole[244:])
    assert read(path).length == len(MV)
    for size, complaint in ((2000, "is truncated"), (300, "no valid"), (0, "no valid")):
        path.write_bytes(whole[:size])
        with pytest.raises(NanobeatError, match=complaint):
            read(path)


def test_an_interrupted_edf_keeps_its_time(tmp_path):
    path = tmp_path / "a.edf"
    write_edf(path, pyedflib.FILETYPE_EDFPLUS)
    path.write_bytes(_delay_last_record(path.read_bytes()))
    values = read(path).read()
    assert np.flatnonzero(np.isnan(values)).tolist() == list(range(19 * 360, 22 * 360))
    assert values[-360:] == pytest.approx(MV[-360:], abs=2e-4)


def _delay_last_record(content):
    before, _, after = content.replace(b"EDF+C", b"EDF+D", 1).rpartition(b"+19")
    return before + b"+22" + after


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (MV, {"fs": 360}),
        (MV.astype(">f4")[None], {"fs": 360}),
        (np.rint(MV * 1000).astype(np.int16), {"fs": 360, "unit": "uV"}),
        (np.column_stack([np.arange(len(MV)) / 360, MV]), {}),
        (np.vstack([-MV, MV]), {"fs": 360, "channel": "1"}),
        (np.asfortranarray(np.column_stack([-MV, MV])), {"fs": 360, "channel": "1"}),
    ],
)
def test_numpy(tmp_path, array, options):
    np.save(tmp_path / "a.npy", array)
    np.savez_compressed(tmp_path / "a.npz", ecg=array, fs=360)
    for recording in (
        read(tmp_path / "a.npy", **options),
        read(tmp_path / "a.npz", **options | {"fs": None}),
    ):
        assert recording.fs == 360
        assert recording.read() == pytest.approx(MV, abs=1e-3)


def test_an_archive_of_several_arrays(tmp_path):
    times = np.arange(len(MV)) / 360
    np.savez(tmp_path / "a.npz", t=times, resp=times % 1, ecg_uv=MV * 1000, peaks=ECG.beats)
    np.savez(tmp_path / "b.npz", -MV, MV, rate=72, Fs=360)
    for recording in (read(tmp_path / "a.npz"), read(tmp_path / "b.npz", channel="1")):
        assert recording.fs == 360
        assert recording.read() == pytest.approx(MV)
    np.savez(tmp_path / "c.npz", signal=MV, audio=np.tile(MV, 2), fs=360)
    with pytest.raises(NanobeatError, match="give --channel, one of 'audio', 'signal'"):
        read(tmp_path / "c.npz")


@pytest.mark.parametrize(
    ("names", "chosen"),
    [(["Fp1", "EEG ECG1-REF"], 1), (["EEG FP1-REF", "EEG EKG1-REF", "PHOTIC-REF"], 1)],
)
def test_an_eeg_recorders_ecg_lead_is_found(names, chosen):
    assert choose_channel("a.edf", names, ["uV"] * len(names), None) == chosen


@pytest.mark.parametrize(("gain", "options"), [("2.0E+02", {}), ("0", {"counts_per_mv": 200})])
def test_a_gain_with_an_exponent_or_from_the_user(tmp_path, gain, options):
    np.array([0, 200, -400], "<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(f"a 1 360\na.dat 16 {gain} 16 0 0 0 0 II\n")
    assert read(tmp_path / "a", **options).read().tolist() == [0, 1, -2]


def test_annotations_past_the_end_are_not_scored(tmp_path):
    write_record(tmp_path / "a")
    header = tmp_path / "a.hea"
    header.write_text(header.read_text().replace(f" {len(MV)}", " 3600", 1))
    recording = read(tmp_path / "a")
    assert recording.reference.beats.tolist() == ECG.beats[ECG.beats < 3600].tolist()
    assert "past the recording's end" in recording.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "sample,lead,label\n" + "".join(f"{n},I,N\n" for n in ECG.beats),
        "sample,note\n" + "".join(f"{n},-\n" for n in ECG.beats),
        "samples\n" + ",".join(map(str, ECG.beats)),
        "time (min)\n" + "".join(f"{n / 21_600}\n" for n in ECG.beats),
        "index,time_s\n" + "".join(f"{i + (i > 5)},{n / 360}\n" for i, n in enumerate(ECG.beats)),
    ],
    ids=["a lead's name", "a dash", "one row", "minutes", "a deleted row"],
)
def test_odd_lists_of_beats(tmp_path, text):
    write_record(tmp_path / "a", annotated=False)
    (tmp_path / "a.marks.csv").write_text(text)
    assert (
        read(tmp_path / "a", reference="marks.csv").reference.beats.tolist() == ECG.beats.tolist()
    )


@pytest.mark.parametrize("count", [0, 1, 25_000])
def test_written_annotations_read_back(tmp_path, count):
    beats = np.cumsum(np.random.default_rng(0).choice([0, 300, 1024, 70_000], count))
    write_annotations(tmp_path / "a.qrs", beats, 249.5)
    written = wfdb.rdann(str(tmp_path / "a"), "qrs")
    assert (written.sample.tolist(), written.fs) == (beats.tolist(), 249.5)


def test_numpy_is_never_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([print], object))
    with pytest.raises(NanobeatError, match="expected numbers"):
        read(tmp_path / "a.npy", fs=360)


@pytest.mark.parametrize("fs", [50, 100, 250, 1000, 10_000])
def test_any_rate(fs):
    ecg = synthesise(steady_rhythm(70, 30), 30, fs=fs)
    assert replay(from_synthetic(ecg), MODEL).score.f1 == 100


@pytest.mark.parametrize(("gain", "warning"), [(1, None), (1000, "clip"), (0.001, "too small")])
def test_a_signal_of_the_wrong_size_is_warned_of(gain, warning):
    warnings = replay(from_synthetic(replace(ECG, millivolts=gain * MV)), MODEL).warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("heading", "row", "options"),
    [
        ("sample,label\n", "{n},{label}\n", {}),
        ("", "{s:.4f}\n", {}),
        ("index,time,rr_ms\n", "{row},{s:.4f},{rr}\n", {}),
        ("", "0:{s:06.3f} {n} N 0 0 0\n", {}),
        ("Beat;Time [ms]\n", "1;{ms:.0f}\n", {}),
        ("", "{n}\n", {"reference_unit": "samples"}),
    ],
)
def test_reference_beats_from_csv(tmp_path, heading, row, options):
    write_record(tmp_path / "a", annotated=False)
    rows = [
        row.format(row=index, rr=800 + n % 9, n=n, s=n / 360, ms=n / 0.36, label=label)
        for index, (n, label) in enumerate(zip(ECG.beats, ECG.labels, strict=True))
    ]
    (tmp_path / "a.marks.csv").write_text(
        heading + "".join(rows) + "7199,+\n" * ("label" in heading)
    )
    for name in ("marks.csv", str(tmp_path / "a.marks.csv")):
        assert (
            read(tmp_path / "a", reference=name, **options).reference.beats.tolist()
            == ECG.beats.tolist()
        )
    if options:
        with pytest.raises(NanobeatError, match="--reference-unit"):
            read(tmp_path / "a", reference="marks.csv")


def test_limits_and_false_claims_are_refused_without_reading(tmp_path):
    def sparse(days, claimed=None):
        samples = days * 86_400 * 1000
        (tmp_path / "a.hea").write_text(f"a 1 1000 {claimed or samples}\na.dat 16\n")
        with (tmp_path / "a.dat").open("wb") as file:
            file.truncate(2 * samples)
        return read(tmp_path / "a")

    assert sparse(14).seconds == 14 * 86_400
    with pytest.raises(NanobeatError, match="past the limit"):
        sparse(32)
    with pytest.raises(NanobeatError, match="the header claims"):
        sparse(1, 10**15)


def test_memory_does_not_grow_with_the_samples(tmp_path):
    def peak(hours):
        np.resize(np.rint(MV * 200).astype("<i2"), hours * 3600 * 360).tofile(tmp_path / "a.dat")
        (tmp_path / "a.hea").write_text("a 1 360\na.dat 16\n")
        tracemalloc.start()
        replay(read(tmp_path / "a"), MODEL)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(1)
    # Only the beats are kept: the samples of nine hours would be 90 MB.
    assert peak(10) - peak(1) < 5e6
