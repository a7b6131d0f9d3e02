"""The journal with a FRAM that is damaged, goes away, or is not ours; on the firmware's own C."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest

from nanobeat_firmware.journal.decoder import decode_journal
from nanobeat_firmware.journal.layout3 import CHIPS, EPISODE_BYTES, INTERNAL, MINUTE_BYTES
from nanobeat_firmware.log import decode
from nanobeat_firmware.memory_map import INTERNAL_ADDRESS, KEPT_ADDRESS
from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.protocol import Command, Fram, Store
from nanobeat_firmware.readout import Incomplete, Refused
from nanobeat_sim.soc.parts.chips import DEFAULT_FRAM, FRAM_CHIPS
from nanobeat_sim.soc.parts.phone import Phone
from patches import PATCH, host, in_fram, in_nvram, journal_of, of_kind, records, spells, wearing

LOGGER = replace(PATCH, nfc=False)
SMALL, LARGE = FRAM_CHIPS["mb85rs64v"], FRAM_CHIPS[DEFAULT_FRAM]
PLACES = CHIPS[SMALL.size]
BEATS, WIDE = spells(*["pause", "fast", "run"] * 30)
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


def worn(chip=SMALL, config=LOGGER, **options):
    return wearing(BEATS, config, ventricular=WIDE, pauses=True, fram=chip, **options)


@cache
def without_faults(seconds, chip=SMALL):
    with worn(chip) as soc:
        soc.run(seconds)
        return soc.board.fram.tobytes()


def but_strips(journal):
    return {
        record
        for record in records(journal)
        if not (isinstance(record, tuple) and record[0] == "strip")
    }


def put(address, value=b"photo"):
    def spoil(board):
        board.fram[address : address + len(value)] = list(value)

    return spoil


@pytest.mark.parametrize(
    ("chip", "spoil", "state", "words"),
    [
        (None, lambda board: None, Fram.MISSING, "no FRAM answers"),
        (replace(SMALL, identity="EF4018"), lambda board: None, Fram.UNKNOWN, "unknown kind"),
        (SMALL, lambda board: board.set(fram_protection=1), Fram.PROTECTED, "write-protected"),
        (SMALL, put(0), Fram.FOREIGN, "something else"),
        (SMALL, put(0, b"NBLG\4\0\0\0later"), Fram.FOREIGN, "something else"),
        (LARGE, put(300), Fram.FOREIGN, "something else"),
        (LARGE, put(0x40000), Fram.FOREIGN, "something else"),
    ],
)
def test_a_chip_that_cannot_be_used_is_reported_and_left_alone(chip, spoil, state, words):
    with worn(chip) as soc:
        spoil(soc.board)
        soc.run(130)
        reported, journal = host(soc).state(), journal_of(soc)
        entries = decode(b"".join(host(soc).read_log())).entries
        assert soc.board.usage.fram_bytes_written == 0
    assert reported.fram is state and words in reported.troubles[0]
    assert (len(entries), entries[-1].bpm) == (129, 60)
    assert (len(journal.minutes), [e.kind for e in journal.episodes]) == (2, ["pause"])


@pytest.mark.parametrize(
    "address",
    [
        PLACES.minutes_at + 2 * MINUTE_BYTES + 12,
        PLACES.ring_at(Kind.PAUSE) + 9,
        PLACES.strips_at + 9,
        PLACES.strips_at + 520,
    ],
)
def test_what_the_sampling_missed_is_not_overwritten_either(address):
    with worn() as soc:
        put(address)(soc.board)
        soc.run(0.1)
        assert host(soc).state().fram is Fram.OK
        for _ in range(2):
            soc.run(200)
            assert soc.board.fram[address : address + 5].tobytes() == b"photo"
            assert host(soc).state().fram is Fram.FOREIGN
            soc.cut_power()
        assert len(in_nvram(soc).minutes) == 6


def test_a_phone_cannot_read_a_chip_that_holds_something_else():
    with worn(config=PATCH) as soc:
        put(0)(soc.board)
        soc.run(20)
        with Phone(soc.board, soc.run) as phone, pytest.raises(Refused):
            phone.read_journal(store=Store.FRAM)


@pytest.mark.parametrize("blank", [0x00, 0xFF])
def test_a_stray_byte_anywhere_in_a_blank_chip_costs_nothing(blank):
    whole = records(decode_journal(without_faults(400)))
    for address in [*range(0, 900, 37), *range(900, SMALL.size, 211)]:
        with worn() as soc:
            soc.board.fram[:] = blank
            soc.board.fram[address] = 0x42
            soc.run(400)
            assert records(journal_of(soc)) == whole, address


def test_a_stuck_byte_anywhere_is_worked_around():
    whole = decode_journal(without_faults(400))
    used = np.flatnonzero(np.frombuffer(without_faults(400), np.uint8))
    for address in [*used[used < PLACES.strips_at][::3], *used[used >= PLACES.strips_at][::97]]:
        with worn() as soc:
            soc.board.fram[address] = 0x42
            soc.board.set(fram_stuck=address)
            soc.run(400)
            journal = journal_of(soc)
            assert host(soc).state().fram is Fram.OK
        assert (records(journal), journal.tallies) == (records(whole), whole.tallies), address


def test_an_episode_whose_slot_is_bad_is_kept_though_no_strip_or_later_copy_has_it():
    with worn() as soc:
        # The second of its kind, whose strip a later one has taken by the end.
        address = PLACES.ring_at(Kind.FAST) + EPISODE_BYTES + 13
        soc.board.set(fram_stuck=address)
        soc.run(1400)
        journal = in_fram(soc)
    whole = decode_journal(without_faults(1400))
    assert not of_kind(whole, "fast")[1].ecg_mv
    assert journal.damaged == 1 and records(journal) == records(whole)


def test_no_bad_byte_in_a_full_chip_costs_more_than_its_record_or_is_read_in_silence():
    image = without_faults(8000)
    whole = decode_journal(image)
    assert whole.overwritten_minutes and not whole.damaged
    written = set(np.flatnonzero(np.frombuffer(image, np.uint8)).tolist())
    rng, costs = np.random.default_rng(0), set()
    for address in [*range(100), *range(100, PLACES.strips_at, 5), *range(0, len(image), 29)]:
        damaged = bytearray(image)
        damaged[address] = rng.choice(list({0, 2, 0xFF, image[address] ^ 1} - {image[address]}))
        journal = decode_journal(bytes(damaged))
        lost = records(whole) - records(journal)
        assert records(journal) <= records(whole) and journal.tallies == whole.tallies
        assert len({each[1] if isinstance(each, tuple) else each for each in lost}) <= 1
        assert journal.damaged == 1 or address not in written, address
        costs.add(bool(lost))
    assert costs == {False, True}


@pytest.mark.parametrize("forgets", [False, True])
def test_a_bad_byte_in_the_head_does_not_keep_the_firmware_from_carrying_on(forgets):
    for address in range(0, PLACES.minutes_at + 3 * MINUTE_BYTES, 11):
        with worn() as soc:
            soc.run(250)
            before = journal_of(soc)
            soc.cut_power()
            soc.nvram[:] *= not forgets
            soc.board.fram[address] ^= 0x10
            soc.run(250)
            after = journal_of(soc)
            assert host(soc).state().fram is Fram.OK
        assert len(records(before) - records(after)) <= forgets, address
        assert (after.totals.minutes, after.by_kind["pause"]) == (10, (2, 8))


def test_a_bad_byte_in_the_nvram_costs_one_record_at_most():
    for address in range(0, INTERNAL.size, 23):
        with worn(config=replace(LOGGER, fram=False)) as soc:
            soc.run(250)
            before = journal_of(soc)
            soc.cut_power()
            soc.nvram[INTERNAL_ADDRESS - KEPT_ADDRESS + address] ^= 0x10
            soc.run(250)
            after = journal_of(soc)
        assert len(records(before) - records(after)) <= 1, address
        assert (after.totals.minutes, after.by_kind["pause"]) == (10, (2, 8))


@pytest.mark.parametrize(
    ("leaves_s", "away_s", "cut"), [(59, 2, 0), (0, 500, 0), (110, 1000, 1), (210, 4600, 0)]
)
def test_a_chip_that_comes_back_gets_what_it_missed(leaves_s, away_s, cut):
    def wear(is_away):
        with worn(LARGE) as soc:
            soc.board.set(fram_present=bool(leaves_s) or not is_away)
            soc.run(leaves_s)
            soc.board.set(fram_present=not is_away)
            soc.run(away_s / 2)
            if cut:
                soc.cut_power()
            soc.run(away_s / 2)
            soc.board.set(fram_present=True)
            soc.run(400)
            return in_fram(soc)

    journal, whole = wear(True), wear(False)
    assert but_strips(journal) == but_strips(whole) and journal.tallies == whole.tallies
    assert journal.episodes[-1].ecg_mv and not journal.damaged


def test_a_chip_that_was_away_for_longer_than_the_nvram_lasts_has_true_tallies():
    with worn() as soc:
        soc.run(130)
        soc.board.set(fram_present=False)
        soc.run(5400)
        assert host(soc).state().fram is Fram.MISSING
        soc.board.set(fram_present=True)
        journal = journal_of(soc)
    whole = decode_journal(without_faults(5530))
    assert [m.minute for m in journal.minutes] == [0, 1, *range(12, 92)]
    assert journal.tallies == whole.tallies
    for kind in ("pause", "fast"):
        assert of_kind(journal, kind)[-4:] == [
            replace(e, ecg_start_s=None, ecg_mv=()) for e in of_kind(whole, kind)[-4:]
        ]


def test_a_cut_while_a_chip_catches_up_does_not_stretch_the_episode_that_it_left_in():
    for byte in range(0, 420, 9):
        with worn(LARGE, seed=byte) as soc:
            soc.run(218)
            assert not in_fram(soc).episodes[-1].ended
            soc.board.set(fram_present=False)
            soc.run(670)
            soc.board.set(fram_present=True)
            soc.board.trap(fram_byte=byte)
            soc.run(60)
            assert soc.board.usage.trapped
            soc.cut_power()
            dumped = in_fram(soc)
            soc.nvram[:] = 0
            soc.run(1)
            for journal in (dumped, in_fram(soc)):
                assert all(0 < e.start_s <= e.end_s <= e.start_s + 21 for e in journal.episodes)


def test_a_chip_may_come_loose_at_any_byte():
    whole = decode_journal(without_faults(300))
    for count in [*range(0, 2600, 41), *range(2600, 9000, 173)]:
        with worn() as soc:
            soc.board.set(fram_leaves_after=count)
            soc.run(235)
            assert host(soc).state().fram is Fram.MISSING
            soc.board.set(fram_present=True)
            soc.run(65)
            assert but_strips(journal_of(soc)) == but_strips(whole), count


def bounces():
    """Of a contact, while the firmware finds out whose the chip is. The last one stays open."""
    for byte in [*range(0, 300, 23), *range(300, 2000, 131)]:
        for commands in (0, 5, 80, -1):
            yield {"fram_leaves_after": byte, "fram_returns_after": commands}


def run_with(soc, bounce):
    soc.board.set(**bounce)
    soc.run(1)
    soc.board.set(fram_leaves_after=-1, fram_returns_after=-1, fram_present=True)
    soc.run(130)


@pytest.mark.parametrize("forgets", [False, True])
def test_a_bouncing_contact_costs_our_chip_nothing(forgets):
    def wear(bounce):
        with worn() as soc:
            soc.run(400)
            soc.cut_power()
            soc.nvram[:] *= not forgets
            run_with(soc, bounce)
            return in_fram(soc)

    whole = wear({})
    for bounce in bounces():
        journal = wear(bounce)
        assert (records(journal), journal.tallies) == (records(whole), whole.tallies), bounce


@pytest.mark.parametrize("is_journal", [False, True])
def test_a_bouncing_contact_does_not_make_anothers_chip_blank(is_journal):
    others = without_faults(400) if is_journal else b"photo".ljust(SMALL.size, b"\0")
    for bounce in bounces():
        with worn() as soc:
            soc.run(70)
            soc.cut_power()
            soc.board.fram[:] = np.frombuffer(others, np.uint8)
            run_with(soc, bounce)
            assert soc.board.fram.tobytes() == others, bounce


def test_a_small_chip_that_comes_late_gets_the_newest_of_many_episodes():
    with worn() as soc:
        soc.run(1360)
        soc.cut_power()
        soc.nvram[:] = 0
        soc.board.set(fram_present=False)
        soc.run(5700)
        inside = in_nvram(soc)
        soc.board.set(fram_present=True)
        journal = journal_of(soc)
    assert sum(tally.episodes for tally in inside.tallies) > len(inside.episodes)
    for kind in ("pause", "fast", "ventricular"):
        starts = [[e.start_s for e in of_kind(each, kind)[-4:]] for each in (journal, inside)]
        assert np.subtract(*starts).tolist() == [23 * 60] * 4, kind


def test_a_chip_that_comes_loose_while_it_is_read_is_not_taken_for_blank():
    with worn() as soc:
        soc.run(300)
        soc.board.set(fram_leaves_after=1500)
        with pytest.raises(Incomplete):
            host(soc).read_journal()


@pytest.mark.parametrize("bytes_left", [0, 100])
def test_a_read_that_the_chip_leaves_before_or_during_is_refused(bytes_left):
    with worn() as soc:
        soc.run(130)
        soc.board.set(fram_leaves_after=bytes_left)
        with pytest.raises(Refused):
            host(soc).request(Command.READ_JOURNAL, bytes([200, Store.FRAM, 0, 0, 0, 0]))


def test_a_chip_that_keeps_no_write_is_reported():
    with worn() as soc:
        for address in range(PLACES.minutes_at):
            soc.board.set(fram_stuck=address)
        soc.run(130)
        assert host(soc).state().fram is Fram.FAILED
        assert len(in_nvram(soc).minutes) == 2


@pytest.mark.parametrize("away_s", [0, 290])
def test_a_device_that_has_forgotten_its_nvram_carries_the_chips_journal_on(away_s):
    def wear(forgets):
        with worn(LARGE, PATCH) as soc:
            soc.run(540)
            soc.cut_power()
            soc.nvram[:] *= not forgets
            soc.board.set(fram_present=not away_s)
            soc.run(away_s)
            soc.board.set(fram_present=True)
            soc.run(700)
            return journal_of(soc), in_nvram(soc)

    (journal, inside), (whole, _) = wear(True), wear(False)
    assert not of_kind(whole, "fast")[1].ended
    assert records(journal) == records(whole) and journal.tallies == whole.tallies
    assert [e.number for e in inside.episodes] == [e.number for e in whole.episodes]


def test_another_patchs_chip_is_left_alone_and_can_be_read():
    others = without_faults(400)
    for own_s in (200, 700):
        with worn() as soc:
            soc.run(own_s)
            soc.board.fram[:] = np.frombuffer(others, np.uint8)
            soc.run(130)
            assert host(soc).state().fram is Fram.FOREIGN
            assert soc.board.fram.tobytes() == others
            assert journal_of(soc) == decode_journal(others)


def test_another_patchs_chip_is_not_taken_for_our_own_that_is_away():
    others = without_faults(400)
    with worn() as soc:
        soc.run(130)
        soc.board.set(fram_present=False)
        soc.run(600)
        soc.board.fram[:] = np.frombuffer(others, np.uint8)
        soc.board.set(fram_present=True)
        soc.run(130)
        assert host(soc).state().fram is Fram.FOREIGN
        assert soc.board.fram.tobytes() == others


def test_our_own_chip_is_known_after_a_cut_at_any_byte_of_its_catching_up():
    for byte in range(0, 900, 13):
        with worn(seed=byte) as soc:
            for away_s in (130, 200):
                soc.run(130)
                soc.board.set(fram_present=False)
                soc.run(away_s)
                soc.board.set(fram_present=True)
                soc.board.trap(fram_byte=byte)
                soc.run(60)
                soc.cut_power()
                soc.board.set(fram_present=False)
                soc.run(70)
                soc.board.trap()
                soc.board.set(fram_present=True)
                assert host(soc).state().fram is Fram.OK, byte


class Wear:
    """Whatever can happen to a patch. What its NVRAM has shown counts as committed."""

    def __init__(self, soc, rng):
        self.soc, self.rng, self.committed, self.bad_bytes = soc, rng, set(), 0

    def watch(self):
        journal = in_nvram(self.soc)
        for episode in journal.episodes:
            # A cut takes the start of a spell, or its end.
            longest = {"pause": 4, "ventricular": 4.1, "fast": 21, "svt": 21}[episode.kind]
            assert (episode.seconds or 0) <= longest + 4 * (not episode.ended)
        assert all(55 <= minute.bpm_mean <= 92 for minute in journal.minutes)
        self.committed |= but_strips(journal)

    def run(self):
        self.soc.run(self.rng.uniform(1, 200))

    def cut(self):
        self.soc.board.trap(fram_byte=int(self.rng.integers(150)))
        self.soc.run(self.rng.uniform(1, 130))
        self.soc.cut_power()

    def drop_out(self):
        self.soc.board.set(fram_leaves_after=int(self.rng.integers(400)))
        self.run()
        if self.rng.random() < 0.3:
            self.soc.cut_power()
            self.run()
        self.soc.board.set(fram_leaves_after=-1, fram_present=True)

    def flip(self):
        written = np.flatnonzero(self.soc.board.fram[: CHIPS[LARGE.size].strips_at])
        self.soc.board.fram[self.rng.choice(written)] ^= 1 << self.rng.integers(8)
        self.bad_bytes += 1

    def stick(self):
        written = np.flatnonzero(self.soc.board.fram[: CHIPS[LARGE.size].strips_at])
        self.soc.board.set(fram_stuck=int(self.rng.choice(written) + self.rng.integers(40)))
        self.bad_bytes += 1

    def set_clock(self):
        host(self.soc).set_clock(NOON + timedelta(hours=self.rng.uniform(-100, 100)))

    def erase(self):
        if self.rng.random() < 0.5:
            host(self.soc).erase(LARGE.size)
        else:
            host(self.soc).request(
                Command.ERASE, bytes(2) + (LARGE.size - 4096).to_bytes(4, "little")
            )
            self.soc.cut_power()
        self.soc.run(12)
        self.committed = set()


@pytest.mark.parametrize("seed", [*range(24), 69])
def test_in_any_wear_nothing_committed_is_lost_beyond_the_damage_and_nothing_false_is_read(seed):
    rng = np.random.default_rng(seed)
    with worn(LARGE, seed=seed) as soc:
        wear = Wear(soc, rng)
        weights = {wear.run: 6, wear.cut: 5, wear.drop_out: 4, wear.flip: 2, wear.stick: 2}
        weights |= {wear.set_clock: 2, wear.erase: 0.4}
        wear.run()
        for happen in rng.choice(list(weights), 40, p=np.array([*weights.values()]) / 21.4):
            happen()
            wear.watch()
            owed, journal = set(wear.committed), journal_of(soc)
            assert host(soc).state().fram is Fram.OK
            wear.watch()
            read = but_strips(journal)
            assert read <= wear.committed
            lost = {each[1] if isinstance(each, tuple) else each for each in owed - read}
            assert len(lost) <= min(wear.bad_bytes, journal.damaged)
        assert journal.tallies[: len(Kind)] == in_nvram(soc).tallies
        openings = [each for each in wear.committed if isinstance(each, tuple)]
        for kind, tally in journal.by_kind.items():
            assert tally.episodes == sum(each[2] == kind for each in openings)
