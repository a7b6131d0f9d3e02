"""The whole SoC with its firmware, on the non-volatile models."""

import re
import shutil
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import groupby, product
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from nanobeat_firmware import build
from nanobeat_firmware.client import Client, LinkError
from nanobeat_firmware.limit_words import pack_limits
from nanobeat_firmware.log import BLOCK_SECONDS, BLOCKS, decode
from nanobeat_firmware.protocol import PREAMBLE, Command, Frame
from nanobeat_hdl.config import Config, RhythmLimits
from nanobeat_hdl.dsp.evidence import EvidenceModel
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_hdl.export import soc_netlist
from nanobeat_hdl.soc.power import Phase
from nanobeat_hdl.soc.registers import CODE_BYTES
from nanobeat_sim.engines.model import run_model
from nanobeat_sim.frontend.catalogue import AMPLIFIERS
from nanobeat_sim.frontend.chain import Analog
from nanobeat_sim.recordings.base import from_synthetic
from nanobeat_sim.replay.run import Acquisition, Setup
from nanobeat_sim.rhythm.run import analyse
from nanobeat_sim.signals.synthetic import demo_ecg, synthesise
from nanobeat_sim.soc import energy, simulator
from nanobeat_sim.soc.check import check_log
from nanobeat_sim.soc.front_end import converter_input, scale_for
from nanobeat_sim.soc.native import NativeSoc
from nanobeat_sim.soc.session import Tape, check_session, run_session
from nanobeat_sim.soc.simulator import SimulatedSoc, library_of
from rhythms import ecg_of, even

CONFIG = Config("fused")
#: Fills every minute of the log when the firmware first runs.
A_FULL_LOG = (
    "*fresh = 0;",
    """*fresh = 0;
    uint32_t *word = MEMORY(LOG_ADDRESS + LOG_BYTES - BLOCKS * BLOCK_BYTES);
    for (uint32_t first = 0; first < BLOCKS * BLOCK_SECONDS; first += BLOCK_SECONDS) {
        *word++ = first;
        *word++ = ~first;
        for (uint32_t pair = 0; pair < BLOCK_SECONDS / 2; pair++) *word++ = 0xB748B748;
    }""",
)
#: Sends both halves of the evidence at the end of each wake-up.
SENDS_EVIDENCE = (
    "request_power(POWER_SLEEP);",
    """uint32_t halves[] = {GET(EVIDENCE), GET(EVIDENCE_HIGH)};
    for (uint32_t index = 0; index < 8; index++) PUT(UART_RAW, ((uint8_t *)halves)[index]);
    while (GET(PENDING) & PENDING_SENDING) {}
    request_power(POWER_SLEEP);""",
)


@contextmanager
def altered_sources(old, new):
    with tempfile.TemporaryDirectory() as folder:
        sources = Path(shutil.copytree(build.SOURCES, f"{folder}/src"))
        text = (sources / "main.c").read_text()
        assert old in text
        (sources / "main.c").write_text(text.replace(old, new))
        with mock.patch.object(build, "SOURCES", sources):
            yield


@cache
def altered_firmware(old, new):
    with altered_sources(old, new):
        return build.firmware_image.__wrapped__()


def codes_of(recording, config=CONFIG):
    return Acquisition(recording, Setup(config)).codes()


def checked_session(recording, seconds, config=CONFIG, library=None, **options):
    tape = Tape(codes_of(recording, config))
    with SimulatedSoc(config, tape, options.get("seed", 0), library) as soc:
        session = run_session(soc, tape, seconds, **options)
        check_session(soc, session)
    return session


@pytest.fixture
def soc():
    with SimulatedSoc(CONFIG, codes_of(from_synthetic(demo_ecg()))) as soc:
        yield soc


def read_log(soc):
    return decode(b"".join(Client(soc, "sim").read_log()))


@pytest.mark.slow
def test_the_rtl_and_the_c_find_the_standstill_and_the_run_that_the_analysis_does():
    ecg, config = ecg_of(even(75, 16), [-0.4] * 4, even(75, 8), [9.0], even(75, 6)), Config()
    clock = np.arange(len(ecg.millivolts)) / ecg.fs
    p_waves = 0.2 * np.exp(-0.5 * ((clock % 0.8 - 0.4) / 0.022) ** 2)
    ecg.millivolts[:] += p_waves * (abs(clock - 30.2) < 3.8)
    analysed = analyse(from_synthetic(ecg), Setup(config, "model")).findings
    logged = checked_session(from_synthetic(ecg), 40, config).journal.episodes
    assert [e.kind for e in logged] == [f.kind.label for f in analysed] == ["ventricular", "pause"]
    for episode, finding in zip(logged, analysed, strict=True):
        assert (episode.start_s, episode.end_s) == pytest.approx(finding[1:3], abs=0.03)


@pytest.mark.slow
def test_the_mcu_is_seldom_on_at_110_bpm_and_in_doubt(record):
    quick = from_synthetic(ecg_of(even(110, 45)))
    assert checked_session(quick, 40, Config()).mcu_active_ratio <= 0.001
    fibrillating = checked_session(record("cudb/cu21"), 15, Config())
    assert 0.001 < fibrillating.mcu_active_ratio <= 0.005


def test_the_log_equals_what_the_beats_imply(record):
    session = checked_session(record("mitdb/208"), 130)
    assert [entry.second for entry in session.log.entries] == list(range(130))
    assert session.log.events
    assert session.store_recall_us <= 25
    assert session.mcu_active_ratio <= 0.001

    entries = list(session.log.entries)
    entries[77] = replace(entries[77], bpm=entries[77].bpm + 1)
    with pytest.raises(CheckFailed):
        check_log(CONFIG, replace(session.log, entries=entries), session.stretches)
    with pytest.raises(CheckFailed):
        check_log(CONFIG, replace(session.log, events=[]), session.stretches)

    # The counts agree with what is known by other means: a wake-up for each tick and for the start,
    # two checkpoints for each minute and event, and no more cycles than the MCU had power for.
    counted, seconds = energy.counted(session.counters), session.counters.seconds
    assert counted["wake_ups"] * seconds == pytest.approx(132)
    events = session.log.overwritten_events + len(session.log.events)
    assert counted["checkpoints"] * seconds >= 2 * (3 + events)
    assert 0.6 < counted["cpu_cycles"] / 24e6 / session.mcu_active_ratio < 0.95
    assert 4 < counted["cpu_cycles"] / counted["nvram_reads"] < 12


@pytest.mark.slow
@pytest.mark.parametrize(
    "config", [Config("template", sample_rate=64), Config("langevin", sample_rate=256, adc_bits=12)]
)
def test_other_configurations_run_the_same_firmware(record, config):
    assert checked_session(record("mitdb/208"), 60, config).log.events


@pytest.mark.slow
def test_rhythm_events_and_seconds_without_signal():
    rng = np.random.default_rng(0)
    steady = [0.8] * 24
    parts = [
        steady,
        [0.4] * 8,
        steady,
        [1.7] * 6,
        steady,
        [3.2],
        steady,
        rng.uniform(0.55, 1.1, 24),
    ]
    times = np.cumsum(np.concatenate([*parts, steady[:5], [20], steady[:5]]))
    session = checked_session(from_synthetic(synthesise(times, times[-1] + 1)), int(times[-1]))
    # The episodes can be read without a FRAM.
    assert "pause" in [episode.kind for episode in session.journal.episodes]
    log = session.log
    assert [event.kinds for event in log.events] == [
        ("fast",),
        ("slow",),
        ("pause",),
        ("irregular",),
    ]
    assert 15 <= sum(entry.status == "no_signal" for entry in log.entries) <= 19
    fast = np.array(log.events[0].ecg_mv)
    assert 6 <= (np.diff((fast > 0.4).astype(int)) == 1).sum() <= 10


@pytest.mark.slow
def test_power_cuts(record):
    session = checked_session(record("mitdb/208"), 150, power_cuts=48, seed=3)
    assert {"asleep", "store", "recall", "run"} <= set(session.cuts_by_phase)
    assert session.log.entries[-1].status in ("ok", "start")


def test_a_cut_at_the_very_row_of_an_entry_tears_it_and_that_is_seen(soc):
    # The first block lies in row 0 of its macro.
    soc.run(2.2)
    soc.run(1, until=Phase.STORE, delay=1)
    soc.cut_power()
    assert [entry.status for entry in read_log(soc).entries] == ["start", "torn"]


def test_an_event_is_whole_before_the_store_that_commits_it_begins():
    def events(cut):
        ecg = synthesise(np.arange(0.3, 12, 0.4), 12)
        with SimulatedSoc(CONFIG, codes_of(from_synthetic(ecg))) as soc:
            if cut is None:
                soc.run(9)
            else:
                # The first event's number lies in row 124, and its ECG goes on in row 125.
                soc.run(cut + 3.4)
                soc.run(1, until=Phase.STORE, delay=126)
                soc.cut_power()
            return read_log(soc).events

    (event,) = events(None)
    assert events(event.second) == [event]


def test_a_second_is_stored_even_while_the_host_keeps_the_mcu_awake(soc):
    soc.run(3.51)
    soc.write(bytes(4000))
    stores = soc.counters.entries_to[Phase.STORE]
    soc.run(0.035)
    assert soc.counters.entries_to[Phase.STORE] == stores
    soc.cut_power()
    assert [entry.second for entry in read_log(soc).entries] == [0, 1, 2]


@pytest.mark.parametrize("afe", ["ad8232", "gupta"])
def test_logged_ecg_has_the_front_ends_gain(afe):
    ecg = synthesise(np.arange(0.3, 12, 0.4), 12)
    heights = []
    for analog in (Analog(), Analog(AMPLIFIERS[afe])):
        codes = converter_input(from_synthetic(ecg), CONFIG, analog)[1]
        with SimulatedSoc(CONFIG, codes, scale=scale_for(CONFIG, analog)) as soc:
            soc.run(9)
            heights.append(np.ptp(read_log(soc).events[0].ecg_mv))
    assert heights[1] == pytest.approx(heights[0], rel=0.2)


@pytest.mark.parametrize("delay", [0, 1, 2, 9, 129])
@pytest.mark.parametrize("checkpoint", [1, 2])
def test_a_cut_while_the_oldest_minute_is_erased_costs_no_other(monkeypatch, checkpoint, delay):
    monkeypatch.setattr(simulator, "firmware_image", lambda: altered_firmware(*A_FULL_LOG))
    with SimulatedSoc(CONFIG, codes_of(from_synthetic(demo_ecg()))) as soc:
        # The journal's own come first: three for each copy of its totals.
        soc.run(1.4)
        before = soc.counters.entries_to[Phase.CHECKPOINT] + 6
        for _ in range(6):
            soc.run(1, until=Phase.CHECKPOINT)
        for number in range(1, checkpoint + 1):
            soc.run(2, until=Phase.CHECKPOINT, delay=delay * (number == checkpoint))
        assert soc.counters.entries_to[Phase.CHECKPOINT] == before + checkpoint
        soc.cut_power()
        soc.run(2.7)
        *old, start, following = read_log(soc).entries
    assert [(entry.second, entry.bpm) for entry in old] == [
        (second, 72) for second in range(BLOCK_SECONDS, BLOCKS * BLOCK_SECONDS)
    ]
    assert (start.status, following.status) == ("start", "ok")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "signal"),
    [("control", "store_flops"), ("control", "isolate")],
    ids=["store", "isolation"],
)
def test_without_the_store_or_the_isolation_it_fails(module, signal):
    netlist, count = re.subn(
        rf"(  cell \\nanobeat_soc\.{module} .*\n(?:    connect .*\n)*?)"
        rf"    connect \\{signal} (.*)\n((?:    connect .*\n)*  end\n)",
        rf"  wire width 1 \\cut\n\1    connect \\{signal} \\cut [0]\n\3  connect \2 1'0\n",
        soc_netlist(CONFIG),
    )
    assert count == 1
    library = library_of(netlist, ["-O1"])
    with pytest.raises(NanobeatError):
        log_through_many_sleeps(library)


@pytest.mark.slow
def test_with_both_the_same_run_passes():
    assert len(log_through_many_sleeps(None).entries) == 302


def test_a_cached_simulator_is_not_used_once_the_verilog_is_written_differently(monkeypatch):
    simulator.soc_library(CONFIG)
    monkeypatch.setattr(simulator, "write_modules", lambda _: {"soc": "module unfinished"})
    with pytest.raises(NanobeatError, match="verilator"):
        simulator.soc_library.__wrapped__(CONFIG)


def log_through_many_sleeps(library):
    """Unisolated outputs do harm in only some sleeps, so it takes many."""
    tape = Tape(codes_of(from_synthetic(demo_ecg(310))))
    with SimulatedSoc(CONFIG, tape, 0, library) as soc:
        # A lost CPU never sleeps again, and is slow to simulate.
        for _ in range(3000):
            soc.run(0.1)
            if soc.counters.powered_cycles > 1000 + soc.counters.slow_cycles / 1000:
                raise CheckFailed("the MCU no longer sleeps between log entries")
        session = run_session(soc, tape, 302)
    check_log(CONFIG, session.log, session.stretches)
    return session.log


def test_garbage_neither_hangs_it_nor_alters_the_log(soc):
    rng = np.random.default_rng(0)
    with SimulatedSoc(CONFIG, codes_of(from_synthetic(demo_ecg()))) as undisturbed:
        undisturbed.run(4.6)
        expected = b"".join(Client(undisturbed, "sim").read_log())
    tune = Frame(Command.TUNE, 1, bytes([4, 0, 255, 0, 0, 0])).encode()
    nonsense = [
        rng.bytes(6000),
        bytes(1000) + b"\xc0" * 500 + b"\xdb" * 500,
        PREAMBLE
        + tune[:-3]
        + b"\x00\x01\xc0"
        + Frame(99, 0).encode()
        + Frame(2, 0, b"\xff").encode(),
        PREAMBLE + Frame(Command.SAMPLES, 0, bytes(400)).encode() + Frame(Command.TUNE, 0).encode(),
    ]
    # Each burst lies across a tick.
    for second, burst in enumerate(nonsense):
        soc.run(second + 1.515 - soc.counters.seconds)
        soc.write(burst)
    soc.run(4.6 - soc.counters.seconds)
    assert soc.phase is Phase.ASLEEP
    assert b"".join(Client(soc, "sim").read_log()) == expected


def with_table(words):
    """Firmware with a table, which at each start sends the last word of it and of the NVRAM."""
    return altered_firmware(
        "timer_start();",
        f"""timer_start();
        static const uint32_t table[{words}] = {{[{words} - 1] = 'T'}};
        volatile uint32_t last = {words} - 1;
        DATA[NVRAM_BYTES / 4 - 1] = 'D';
        UART_RAW = table[last];
        UART_RAW = CODE[NVRAM_BANKS * NVRAM_BYTES / 4 - 1];
        while (PENDING & PENDING_SENDING) {{}}""",
    )


@pytest.mark.slow
def test_an_image_that_fills_the_code_runs_and_outlasts_a_loss_of_power(monkeypatch):
    room = (CODE_BYTES - len(build.firmware_image())) // 4
    firmware = with_table(room - 40)
    assert len(firmware) > CODE_BYTES - 160
    monkeypatch.setattr(simulator, "firmware_image", lambda: firmware)
    with SimulatedSoc(CONFIG, codes_of(from_synthetic(demo_ecg()))) as soc:
        soc.run(2.7)
        soc.read()
        soc.cut_power()
        assert soc.read() == b"TD"
        assert [entry.status for entry in read_log(soc).entries] == ["start", "ok"]
    with pytest.raises(NanobeatError, match="the code does not fit"):
        with_table(room)


def test_the_firmware_can_read_every_bit_of_the_evidence(monkeypatch):
    firmware = altered_firmware(*SENDS_EVIDENCE)
    monkeypatch.setattr(simulator, "firmware_image", lambda: firmware)
    codes = np.concatenate(list(codes_of(from_synthetic(demo_ecg()))))
    with SimulatedSoc(CONFIG, [codes]) as soc:
        soc.run(4.7)
        words = np.frombuffer(soc.read()[-4 * 8 :], "<i8")
    assert words.tolist() == EvidenceModel(CONFIG).process(codes)[:4].tolist()


def test_the_native_firmware_can_read_63_bits_of_evidence():
    word = 0x7EDC_BA98_8765_4321
    with altered_sources(*SENDS_EVIDENCE), NativeSoc(CONFIG) as soc:
        soc.feed([1, 2, 3], evidence=word)
        soc.run(2.7)
        assert soc.read()[-8:] == word.to_bytes(8, "little")


def test_a_full_fifo_is_reported_in_the_log(monkeypatch):
    # Firmware that only the UART wakes leaves the beats to pile up.
    firmware = altered_firmware("log_open();", "log_open();\n    WAKE = WAKE_UART;")
    monkeypatch.setattr(simulator, "firmware_image", lambda: firmware)
    with SimulatedSoc(CONFIG, codes_of(from_synthetic(demo_ecg()))) as soc:
        soc.run(20.6)
        assert [entry.status for entry in read_log(soc).entries] == ["start", *["beats_lost"] * 19]


def test_a_full_fifo_is_reported_to_the_host(soc):
    soc.run(0.1)
    client = Client(soc, "sim")
    client.select_source(replay=True)
    # A host that never takes its beats: 250 bpm, as pulses.
    pulses = np.where(np.arange(31 * 30) % 31 < 2, 200, 0)
    for position in range(0, len(pulses), 31):
        soc.run(0.07)
        client._beats_seen = 0
        update = client.offer_samples(position, pulses[position : position + 31])[2]
    assert update.status["overflow"]
    assert len(update.beats) == 16


@pytest.mark.slow
def test_a_full_log_is_reported():
    ecg = demo_ecg(300)
    recording = replace(from_synthetic(ecg), chunks=lambda: iter([ecg.millivolts] * 14))
    log = checked_session(recording, BLOCKS * BLOCK_SECONDS + 70).log
    assert log.overwritten_seconds == 120
    assert log.overwritten_events > 0


@pytest.mark.parametrize(
    ("start", "end", "marked"), [(4.1, 5.9, [4, 5]), (4.6, 5.4, [4, 5]), (3.1, 3.2, [3])]
)
def test_a_lead_off_marks_its_seconds(soc, start, end, marked):
    soc.run(start)
    soc.set_pins(lead_off=True)
    soc.run(end - start)
    soc.set_pins()
    soc.run(8.7 - end)
    entries = read_log(soc).entries
    assert [entry.second for entry in entries[1:] if entry.status != "ok"] == marked


def test_a_lead_off_is_no_pause():
    times = np.concatenate([np.arange(0.5, 4, 0.8), np.arange(7.5, 14, 0.8)])
    for lead_off, events in ((False, 1), (True, 0)):
        tape = Tape(codes_of(from_synthetic(synthesise(times, 14))))
        with SimulatedSoc(CONFIG, tape) as soc:
            soc.run(4.2)
            soc.set_pins(lead_off=lead_off)
            soc.run(2.5)
            soc.set_pins()
            session = run_session(soc, tape, 11)
        assert len(session.log.events) == events
        (stretch,) = session.stretches
        check_log(CONFIG, session.log, [replace(stretch, lead_off=[4, 5, 6] * lead_off)])


def test_tuning_is_used_and_outlasts_a_loss_of_power(soc):
    client = Client(soc, "sim")
    soc.run(0.1)
    assert client.info().tuning == CONFIG.tuning
    deaf = Config("fused", threshold_mv=0.5, langevin_a=0.1)
    client.tune(deaf)
    soc.cut_power()
    before = soc.counters.beats
    soc.run(5)
    assert client.info().tuning == deaf.tuning
    assert soc.counters.beats == before
    with pytest.raises(LinkError, match="refused"):
        client.request(Command.TUNE, bytes([9, 0, 0, 0, 0, 0]))


def test_the_limits_of_the_image_decide_the_journal_and_leave_format_1_alone():
    recording = from_synthetic(synthesise(np.arange(0.3, 20, 0.55), 20))
    session = checked_session(recording, 18, replace(CONFIG, fast_bpm=100))
    assert [episode.kind for episode in session.journal.episodes] == ["fast"]
    assert session.log.events == []


def test_a_cut_while_limits_are_set_leaves_no_mixture(soc):
    old, new = RhythmLimits(130, 50, 3.0, 5, 110), RhythmLimits(140, 55, 4.0, 6, 120)
    request, seen = Frame(Command.LIMITS, 0, bytes(2) + pack_limits(new)).encode(), []
    # The words lie in rows 29 and 30, so these cuts come before, between and after them.
    for checkpoint, delay in product((1, 2, 3), (0, 30, 31, 32, 129)):
        soc.run(0.05)
        Client(soc, "sim").set_limits(old)
        soc.write(PREAMBLE + request)
        for number in range(1, checkpoint + 1):
            soc.run(0.05, until=Phase.CHECKPOINT, delay=delay * (number == checkpoint))
        soc.cut_power()
        soc.run(0.05)
        seen.append(Client(soc, "sim").state().limits)
    assert [limits for limits, _ in groupby(seen)] == [old, CONFIG.rhythm_limits, new]


def test_live_beats_and_ecg(soc):
    client, beats, trace = Client(soc, "sim"), [], []
    soc.run(0.02)
    client.live()
    for _ in range(6):
        soc.run(1)
        update = client.live()
        beats += update.beats["time"].tolist()
        trace += update.trace.tolist()
    codes = np.concatenate(list(codes_of(from_synthetic(demo_ecg()))))
    assert len(beats) >= 6
    assert beats == run_model(CONFIG, [codes]).beats["time"][: len(beats)].tolist()
    assert trace == (codes[: len(trace)] >> 2).tolist()


@pytest.mark.slow
def test_with_the_sar_gain_control_and_baseline_removal(record):
    config = Config(
        "fused", converter="sar", adc_bits=12, agc=True, baseline="quadratic", trim_lowpass=3
    )
    original = record("mitdb/208").head(60.7)
    weak = original.scaled(0.1)
    analog = Analog(AMPLIFIERS["kosari"])
    acquisition, codes = converter_input(weak, config, analog)
    tape = Tape(codes)
    with SimulatedSoc(config, tape, scale=scale_for(config, analog)) as soc:
        session = run_session(soc, tape, 60)
        reported = Client(soc, "sim").info().trims
        check_session(soc, session)
    # Each event is scaled by the gain of its own time.
    height = np.ptp(np.concatenate(list(weak.chunks())))
    assert all(0.4 < np.ptp(event.ecg_mv) / height < 1.2 for event in session.log.events)
    assert session.log.events
    gain = int(acquisition.front_end.control[0])
    assert gain > 15
    assert session.counters.trims == reported == gain << 9 | 3 << 4
