"""A packet of samples in each row is one signal, and leads stay leads."""

import numpy as np
import pytest

from exports import FS, MV, T, assert_is_the_ecg, lines, read


def packets(size, first_name, firsts, kept=slice(None)):
    heading = ",".join([first_name, *(f"ecg{n} (mV)" for n in range(size))])
    columns = (firsts[kept], *MV.reshape(-1, size)[kept].T)
    return f"{heading}\n" + lines(",".join(["{}"] * (size + 1)), *columns)


@pytest.mark.parametrize("size", [2, 4, 25, 75])
def test_a_packet_in_each_row(tmp_path, size):
    recording = read(tmp_path, "a.csv", packets(size, "time (s)", T[::size]))
    assert_is_the_ecg(recording, "ecg0 (mV)", f"{size} samples of one signal")


@pytest.mark.parametrize("is_stamped", [False, True])
def test_lost_packets_are_a_gap(tmp_path, is_stamped):
    numbers = np.arange(len(T) // 10)
    kept = (numbers < 120) | (numbers >= 123)
    first = ("time (s)", T[::10]) if is_stamped else ("packet", numbers)
    recording = read(tmp_path, "a.csv", packets(10, *first, kept), fs=None if is_stamped else FS)
    assert recording.fs == FS
    assert recording.read() == pytest.approx(np.where(kept.repeat(10), MV, np.nan), nan_ok=True)


def test_an_array_of_consecutive_pieces(tmp_path):
    np.save(tmp_path / "a.npy", MV.reshape(-1, 20))
    recording = read(tmp_path, "a.npy", (tmp_path / "a.npy").read_bytes(), fs=FS, unit="mV")
    assert recording.read() == pytest.approx(MV)


def test_a_column_that_is_asked_for_is_read_alone(tmp_path):
    recording = read(tmp_path, "a.csv", packets(4, "time (s)", T[::4]), channel="ecg1")
    assert (recording.fs, recording.read()) == (FS / 4, pytest.approx(MV[1::4]))


@pytest.mark.parametrize(
    "second", [MV, 0.9 * MV, -MV, np.roll(MV, 1), np.roll(MV, -1), np.zeros_like(MV)]
)
def test_leads_that_are_alike_are_no_packet(tmp_path, second):
    content = "time (s),ecg1 (mV),ecg2 (mV)\n" + lines("{},{},{}", T, MV, second)
    assert_is_the_ecg(read(tmp_path, "a.csv", content), "ecg1 (mV)")
