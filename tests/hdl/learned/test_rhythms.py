"""`learned` on stopped, blocked and racing hearts, and under rhythmic artefact; by model."""

import numpy as np
import pytest
from scipy import signal

import nanobeat
from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.deadlines import FRAME_CYCLES, worst_frame_cycles
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.engines.verilator import run_verilator
from nanobeat_sim.frontend.chain import FrontEnd
from nanobeat_sim.signals.synthetic import NORMAL_QRS, VENTRICULAR_QRS

FS = 360
#: Waves as in `synthetic.Shape`.
NARROW = (*NORMAL_QRS, (0.26, 0.045, 0.25))
WIDE = (*VENTRICULAR_QRS, (0.27, 0.055, 0.45))
P_WAVES = {
    "round": ((0, 0.025, 1),),
    "peaked": ((0, 0.018, 1),),
    "biphasic": ((0, 0.02, 0.65), (0.05, 0.02, -0.4)),
}
TACHYCARDIAS = {
    "sharp": ((0, 0.022, -1), (0.055, 0.022, 0.3), (0.16, 0.035, 0.3)),
    "broad": ((0, 0.04, 1), (0.14, 0.05, -0.5)),
    "notched": ((0, 0.022, 1), (0.06, 0.025, 0.8), (0.17, 0.04, -0.5)),
    "biphasic": ((0, 0.03, 1), (0.08, 0.03, -1)),
}


def waves(seconds, times, shape, gain=1.0):
    clock, total = np.arange(seconds * FS) / FS, np.zeros(seconds * FS)
    for time in times:
        near = slice(max(0, int((time - 0.3) * FS)), int((time + 0.6) * FS))
        for offset, width, height in shape:
            total[near] += height * np.exp(-0.5 * ((clock[near] - time - offset) / width) ** 2)
    return gain * total


def detect(millivolts, noise_mv=0.008):
    hiss = np.random.default_rng(0).normal(0, noise_mv, len(millivolts))
    return nanobeat.detect(millivolts + hiss, FS)


def errors(beats, times, start_s=0):
    """The missed beats and the false ones."""
    found, times = beats.samples[beats.seconds > start_s], times[times > start_s]
    score = nanobeat.score(found, np.rint(times * FS).astype(int), FS)
    return score.fn, score.fp


def sinus(start_s, end_s):
    return np.arange(start_s + 0.5, end_s - 0.3, 0.8)


def test_it_starts_afresh_when_tall_peaks_go_on_being_rejected():
    codes = np.rint(signal.resample_poly(waves(20, sinus(0, 20), NARROW), 128, FS) * 125).astype(
        np.int64
    )
    config = Config()
    # The first 10 s teach it a beat, and then every verdict is no.
    verdicts = np.zeros((len(codes), 3), np.int8)
    verdicts[:, 0] = np.where(np.arange(len(codes)) < 10 * config.sample_rate, 100, -100)
    model = DetectorModel(config)
    trace = model.decide(codes, verdicts).trace
    assert trace["height"][9 * config.sample_rate] > 0
    assert trace["height"][-1] == 0
    assert not model.program.machine["template"].any()


@pytest.mark.parametrize("qrs_mv", [0.7, 2])
@pytest.mark.parametrize("p_mv", [0.12, 0.25])
@pytest.mark.parametrize("shape", P_WAVES)
def test_a_standstill_has_no_beats(shape, p_mv, qrs_mv):
    times = np.append(sinus(0, 20), sinus(140, 150))
    atria = waves(150, sinus(0, 150) - 0.17, P_WAVES[shape], p_mv)
    assert errors(detect(waves(150, times, NARROW, qrs_mv) + atria), times, 2) == (0, 0)


@pytest.mark.parametrize("full_scale_mv", [0.5, 1.5, 16])
def test_p_waves_are_known_at_the_gain_that_is_configured(full_scale_mv):
    config, times = Config(full_scale_mv=full_scale_mv, adc_bits=12), sinus(0, 20)
    ecg = waves(40, times, NARROW) + waves(40, sinus(0, 40) - 0.16, P_WAVES["round"], 0.2)
    codes = FrontEnd(config, FS).process(ecg + np.random.default_rng(0).normal(0, 0.008, len(ecg)))
    model = run_model(config, [codes])
    assert len(model.beats) == len(times)
    if full_scale_mv == 1.5:
        assert run_verilator(config, [codes]).same_beats(model)
        assert len(run_model(Config(adc_bits=12), [codes]).beats) > len(times) + 5


@pytest.mark.parametrize("noise_mv", [0.003, 0.02])
def test_an_asystole_has_no_beats(noise_mv):
    times = sinus(0, 20)
    assert errors(detect(waves(80, times, NARROW), noise_mv), times) == (0, 0)


@pytest.mark.parametrize("bpm", [25, 45])
@pytest.mark.parametrize("qrs", [NARROW, WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("shape", P_WAVES)
def test_a_complete_block_gives_the_complexes_alone(shape, qrs, bpm):
    times = np.arange(1.2, 59, 60 / bpm)
    atria = waves(60, np.arange(0.3, 60, 0.73), P_WAVES[shape], 0.25)
    assert errors(detect(waves(60, times, qrs) + atria), times) == (0, 0)


@pytest.mark.parametrize("qrs_mv", [0.7, 2])
def test_an_ecg_that_shrinks_to_a_fifth_is_found_again(qrs_mv):
    times = sinus(0, 50)
    gain = qrs_mv * np.where(np.arange(50 * FS) < 20.3 * FS, 1, 0.2)
    assert errors(detect(waves(50, times, NARROW, gain)), times, 26) == (0, 0)


def test_small_escape_beats_are_found_among_p_waves():
    normal, escapes = sinus(0, 20), np.arange(23, 49, 1.9)
    atria = waves(50, sinus(0, 50) - 0.17, P_WAVES["round"], 0.15)
    beats = detect(waves(50, normal, NARROW, 1.5) + waves(50, escapes, WIDE, 0.3) + atria)
    assert errors(beats, np.append(normal, escapes)) == (0, 0)


def tachycardia(shape, bpm, seconds, millivolts=1.5):
    """It sets in at 20 s. The result has only its beats."""
    length, times = round(seconds) + 22, np.arange(20.2, 20.2 + seconds, 60 / bpm)
    run = waves(length, times, TACHYCARDIAS[shape])
    beats = detect(waves(length, sinus(0, 20.1), NARROW) + run * millivolts / np.ptp(run))
    return beats.seconds[beats.seconds > 20], beats.classes[beats.seconds > 20]


@pytest.mark.parametrize("bpm", [110, 140])
@pytest.mark.parametrize("shape", TACHYCARDIAS)
def test_a_wide_tachycardia_that_lasts_stays_ventricular(shape, bpm):
    seconds, classes = tachycardia(shape, bpm, 180)
    assert np.mean(classes[seconds > 140] == "V") > 0.95


@pytest.mark.parametrize("bpm", [100, 120])
@pytest.mark.parametrize("shape", TACHYCARDIAS)
def test_a_short_slow_run_is_ventricular(shape, bpm):
    assert tachycardia(shape, bpm, 3.5 * 60 / bpm)[1].tolist() == ["V"] * 4


@pytest.mark.filterwarnings("ignore:.*clip")
@pytest.mark.parametrize("millivolts", [1, 4, 10])
@pytest.mark.parametrize("shape", TACHYCARDIAS)
def test_a_wide_tachycardia_reads_its_rate(shape, millivolts):
    seconds, _ = tachycardia(shape, 195, 20, millivolts)
    assert len(seconds) * 3 == pytest.approx(195, rel=0.05)


@pytest.mark.parametrize("millivolts", [1, 4])
def test_a_smooth_flutter_is_found_within_a_second_and_then_reads_its_rate(millivolts):
    clock = np.arange(35 * FS) / FS
    flutter = millivolts / 2 * np.sin(2 * np.pi * 195 / 60 * (clock - 20)) * (clock > 20)
    beats = detect(waves(35, sinus(0, 20), NARROW, 2) + flutter)
    assert beats.seconds[beats.seconds > 20][0] < 21
    assert np.sum(beats.seconds > 23) * 5 == pytest.approx(195, rel=0.05)


@pytest.mark.parametrize("hertz", [3.3, 4, 5, 6])
def test_beats_march_through_a_rhythmic_artefact(hertz):
    times, clock = sinus(0, 50), np.arange(50 * FS) / FS
    phase = 2 * np.pi * hertz * clock
    artefact = (np.sin(phase) + 0.25 * np.sin(2 * phase + 1)) * np.clip(10 - abs(clock - 30), 0, 1)
    beats = detect(waves(50, times, NARROW, 1.2) + artefact)
    assert max(errors(beats, times)) <= 3
    assert np.sum(beats.classes == "V") <= 3


def test_a_runners_beats_are_normal():
    times = 0.5 + np.cumsum(60 / np.linspace(120, 180, 145))
    hurried = (*NORMAL_QRS, (0.19, 0.035, 0.25))
    steps = 0.5 * np.sin(2 * np.pi * 2.8 * np.arange(60 * FS) / FS)
    beats = detect(waves(60, times, hurried) + steps)
    assert max(errors(beats, times)) <= 2
    assert np.sum(beats.classes == "V") <= 3


@pytest.mark.parametrize("rate", [64, 128, 256])
@pytest.mark.parametrize("full_scale_mv", [0, 0.5, 16])
def test_a_frame_has_cycles_to_spare(rate, full_scale_mv):
    config = Config(sample_rate=rate, full_scale_mv=full_scale_mv)
    assert worst_frame_cycles(config) <= FRAME_CYCLES - 32
