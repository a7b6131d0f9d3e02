"""Erasing for a new wearer, on the firmware's own C."""

import ctypes
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nanobeat_firmware.client import LinkError, Refused
from nanobeat_firmware.journal.decoder import decode_journal
from nanobeat_firmware.log import decode
from nanobeat_firmware.protocol import ERASE_BYTES, Command, Fram, Unerased
from nanobeat_firmware.tag import TAG_ROW, decode_tag, message_span
from nanobeat_hdl.config import RhythmLimits
from nanobeat_sim.soc.parts.chips import DEFAULT_FRAM, FRAM_CHIPS
from nanobeat_sim.soc.parts.phone import Phone
from patches import PATCH, host, in_fram, in_nvram, rhythm, wearing

SMALL, LARGE = FRAM_CHIPS["mb85rs64v"], FRAM_CHIPS[DEFAULT_FRAM]
WORN_S = 1500
#: The first wearer has fast spells, and the second none.
BEATS = rhythm(*[(90, 80), (180, 20)] * 14, (90, 100), (60, 1000))


def ask_for_one_block(soc, size):
    host(soc).request(Command.ERASE, bytes(2) + (size - ERASE_BYTES).to_bytes(4, "little"))


def assert_only_the_second_wearer(soc):
    """Whatever is not blank is a part of the short new log."""
    soc.run(65)
    state, memories = host(soc).state(), [soc.nvram]
    assert not state.unerased and not state.troubles
    journals = [in_nvram(soc)]
    if soc.config.fram:
        journals.append(in_fram(soc))
        memories.append(soc.board.fram)
    if soc.config.nfc:
        tag = soc.board.tag.tobytes()
        journals.append(decode_journal(decode_tag(tag).journal))
        assert not any(tag[message_span(tag).stop + 1 :])
    for journal in journals:
        assert [(m.minute < 3, m.bpm_mean) for m in journal.minutes] == [(True, 60)]
        assert not journal.episodes and not journal.totals.episodes and not journal.damaged
    seconds = decode(b"".join(host(soc).read_log()))
    assert not seconds.events and {entry.bpm for entry in seconds.entries} == {None, 60}
    assert len(seconds.entries) < 120
    assert all(np.count_nonzero(memory) < 400 for memory in memories)


@pytest.mark.parametrize("config", [PATCH, replace(PATCH, fram=False, nfc=False)])
def test_nothing_of_a_wearer_is_left_and_the_settings_stay(config):
    limits = RhythmLimits(fast_bpm=150)
    with wearing(BEATS, config) as soc:
        host(soc).set_limits(limits)
        host(soc).set_scale(1234)
        soc.run(WORN_S)
        assert np.count_nonzero(soc.nvram) > 5000
        host(soc).erase(host(soc).state().fram_bytes)
        assert not host(soc).state().unerased
        assert_only_the_second_wearer(soc)
        assert (host(soc).state().limits, host(soc).state().scale) == (limits, 1234)


def variables_of(soc):
    """The firmware's, which on the SoC are in the NVRAM too."""
    path = Path(soc._scratch.name, "firmware.so")
    rows = map(str.split, subprocess.check_output(["nm", "-S", path], text=True).splitlines())
    rows = [row for row in rows if len(row) == 4 and row[2] in "bB"]
    known = ctypes.addressof(ctypes.c_uint32.in_dll(ctypes.CDLL(str(path)), "wall_clock"))
    base = known - next(int(at, 16) for at, *_, name in rows if name == "wall_clock")

    def words(at, size):
        """Without the pointers, which depend on where the library was loaded."""
        content = ctypes.string_at(base + at, size) + bytes(-size % 8)
        return [w for w in np.frombuffer(content, "u8").tolist() if not 0 <= w - base < 1e6]

    return {(name, at): words(int(at, 16), int(size, 16)) for at, size, _, name in rows}


def test_no_variable_tells_one_erased_wearer_from_another():
    def after(bpm, spell_s):
        first = rhythm(*[(bpm, 80), (180, spell_s)] * 20)
        with wearing(np.r_[first[first < WORN_S], WORN_S + np.arange(1, 100)]) as soc:
            soc.run(WORN_S)
            host(soc).erase(LARGE.size)
            soc.run(WORN_S + 20 - soc.board.usage.seconds)
            return variables_of(soc)

    one, other = after(70, 20), after(90, 35)
    differing = {name for (name, at), value in one.items() if value != other[name, at]}
    # Two counts of changes, and the pointers into the harness.
    assert differing <= {"episodes_version", "episodes_shown", "block", "event", "machine"}


@pytest.mark.parametrize("forgets", [False, True])
@pytest.mark.parametrize("byte", [0, 5, 9, 3000, 4110, *range(8190, 8202), 8250, 8300])
def test_it_finishes_after_a_cut_in_the_fram(byte, forgets):
    # An FPGA can know of the erasure only by the mark, which is the first 8 bytes to be written.
    forgets &= byte > 8
    with wearing(BEATS, fram=SMALL, seed=byte) as soc:
        soc.run(WORN_S)
        soc.board.trap(fram_byte=byte)
        with pytest.raises(LinkError):
            host(soc).erase(SMALL.size)
        soc.cut_power()
        soc.nvram[:] *= not forgets
        assert_only_the_second_wearer(soc)


def test_a_bouncing_contact_does_not_hide_the_mark():
    # The mark takes 8 bytes to read.
    for byte in range(0, 300, 7):
        with wearing(BEATS, replace(PATCH, nfc=False), fram=SMALL) as soc:
            soc.run(400)
            soc.board.trap(fram_byte=1500)
            with pytest.raises(LinkError):
                host(soc).erase(SMALL.size)
            soc.cut_power()
            soc.nvram[:] = 0
            soc.board.set(fram_leaves_after=byte, fram_returns_after=0)
            soc.run(1)
            soc.board.set(fram_leaves_after=-1, fram_returns_after=-1, fram_present=True)
            soc.run(130)
            assert len(in_fram(soc).minutes) == 2, byte


@pytest.mark.parametrize("write", range(10))
def test_it_finishes_after_a_cut_in_the_tag(write):
    with wearing(BEATS, fram=SMALL, seed=write) as soc:
        soc.run(WORN_S)
        soc.board.trap(tag_write=write)
        ask_for_one_block(soc, SMALL.size)
        soc.run(1)
        assert soc.board.usage.trapped
        soc.cut_power()
        assert_only_the_second_wearer(soc)


def test_it_finishes_without_the_host():
    with wearing(BEATS) as soc:
        soc.run(WORN_S)
        ask_for_one_block(soc, LARGE.size)
        assert host(soc).state().troubles == ["the FRAM is being erased"]
        assert_only_the_second_wearer(soc)


@pytest.mark.parametrize("delay_s", np.arange(0.51, 0.9, 0.04))
def test_it_may_come_in_the_middle_of_an_update_of_the_tag(delay_s):
    with wearing(BEATS, fram=SMALL) as soc:
        soc.run(WORN_S + delay_s)
        host(soc).erase(SMALL.size)
        assert_only_the_second_wearer(soc)


def test_a_phone_on_the_tag_only_puts_it_off():
    with wearing(BEATS, fram=SMALL) as soc:
        soc.run(WORN_S + 5)
        with Phone(soc.board, soc.run):
            host(soc).erase(SMALL.size)
            assert host(soc).state().unerased is Unerased.TAG
        assert_only_the_second_wearer(soc)


@pytest.mark.parametrize("is_ours", [True, False])
def test_a_chip_that_was_away_is_erased_when_it_comes_back_if_it_is_ours(is_ours):
    with wearing(BEATS, fram=SMALL) as soc:
        soc.run(WORN_S)
        soc.board.set(fram_present=False)
        with pytest.raises(Refused):
            host(soc).erase(host(soc).state().fram_bytes)
        soc.cut_power()
        soc.board.set(fram_present=True)
        if is_ours:
            assert_only_the_second_wearer(soc)
        else:
            soc.board.fram[:] = 7
            soc.run(65)
            assert (soc.board.fram == 7).all() and not host(soc).state().unerased


def test_a_chip_that_comes_loose_is_not_taken_for_erased():
    with wearing(BEATS, fram=SMALL) as soc:
        soc.run(WORN_S)
        soc.board.set(fram_leaves_after=2000)
        with pytest.raises(Refused):
            host(soc).erase(SMALL.size)
        soc.board.set(fram_present=True)
        assert host(soc).state().troubles == ["the FRAM is being erased"]
        assert_only_the_second_wearer(soc)


def test_a_foreign_and_protected_chip_is_taken_into_use():
    with wearing(BEATS, fram=SMALL) as soc:
        soc.board.fram[:] = np.random.default_rng(0).integers(256, size=SMALL.size)
        soc.board.set(fram_protection=3, fram_locked=True)
        soc.run(WORN_S)
        with pytest.raises(Refused):
            host(soc).erase(SMALL.size)
        soc.board.set(fram_locked=False)
        host(soc).erase(SMALL.size)
        assert host(soc).state().fram is Fram.OK
        assert_only_the_second_wearer(soc)


@pytest.mark.parametrize("forgets", [False, True])
def test_a_tag_whose_first_row_a_cut_left_blank_is_not_taken_for_new(forgets):
    with wearing(BEATS, fram=SMALL) as soc:
        soc.run(WORN_S)
        soc.board.trap(tag_write=0)
        ask_for_one_block(soc, SMALL.size)
        soc.run(1)
        assert soc.board.usage.trapped
        soc.cut_power()
        soc.board.tag[:TAG_ROW] = 0
        soc.nvram[:] *= not forgets
        assert_only_the_second_wearer(soc)


def test_a_chip_that_leaves_between_two_requests_is_not_taken_for_erased():
    with wearing(BEATS) as soc:
        soc.run(WORN_S)
        for _ in range(4):
            ask_for_one_block(soc, LARGE.size)
            soc.run(1)
        soc.board.set(fram_present=False)
        with pytest.raises(Refused):
            ask_for_one_block(soc, LARGE.size - ERASE_BYTES)
        soc.run(10)
        assert Unerased.FRAM in host(soc).state().unerased
        soc.board.set(fram_present=True)
        assert host(soc).state().troubles == ["the FRAM is being erased"]
