"""Log format 2, written by the firmware's own C into the pin-level FRAM."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from nanobeat_firmware.client import Refused
from nanobeat_firmware.journal.layout import GEOMETRIES, MINUTE_BYTES, MINUTES_AT
from nanobeat_firmware.journal.model import Second, expected_journal
from nanobeat_firmware.log import decode
from nanobeat_firmware.protocol import ERASE_BYTES, Command, Fram
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL
from nanobeat_firmware.tag import TAG_MINUTES, decode_tag
from nanobeat_sim.soc.check_journal import check_tag
from nanobeat_sim.soc.parts.chips import DEFAULT_FRAM, FRAM_CHIPS, TAG_ENDURANCE
from patches import PATCH, clean_evidence, host, in_fram, journal_of, rhythm, wearing

LOGGER = replace(PATCH, nfc=False)
SMALL = FRAM_CHIPS["mb85rs64v"]
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
STEADY = rhythm((75, 1000))
ONE_RUN = rhythm((60, 20), (180, 20), (60, 200))


def lengths(episodes):
    return [round(episode.end_s - episode.start_s) for episode in episodes]


def test_a_minute_holds_its_rates_and_counts():
    beats = rhythm((60, 30), (80, 30), (75, 200))
    lead_off = np.isin(np.arange(260), range(130, 140))
    with wearing(beats, ventricular=np.arange(len(beats)) % 10 == 9, lead_off=lead_off) as soc:
        soc.run(181.6)
        first, second, third = journal_of(soc).minutes
    assert (first.bpm_low, first.bpm_mean, first.bpm_high) == (60, 70, 80)
    assert (first.beats, first.ventricular_beats, first.no_signal_s) == (70, 7, 0)
    assert (second.minute, second.bpm_mean, second.beats) == (1, 75, 75)
    assert third.beats in (62, 63) and third.bpm_mean == 75
    assert 10 <= third.no_signal_s <= 16


@pytest.mark.parametrize("seed", range(3))
def test_the_c_equals_its_model(seed):
    rng = np.random.default_rng(seed)
    # From the fastest that a detector reports to gaps that leave the interval unknown.
    means = rng.choice([0.21, 0.35, 0.6, 0.9, 1.7, 3.5, 16], 60)
    runs = [mean * rng.uniform(1, rng.choice([1, 1.6]), int(40 / mean)) for mean in means]
    samples = np.rint(np.cumsum(np.concatenate(runs)) * 128).astype(int)
    count = samples[-1] // 128
    ventricular, lead_off = rng.random(len(samples)) < 0.2, rng.random(count) < 0.01
    intervals = np.diff(samples, prepend=-(10**6))
    intervals[intervals >= 15 * 128] = UNKNOWN_INTERVAL
    seconds = [Second([], clean_evidence(), False, bool(off)) for off in lead_off]
    for beat in zip(samples.tolist(), intervals.tolist(), ventricular.tolist(), strict=True):
        if beat[0] < count * 128:
            seconds[beat[0] // 128].beats.append(beat)
    minutes, found = expected_journal(seconds, 128, True)

    with wearing(samples / 128, LOGGER, ventricular=ventricular, lead_off=lead_off) as soc:
        soc.run(count + 0.6)
        journal = in_fram(soc)
    assert journal.minutes == minutes
    assert len(found) > 10
    assert [
        (e.kind, e.start_s * 128, e.end_s * 128 if e.ended else None) for e in journal.episodes
    ] == [(each.kind.label, each.start, each.end) for each in found]
    assert any(minute.af_s for minute in minutes) == any(f.kind.label == "af" for f in found)


def test_an_episode_has_its_times_and_the_ecg_up_to_its_finding():
    with wearing(ONE_RUN) as soc:
        soc.run(0.1)
        host(soc).set_clock(NOON)
        soc.run(38)
        (running,) = journal_of(soc).episodes
        soc.run(40)
        (episode,) = journal_of(soc).episodes
    assert (running.ended, episode.ended, episode.kind) == (False, True, "fast")
    assert (episode.start_s, episode.end_s) == pytest.approx((20, 40), abs=2)
    assert (episode.time - NOON).total_seconds() == pytest.approx(episode.start_s, abs=1.5)
    # Each sample of the native ECG is its second's number.
    seconds = np.rint(np.array(episode.ecg_mv) / 0.032)
    assert seconds.tolist() == np.repeat(episode.ecg_start_s + np.arange(7), 128).tolist()
    assert episode.start_s < episode.ecg_start_s + 7 < episode.end_s


def test_time_is_unknown_after_a_loss_of_power_until_it_is_set():
    with wearing(STEADY) as soc:
        soc.run(70)
        host(soc).set_clock(NOON)
        soc.run(130)
        soc.cut_power()
        soc.run(70)
        assert host(soc).state().clock == 0
        host(soc).set_clock(NOON + timedelta(hours=5))
        soc.run(60)
        minutes = journal_of(soc).minutes
    # The minute that the cut ended is left out.
    assert [minute.minute for minute in minutes] == [0, 1, 2, 4, 5]
    offsets = [minute.time and (minute.time - NOON).total_seconds() for minute in minutes]
    assert offsets == pytest.approx([None, -10, 50, None, 5 * 3600 - 10], abs=1.5)


@pytest.mark.parametrize("name", FRAM_CHIPS)
@pytest.mark.parametrize("blank", [0x00, 0xFF])
def test_every_chip_is_found_and_filled_within_its_size(name, blank):
    chip = FRAM_CHIPS[name]
    with wearing(ONE_RUN, LOGGER, fram=chip) as soc:
        soc.board.fram[:] = blank
        soc.run(130)
        state, journal, usage = host(soc).state(), in_fram(soc), soc.board.usage
    assert (state.fram, state.fram_bytes, state.troubles) == (Fram.OK, chip.size, [])
    assert chip.size - MINUTE_BYTES < journal.geometry.size <= chip.size
    assert len(journal.minutes) == 2 and journal.episodes[0].ecg_mv
    assert usage.fram_asleep_s > 129.9 or not chip.wake_us


def foreign(address, value=b"photo"):
    def spoil(board):
        board.fram[address : address + len(value)] = list(value)

    return spoil


@pytest.mark.parametrize(
    ("chip", "spoil", "state", "words"),
    [
        (None, lambda board: None, Fram.MISSING, "no FRAM answers"),
        (replace(SMALL, identity="EF4018"), lambda board: None, Fram.UNKNOWN, "unknown kind"),
        (SMALL, lambda board: board.set(fram_protection=1), Fram.PROTECTED, "write-protected"),
        (SMALL, foreign(0, b"\1"), Fram.FOREIGN, "something else"),
        (SMALL, foreign(0, b"NBLG\3"), Fram.FOREIGN, "something else"),
        (FRAM_CHIPS[DEFAULT_FRAM], foreign(0x40000), Fram.FOREIGN, "something else"),
    ],
)
def test_a_chip_that_cannot_be_used_is_reported_and_left_alone(chip, spoil, state, words):
    with wearing(ONE_RUN, LOGGER, fram=chip) as soc:
        spoil(soc.board)
        soc.run(130)
        reported, journal = host(soc).state(), journal_of(soc)
        entries = decode(b"".join(host(soc).read_log())).entries
        assert soc.board.usage.fram_bytes_written == 0
    assert reported.fram is state and words in reported.troubles[0]
    assert (len(entries), entries[-1].bpm) == (129, 60)
    assert (len(journal.minutes), [e.kind for e in journal.episodes]) == (2, ["fast"])


@pytest.mark.parametrize(
    "address",
    [
        MINUTES_AT + 2 * MINUTE_BYTES + 12,
        GEOMETRIES[8192].episodes_at + 9,
        GEOMETRIES[8192].strips_at + 500,
    ],
)
def test_what_the_sampling_missed_is_not_overwritten_either(address):
    with wearing(ONE_RUN, LOGGER, fram=SMALL) as soc:
        foreign(address)(soc.board)
        soc.run(0.1)
        assert host(soc).state().fram is Fram.OK
        soc.run(200)
        assert soc.board.fram[address : address + 5].tobytes() == b"photo"
        assert host(soc).state().fram is Fram.FOREIGN
        assert journal_of(soc).minutes


def test_a_chip_that_fails_in_use_hands_its_open_episode_to_the_internal_log():
    with wearing(rhythm((60, 20), (180, 80), (60, 200)), LOGGER) as soc:
        soc.run(50)
        soc.board.set(fram_present=False)
        soc.run(140)
        state, journal = host(soc).state(), journal_of(soc)
    assert state.fram is Fram.FAILED
    assert [minute.minute for minute in journal.minutes] == [0, 1]
    assert lengths(journal.episodes) == pytest.approx([40], abs=2)


def test_erasing_takes_a_foreign_and_protected_chip_into_use():
    with wearing(STEADY, LOGGER, fram=SMALL) as soc:
        soc.board.fram[:] = np.random.default_rng(0).integers(256, size=SMALL.size)
        soc.board.set(fram_protection=3, fram_locked=True)
        soc.run(10)
        with pytest.raises(Refused):
            host(soc).erase(SMALL.size)
        soc.board.set(fram_locked=False)
        host(soc).erase(SMALL.size)
        soc.run(65)
        assert host(soc).state().fram is Fram.OK
        assert [(m.minute, m.bpm_mean) for m in in_fram(soc).minutes] == [(0, 75)]
        assert not soc.board.fram[MINUTES_AT + MINUTE_BYTES :].any()

        # An erasure that is broken off leaves no half of a log in use.
        host(soc).request(Command.ERASE, bytes(2) + ERASE_BYTES.to_bytes(4, "little"))
        soc.cut_power()
        soc.run(1)
        assert host(soc).state().fram is Fram.FOREIGN


def test_a_flood_of_one_kind_keeps_its_longest_and_the_other_kinds():
    rng = np.random.default_rng(0)
    runs = rng.permutation(np.arange(20, 170))
    slow = [stretch for seconds in (40, 60, 50) for stretch in ((70, 30), (30, seconds))]
    flood = [stretch for seconds in runs for stretch in ((70, 30), (180, seconds))]
    beats = rhythm(*slow, *flood, (70, 40))
    with wearing(beats, LOGGER) as soc:
        soc.run(beats[-1] / 2)
        # What is known of the strips has to be read back from the chip.
        while not in_fram(soc).episodes[-1].ended:
            soc.run(1)
        soc.cut_power()
        soc.run(beats[-1] - soc.board.usage.seconds)
        journal = in_fram(soc)
    kept = [episode for episode in journal.episodes if episode.ecg_mv]
    assert len(kept) == journal.geometry.strips
    assert sum(episode.kind == "slow" for episode in kept) == 3
    *fast, newest = [episode for episode in journal.episodes if episode.kind == "fast"]
    with_strip = [episode.end_s - episode.start_s for episode in fast if episode.ecg_mv]
    without = [episode.end_s - episode.start_s for episode in fast if not episode.ecg_mv]
    assert len(without) > 50 and max(without) < min(with_strip)
    assert newest.ecg_mv


def test_an_episode_with_a_strip_outlasts_the_ring():
    beats = rhythm((70, 20), (30, 60), *[(70, 30), (180, 20)] * 40, (70, 30))
    with wearing(beats, LOGGER, fram=SMALL) as soc:
        soc.run(beats[-1])
        journal = in_fram(soc)
    assert journal.totals.episodes > journal.geometry.episodes + 10
    oldest = journal.episodes[0]
    assert (oldest.number, oldest.kind, oldest.ended) == (0, "slow", True) and oldest.ecg_mv


def records(journal):
    """Everything that a reader takes as valid."""
    episodes = journal.episodes
    return (
        set(journal.minutes)
        | {("opening", e.number, e.kind, e.start_s) for e in episodes}
        | {("ending", e.number, e.end_s) for e in episodes if e.ended}
        | {("strip", e.number, e.ecg_mv) for e in episodes if e.ecg_mv}
    )


def every_cut(beats, warm_s, span_s, step):
    """The journal before, after each cut in turn, after the restart from it, and without a cut."""

    def prepared(seed):
        return wearing(beats, LOGGER, fram=SMALL, seed=seed)

    with prepared(0) as soc:
        soc.run(warm_s)
        before, first = in_fram(soc), soc.board.usage.fram_bytes_written
        soc.run(span_s)
        after, count = in_fram(soc), soc.board.usage.fram_bytes_written - first
    # The ECG is one long write, of which a sample is enough.
    for byte in (n for n in range(count) if n < 90 or n > count - 190 or n % step == 0):
        with prepared(byte) as soc:
            soc.run(warm_s)
            soc.board.trap(fram_byte=byte)
            soc.run(span_s)
            assert soc.board.usage.trapped
            soc.cut_power()
            cut = in_fram(soc)
            soc.run(63)
            assert host(soc).state().fram is Fram.OK
            yield before, cut, in_fram(soc), after


def test_a_cut_at_any_byte_loses_no_committed_record_and_shows_no_torn_one():
    seen = set()
    for before, cut, resumed, after in every_cut(ONE_RUN, 2, 60, 50):
        assert records(before) | seen <= records(cut) <= records(after)
        assert records(cut) <= records(resumed)
        assert resumed.minutes[-1].minute == resumed.totals.minutes - 2 >= cut.totals.minutes
        seen = records(cut)
    assert seen == records(after) and len(seen) == 4


@pytest.mark.slow
def test_a_cut_while_a_full_ring_or_strip_is_overwritten_costs_only_that_slot():
    beats = rhythm(*[(70, 100), (180, 20)] * 50)
    for before, cut, _, after in every_cut(beats, 47 * 120 + 90, 50, 50):
        assert before.overwritten_minutes and before.totals.episodes > before.geometry.episodes
        assert records(before) & records(after) <= records(cut) <= records(before) | records(after)


@pytest.mark.parametrize("byte", range(0, 16, 3))
def test_a_cut_while_a_blank_chip_is_claimed_does_not_make_it_foreign(byte):
    with wearing(STEADY, LOGGER, seed=byte) as soc:
        soc.board.trap(fram_byte=byte)
        soc.run(1)
        assert soc.board.usage.trapped
        soc.cut_power()
        soc.run(63)
        assert len(in_fram(soc).minutes) == 1


@pytest.mark.slow
def test_fifteen_days_wrap_every_ring_and_counter():
    days = 15
    # A rate for each quarter of an hour, and a fast run in each.
    rates = 55 + np.arange(days * 96) % 40
    beats = rhythm(*(part for bpm in rates for part in ((bpm, 840), (180, 60))), (60, 60))
    with wearing(beats) as soc:
        soc.run(0.1)
        host(soc).set_clock(NOON)
        soc.run(days * 86_400 + 2)
        entries = decode(b"".join(host(soc).read_log())).entries
        journal, usage, tag = journal_of(soc), soc.board.usage, soc.board.tag.tobytes()
    assert journal.geometry.days >= 14 and journal.overwritten_minutes > 0
    numbers = [minute.minute for minute in journal.minutes]
    assert numbers == list(range(days * 1440 - journal.geometry.minutes, days * 1440))
    for minute in journal.minutes:
        assert abs((minute.time - NOON).total_seconds() - 60 * minute.minute) <= 1
        if 0 < minute.minute % 15 < 13:
            assert abs(minute.bpm_mean - rates[minute.minute // 15]) <= 1
    assert journal.totals.episodes == days * 96 > journal.geometry.episodes
    assert sum(bool(episode.ecg_mv) for episode in journal.episodes) == journal.geometry.strips
    assert all(e.start_s == pytest.approx(900 * e.number + 840, abs=3) for e in journal.episodes)
    assert entries[-1].second == days * 86_400

    assert check_tag(tag, journal) == "whole"
    assert f"in {days * 24} h 0 min" in decode_tag(tag).text
    assert len(decode_tag(tag).journal) > TAG_MINUTES * MINUTE_BYTES
    assert TAG_ENDURANCE / usage.tag_wear * days / 365 > 4.5
