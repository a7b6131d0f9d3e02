"""Signals on which other detectors fail, through the RTL."""

from dataclasses import replace

import numpy as np
import pytest

from disturbances import CASES, HARDER_CASES, sinus
from nanobeat_hdl.config import Config
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilator import run_verilator
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.replay.run import Acquisition, Setup, replay
from nanobeat_sim.scoring.beats import compare
from nanobeat_sim.signals.synthetic import steady_rhythm, synthesise


@pytest.fixture(params=["learned", "fused", "langevin"])
def detector(request):
    return request.param


@pytest.mark.parametrize("name", CASES)
def test_it_recovers(detector, name):
    check_recovery(detector, name, CASES[name]())


@pytest.mark.parametrize("name", HARDER_CASES)
def test_learned_recovers_from_more(name):
    check_recovery("learned", name, HARDER_CASES[name]())


def check_recovery(detector, name, case):
    recording = from_synthetic(case.ecg)
    beats = replay(recording, Setup(Config(detector))).beats
    score = compare(recording.reference, beats, recording.fs, start_s=case.scored_from).score
    assert score.f1 >= 98.5
    seconds = beats / recording.fs
    assert not ((seconds > case.silent[0]) & (seconds < case.silent[1])).any()
    if name.startswith("tall T"):
        assert score.fp == 0


@pytest.mark.parametrize("rate", [64, 128, 256])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_mark_is_on_the_main_deflection(detector, rate, sign):
    ecg = sinus()
    recording = from_synthetic(replace(ecg, millivolts=sign * ecg.millivolts))
    result = replay(recording, Setup(Config(detector, sample_rate=rate), "model"))
    assert (result.score.fn, result.score.fp) == (0, 0)
    errors = (result.beats - ecg.beats) / ecg.fs
    # At 64 S/s, 8 ms is only half a sample.
    assert abs(errors.mean()) < (0.01 if (detector, rate) == ("learned", 64) else 0.008)
    assert abs(errors).max() < 0.05
    assert abs(errors[10:]).max() < 0.01 + 1 / rate


@pytest.mark.parametrize("gain", [0.2, 1, 3])
@pytest.mark.parametrize("name", ["mitdb/100", "mitdb/112", "mitdb/212"])
def test_a_ten_second_recording(detector, record, name, gain):
    short = record(name).head(10)
    scaled = short.scaled(gain)
    beats = replay(scaled, Setup(Config(detector))).beats
    score = compare(short.reference, beats, short.fs, start_s=2).score
    assert (score.fn, score.fp) == (0, 0)


def test_a_beat_at_the_very_end_is_found(detector):
    ecg = synthesise(np.arange(0.95, 10, 1.0), 10)
    assert replay(from_synthetic(ecg), Setup(Config(detector))).score.fn == 0


def test_it_says_when_there_is_no_signal(detector):
    result = replay(from_synthetic(CASES["flat middle"]().ecg), Setup(Config(detector)))
    seconds, values = (result.detections.no_signal_changes / [128, 1]).T
    assert values.tolist() == [0, 1, 0]
    assert seconds == pytest.approx([1, 64, 121], abs=1.5)
    noisy = replay(from_synthetic(CASES["noisy start"]().ecg), Setup(Config(detector)))
    # The noise lasts a third of the time. `learned` flags all of it, and is slower to trust again.
    least, most = (0.33, 0.42) if detector == "learned" else (0.2, 0.4)
    assert least < noisy.detections.no_signal_share < most


def test_counters_wrap_in_a_days_long_run(detector):
    config, period = Config(detector), 60
    ecg = synthesise(steady_rhythm(70, period - 0.5), period)
    minute = np.concatenate(list(Acquisition(from_synthetic(ecg), Setup()).codes()))[: period * 128]
    minutes = 3 * 24 * 60
    times = run_model(config, [minute] * minutes).beats["time"]
    assert np.bincount(times // len(minute)).tolist() == [len(ecg.beats)] * minutes
    # The RTL's widest counter has 16 bits, and wraps seven times in an hour.
    hour = run_verilator(config, [minute] * 60).beats
    assert hour["time"].tolist() == times[: len(hour)].tolist()
    assert hour["interval"][1:].tolist() == np.diff(hour["time"]).tolist()
