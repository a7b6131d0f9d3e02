"""A packet of samples in each row is one signal, and leads stay leads."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from exports import FS, MV, T, assert_is_the_ecg, lines, read
from nanobeat_sim.recordings.base import ReadOptions, RecordError
from nanobeat_sim.recordings.locate import open_recording


def packets(size, first_name, firsts, kept=slice(None)):
    heading = ",".join([first_name, *(f"ecg{n} (mV)" for n in range(size))])
    columns = (firsts[kept], *MV.reshape(-1, size)[kept].T)
    return f"{heading}\n" + lines(",".join(["{}"] * (size + 1)), *columns)


@pytest.mark.parametrize("size", [4, 25, 75])
def test_a_packet_in_each_row(tmp_path, size):
    recording = read(tmp_path, "a.csv", packets(size, "time (s)", T[::size]))
    assert_is_the_ecg(recording, "ecg0 (mV)", f"{size} samples of one signal")


@pytest.mark.parametrize(
    "names",
    [
        ["ecg", "ecg.1", "ecg.2", "ecg.3"],  # as pandas renames a repeated heading
        ["ecg (mV)", "ecg (mV).1", "ecg (mV).2", "ecg (mV).3"],
        ["oldest", "older", "newer", "newest"],
        ["ecg_a (mV)", "ecg_b (mV)", "ecg_c (mV)", "ecg_d (mV)"],
    ],
)
def test_a_packets_columns_may_have_any_names(tmp_path, names):
    content = ",".join(names) + "\n" + lines("{},{},{},{}", *MV.reshape(-1, 4).T)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV")
    assert_is_the_ecg(recording, names[0], "4 samples of one signal")
    later = read(tmp_path, "a.csv", content, fs=FS, unit="mV", channel="1")
    assert any("if they are one signal, choose the first" in note for note in later.notes)


def test_a_lettered_column_is_no_part_of_a_numbered_packet(tmp_path):
    columns = (*MV.reshape(-1, 4).T, np.full(len(T) // 4, 87))
    content = "ecg_0,ecg_1,ecg_2,ecg_3,ecg_q\n" + lines("{},{},{},{},{}", *columns)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV")
    assert_is_the_ecg(recording, "ecg_0", "4 samples of one signal")


def test_a_letter_may_tell_two_numbered_packets_apart(tmp_path):
    heading = ",".join(f"ecg{n}_{lead}" for lead in "AB" for n in range(4))
    columns = (*MV.reshape(-1, 4).T, *(-MV).reshape(-1, 4).T)
    content = f"{heading}\n" + lines(",".join(["{}"] * 8), *columns)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV")
    assert_is_the_ecg(recording, "ecg0_A", "'ecg0_A' to 'ecg3_A'")


NUMBERS = np.arange(len(T) // 4)


@pytest.mark.parametrize(
    ("name", "firsts", "fs"),
    [
        ("time (s)", T[::4], None),
        ("", NUMBERS, FS),
        ("packet", NUMBERS % 256, FS),
        ("sample", 4 * NUMBERS, FS),
    ],
)
def test_lost_packets_are_a_gap(tmp_path, name, firsts, fs):
    kept = (NUMBERS < 600) | (NUMBERS >= 615)
    recording = read(tmp_path, "a.csv", packets(4, name, firsts, kept), fs=fs)
    assert recording.fs == FS
    assert recording.read() == pytest.approx(np.where(kept.repeat(4), MV, np.nan), nan_ok=True)


@pytest.mark.parametrize("name", ["", "packet", "x"])
def test_a_packets_number_is_no_time(tmp_path, name):
    with pytest.raises(RecordError, match="give --fs"):
        read(tmp_path, "a.csv", packets(4, name, NUMBERS))


def test_nor_is_it_with_a_sample_in_each_row(tmp_path):
    kept = ((NUMBERS < 600) | (NUMBERS >= 615)).repeat(4)
    content = "packet,ecg (mV)\n" + lines("{},{}", NUMBERS.repeat(4)[kept] % 256, MV[kept])
    recording = read(tmp_path, "a.csv", content, fs=FS)
    assert recording.read() == pytest.approx(np.where(kept, MV, np.nan), nan_ok=True)


@pytest.mark.parametrize("size", [2, 3])
def test_a_packet_that_is_too_small_to_be_sure_of_is_named(tmp_path, size):
    content = packets(size, "time (s)", T[::size])
    notes = read(tmp_path, "a.csv", content).notes
    assert any(f"to 'ecg{size - 1} (mV)' are read as leads, but run on" in note for note in notes)


@pytest.mark.parametrize("name", ["seq_idx", "sequence_index", "seq_nb", "seqn"])
def test_a_sequence_number_is_not_taken_for_time(tmp_path, name):
    content = f"{name},ecg (mV)\n" + lines("{},{}", 4 * np.arange(len(MV)), MV)
    with pytest.raises(RecordError, match="may count rows or time"):
        read(tmp_path, "a.csv", content)


def test_a_time_may_be_named_as_a_sequence(tmp_path):
    content = "sequence_timestamp,ecg (mV)\n" + lines("{},{}", T, MV)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg (mV)", "taken as time in s")


@pytest.mark.parametrize("leads", [2, 3])
def test_leads_whose_hum_is_out_of_phase_are_no_packet(tmp_path, leads):
    hummed = [MV + np.sin(2 * np.pi * 50 * (T + n / leads / FS)) for n in range(leads)]
    content = lines(",".join(["{}"] * leads), *hummed)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV", channel="0")
    assert recording.read() == pytest.approx(hummed[0])


def test_a_constant_is_no_sample_of_a_packet(tmp_path):
    content = lines("{}," * 10 + "87", *MV.reshape(-1, 10).T)
    with pytest.raises(RecordError, match="give --channel"):
        read(tmp_path, "a.csv", content, fs=FS)


def test_another_sensors_packet_leaves_the_ecg_alone(tmp_path):
    sway = np.sin(np.arange(4 * len(T)) / 50).reshape(-1, 4)
    content = "time (s),acc0,acc1,acc2,acc3,ecg (mV)\n" + lines("{}," * 5 + "{}", T, *sway.T, MV)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg (mV)")


def test_one_of_two_packets_is_picked_by_its_first_column(tmp_path):
    heading = ",".join(f"ch{lead}_{n}" for lead in (1, 2) for n in range(4))
    columns = (T[::4], *(-MV).reshape(-1, 4).T, *MV.reshape(-1, 4).T)
    content = f"time (s),{heading}\n" + lines("{}," * 8 + "{}", *columns)
    recording = read(tmp_path, "a.csv", content, channel="ch2_0", unit="mV")
    assert_is_the_ecg(recording, "ch2_0", "'ch2_0' to 'ch2_3'")


def test_a_second_packet_may_repeat_its_own_heading(tmp_path):
    columns = (*(-MV).reshape(-1, 4).T, *MV.reshape(-1, 4).T)
    content = ",".join(["ECG1"] * 4 + ["ECG2"] * 4) + "\n" + lines(",".join(["{}"] * 8), *columns)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV", channel="ECG2")
    assert recording.read() == pytest.approx(MV)
    assert read(tmp_path, "a.csv", content, fs=FS, unit="mV").read() == pytest.approx(-MV)


@pytest.mark.parametrize("leads", [2, 3])
def test_a_packet_may_interleave_its_leads(tmp_path, leads):
    heading = ",".join(f"ecg{lead}_{n} (mV)" for n in range(4) for lead in range(leads))
    samples = np.column_stack([MV, -MV, 0.5 * MV][:leads]).reshape(-1, 4 * leads)
    content = f"time (s),{heading}\n" + lines("{}," * 4 * leads + "{}", T[::4], *samples.T)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg0_0 (mV)", "4 samples of one signal")
    assert read(tmp_path, "a.csv", content, channel="ecg1_0 (mV)").read() == pytest.approx(-MV)


def test_leads_that_are_alike_may_be_interleaved(tmp_path):
    samples = np.column_stack([MV, 0.8 * MV]).reshape(-1, 20)
    content = lines(",".join(["{}"] * 20), *samples.T)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV", channel="0")
    assert recording.read() == pytest.approx(MV)


def test_a_column_near_the_baseline_is_no_last_sample(tmp_path):
    rows = MV.reshape(-1, 20)
    heading = ",".join([*(f"ecg{n} (mV)" for n in range(20)), "mean (mV)"])
    content = f"{heading}\n" + lines("{}," * 20 + "{}", *rows.T, rows[:, -4:].mean(1))
    assert_is_the_ecg(read(tmp_path, "a.csv", content, fs=FS), "ecg0 (mV)", "20 samples of one")


@pytest.mark.parametrize("sway", [0, 0.01])
def test_nor_is_it_a_first_one(tmp_path, record, sway):
    values = record("mitdb/100").head(60).read()
    rows = (values - np.median(values)).reshape(-1, 36)
    other = sway * np.sin(np.arange(len(rows)))
    heading = ",".join(["motion", *(f"ecg{n} (mV)" for n in range(36))])
    content = f"{heading}\n" + lines("{}," * 36 + "{}", other, *rows.T)
    assert read(tmp_path, "a.csv", content, fs=360).read() == pytest.approx(rows.ravel())


@pytest.fixture
def leads(database):
    """Both of record 100 at 250 Hz, about a baseline of zero."""
    (path,) = database("mitdb/100")
    both = (open_recording(path, ReadOptions(channel)).head(60).read() for channel in "01")
    return [resample_poly(values - np.median(values), 25, 36) for values in both]


@pytest.mark.parametrize("form", ["ecg{lead}_{n}", "ecg_{n}_{lead}", "ecg{lead}{suffix}"])
def test_numbered_packets_of_two_like_leads_stay_apart(tmp_path, leads, form):
    first, second = leads
    heading = ",".join(
        form.format(lead=lead, n=n, suffix=f".{n}" * bool(n)) for lead in (1, 2) for n in range(4)
    )
    columns = (*first.reshape(-1, 4).T, *second.reshape(-1, 4).T)
    content = f"{heading}\n" + lines(",".join(["{}"] * 8), *columns)
    assert read(tmp_path, "a.csv", content, fs=250, unit="mV").read() == pytest.approx(first)
    chosen = read(tmp_path, "a.csv", content, fs=250, unit="mV", channel="4")
    assert chosen.read() == pytest.approx(second)


def test_noise_at_the_baseline_does_not_begin_a_numbered_packet(tmp_path, leads):
    values, noise = leads[0], np.random.default_rng(0).normal(0, 0.05, 300)
    heading = ",".join(["acc_x (g)", *(f"ecg{n} (mV)" for n in range(50))])
    content = f"{heading}\n" + lines("{}," * 50 + "{}", noise, *values.reshape(-1, 50).T)
    assert read(tmp_path, "a.csv", content, fs=250).read() == pytest.approx(values)


@pytest.mark.parametrize(
    "heading",
    ["s0,s1,s2,s3,s4,s5,s6,s7,s8,s9,sA,sB", "signal,V2,V3,V4,V5", "A,B,C,D,E,F,G,H,I,J"],
)
def test_a_packet_may_reach_beyond_the_names_that_are_alike(tmp_path, heading):
    size = heading.count(",") + 1
    content = f"{heading}\n" + lines(",".join(["{}"] * size), *MV.reshape(-1, size).T)
    assert read(tmp_path, "a.csv", content, fs=FS, unit="mV").read() == pytest.approx(MV)


@pytest.mark.parametrize("name", ["100", "230"])
def test_long_packets_at_a_low_rate_as_a_chest_strap_sends_them(tmp_path, record, name):
    values = resample_poly(record(f"mitdb/{name}").head(60).read(), 13, 36)[: 106 * 73]
    values -= np.median(values)
    heading = ",".join([*(f"ecg{n} (mV)" for n in range(73)), "lead_off"])
    content = f"{heading}\n" + lines("{}," * 73 + "0", *values.reshape(-1, 73).T)
    assert read(tmp_path, "a.csv", content, fs=130).read() == pytest.approx(values)


def test_running_means_beside_a_lead_are_no_packet(tmp_path):
    means = [np.mean([np.roll(MV, -k) for k in range(n)], 0) for n in (2, 3, 4)]
    content = "time (s),ecg (mV),a (mV),b (mV),c (mV)\n" + lines("{},{},{},{},{}", T, MV, *means)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg (mV)")


def test_an_array_that_is_too_wide_for_a_packet_is_not_thinned_into_one(tmp_path):
    np.save(tmp_path / "a.npy", rows := np.tile(MV, 30).reshape(-1, 300))
    content = (tmp_path / "a.npy").read_bytes()
    recording = read(tmp_path, "a.npy", content, fs=FS, unit="mV", channel="0")
    assert recording.read() == pytest.approx(rows[:, 0])


def test_a_smoothed_copy_of_a_lead_is_no_packet(tmp_path):
    smooth = (MV + np.roll(MV, -1)) / 2
    content = "time (s),ecg (mV),smoothed (mV)\n" + lines("{},{},{}", T, MV, smooth)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg (mV)")


def test_an_array_of_consecutive_pieces(tmp_path):
    np.save(tmp_path / "a.npy", MV.reshape(-1, 20))
    recording = read(tmp_path, "a.npy", (tmp_path / "a.npy").read_bytes(), fs=FS, unit="mV")
    assert recording.read() == pytest.approx(MV)


def test_a_later_column_that_is_asked_for_is_read_alone(tmp_path):
    recording = read(tmp_path, "a.csv", packets(4, "time (s)", T[::4]), channel="ecg1")
    assert (recording.fs, recording.read()) == (FS / 4, pytest.approx(MV[1::4]))


@pytest.mark.parametrize("name", ["ecg", "ecg (mV)"])
def test_no_packet_begins_at_a_repeat_of_a_heading(tmp_path, name):
    heading = ",".join([name, *(f"{name}.{n}" for n in range(1, 10))])
    content = f"{heading}\n" + lines(",".join(["{}"] * 10), *MV.reshape(-1, 10).T)
    recording = read(tmp_path, "a.csv", content, fs=FS, unit="mV", channel=f"{name}.1")
    assert recording.read() == pytest.approx(MV[1::10])


@pytest.mark.parametrize(
    "second", [MV, 0.9 * MV, -MV, np.roll(MV, 1), np.roll(MV, -1), np.zeros_like(MV)]
)
def test_leads_that_are_alike_are_no_packet(tmp_path, second):
    heading = "time (s),ecg1 (mV),ecg2 (mV),ecg3 (mV),ecg4 (mV)\n"
    content = heading + lines("{},{},{},{},{}", T, MV, second, MV, second)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg1 (mV)")
