"""Each model of an outside part serves a good controller, and notices a bad one."""

import ctypes
from dataclasses import replace

import pytest

from nanobeat_hdl.errors import CheckFailed
from nanobeat_sim.soc.native import NativeSoc
from patches import PATCH

FRAM, TAG, MAX30003 = range(3)


class Pins:
    """Times are in nanoseconds."""

    def __init__(self, board, part):
        self.board, self.part, self.now = board, part, 0

    def drive(self, after, select, clock, data):
        self.now += after
        time = ctypes.c_int64(1000 * self.now)
        return self.board.library.parts_drive(
            self.board.handle, self.part, time, select, clock, data
        )

    def spi(self, text, *, after=1_000_000, half=50, bits=None):
        word, count, answer = int(text or "0", 16), 4 * len(text), 0
        self.drive(after, 1, 0, 0)
        for place in range(count - 1, count - 1 - (count if bits is None else bits), -1):
            answer = answer << 1 | self.drive(half, 1, 0, word >> place & 1)
            self.drive(half, 1, 1, word >> place & 1)
        self.drive(half, 1, 0, 0)
        self.drive(half, 0, 0, 0)
        return answer

    def i2c(self, text, *, after=1_000_000, quarter=300):
        """One write. Gives whether each byte was acknowledged."""
        levels = [
            byte >> n & 1 if n >= 0 else 1 for byte in bytes.fromhex(text) for n in range(7, -2, -1)
        ]
        self.drive(0, 1, 1, 1)
        self.drive(after, 1, 1, 0)
        seen, last = [], 0
        for level in [*levels, 0]:
            self.drive(2 * quarter, 1, 0, last)
            self.drive(quarter, 1, 0, last := level)
            seen.append(self.drive(quarter, 1, 1, level))
        self.drive(quarter, 1, 1, 1)
        return [not level for level in seen[8::9]]


@pytest.fixture
def board():
    with NativeSoc(replace(PATCH, converter="max30003")) as soc:
        yield soc.board


def test_the_fram_stores_and_sleeps(board):
    pins = Pins(board, FRAM)
    for command in ("06", "02012345BEEF", "B9", ""):
        pins.spi(command)
    assert pins.spi("030123450000") & 0xFFFF == 0xBEEF
    assert board.fram[0x12345] == 0xBE
    board.check()


def test_the_tag_refuses_while_it_programs(board):
    pins = Pins(board, TAG)
    assert all(pins.i2c("A6 000F 1122"))
    assert pins.i2c("A6", after=9_000_000) == [False]
    assert pins.i2c("A6", after=1_000_000) == [True]
    assert board.tag[15:17].tolist() == [0x11, 0x22]
    assert pins.i2c("AE 000D 01") == [True, True, True, False]
    board.check()


def test_the_max30003_names_itself_but_not_in_the_first_command(board):
    pins = Pins(board, MAX30003)
    assert [pins.spi("1F000000") >> 20 for _ in range(2)] == [0, 0b0101]
    board.check()


@pytest.mark.parametrize(
    ("part", "misuse", "words"),
    [
        (FRAM, lambda p: p.spi("06", after=400_000), "before it had powered up"),
        (FRAM, lambda p: p.spi("06", half=20), "too fast"),
        (FRAM, lambda p: (p.spi("06"), p.spi("05", after=30)), "deselected too briefly"),
        (FRAM, lambda p: p.spi("0200000055"), "without WREN"),
        (FRAM, lambda p: [p.spi(c) for c in ("06", "0200000055", "0200000155")], "without WREN"),
        (FRAM, lambda p: p.spi("0602"), "command of its own"),
        (FRAM, lambda p: p.spi("0500", bits=11), "within a byte"),
        (FRAM, lambda p: (p.spi("B9"), p.spi("05")), "while it was waking"),
        (FRAM, lambda p: (p.spi("B9"), p.spi(""), p.spi("05", after=440_000)), "or woken"),
        (TAG, lambda p: p.i2c("A6", after=500_000), "before the tag had booted"),
        (TAG, lambda p: p.i2c("A6", quarter=240), "too briefly"),
        (TAG, lambda p: (p.i2c("A6"), p.i2c("A6", after=1300)), "too soon after a STOP"),
        (TAG, lambda p: p.i2c("A6 0000", quarter=13_000_000), "timed out"),
        (TAG, lambda p: p.i2c("A6 0000" + "00" * 257), "longer than 256"),
        (TAG, lambda p: p.i2c("A6 1FFF 0000"), "past the user memory"),
        (TAG, lambda p: (p.i2c("A6 0000 00"), p.drive(4_000_000, 0, 1, 1)), "during programming"),
        (TAG, lambda p: p.drive(0, 0, 1, 0), "no supply"),
        (MAX30003, lambda p: p.spi("1F000000", bits=24), "not 32 clocks"),
        (MAX30003, lambda p: p.spi("1F000000", half=40), "too fast"),
        (MAX30003, lambda p: (p.spi("10000000"), p.spi("03000000")), "too soon after SW_RST"),
        (MAX30003, lambda p: p.spi("12000001"), "not written with zero"),
        (MAX30003, lambda p: (p.spi("20080004"), p.spi("12000000")), "before the PLL had locked"),
        (MAX30003, lambda p: (p.spi("20080004"), p.spi("43000000")), "without a SYNCH"),
    ],
)
def test_a_breach_of_the_datasheet_fails(board, part, misuse, words):
    misuse(Pins(board, part))
    with pytest.raises(CheckFailed, match=words):
        board.check()
