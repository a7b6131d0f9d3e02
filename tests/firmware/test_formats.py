"""The log and the frames, on the host's side."""

import struct

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from nanobeat_firmware import log
from nanobeat_firmware.protocol import Frame, FrameDecoder
from nanobeat_hdl.errors import NanobeatError

# Written out by hand, so that a change of format 1 fails here.
HEADER = b"NBLG\x01\x00\x00\x00".ljust(64, b"\0")
EVENT = struct.pack("<IIII", 7, 0xFFFFFFF8, 121, 0b1001) + bytes([0, 31, 0xE1]).ljust(512, b"\0")
BLOCK = (struct.pack("<II", 120, 0xFFFFFF87) + bytes.fromhex("01fe 48b7 00ff 02fd 4803")).ljust(
    128, b"\0"
)
IMAGE = (HEADER + EVENT + bytes(3 * 528) + bytes(128) + BLOCK).ljust(10_368, b"\0")


def test_format_1():
    decoded = log.decode(IMAGE)
    assert decoded.as_csv().splitlines() == [
        "second,bpm,status,event",
        "120,,start,",
        "121,72,ok,fast irregular",
        "122,,no_signal,",
        "123,,beats_lost,",
        "124,,torn,",
    ]
    assert decoded.events[0].ecg_mv[:3] == (0, 0.992, -0.992)
    assert (decoded.overwritten_seconds, decoded.overwritten_events) == (120, 7)


def test_no_torn_entry_reads_as_valid():
    for code in range(256):
        word = torn = code | (code ^ 255) << 8
        while torn := (torn - 1) & word:
            (entry,) = log._block_entries(0, torn.to_bytes(2, "little"))
            assert entry.status == "torn"


def test_another_version_is_named():
    with pytest.raises(NanobeatError, match=r"x\.nblog: has log format 2"):
        log.decode(b"NBLG\x02" + IMAGE[5:], "x.nblog")


@given(st.binary(max_size=3000), st.integers(0, len(IMAGE)))
def test_any_image_gives_a_log_or_a_clear_error(noise, cut):
    for image in (noise, IMAGE[:cut], IMAGE[:cut] + noise):
        try:
            assert all(entry.bpm is None or entry.bpm > 2 for entry in log.decode(image).entries)
        except NanobeatError as error:
            assert "log" in str(error)


frames = st.builds(Frame, st.integers(1, 255), st.integers(0, 255), st.binary(max_size=600))
awkward = st.lists(st.sampled_from([0xC0, 0xDB, 0xDC, 0xDD, 0])).map(bytes)


@given(
    st.lists(
        st.tuples(
            st.binary() | awkward, frames | st.builds(Frame, st.just(1), st.just(0xDB), awkward)
        )
    ),
    st.integers(1, 99),
)
def test_frames_are_found_among_any_bytes_however_they_arrive(pairs, size):
    assume(not any(FrameDecoder().feed(junk + b"\xc0") for junk, _ in pairs))
    stream = b"".join(junk + frame.encode() for junk, frame in pairs)
    decoder = FrameDecoder()
    found = [
        f
        for start in range(0, len(stream), size)
        for f in decoder.feed(stream[start : start + size])
    ]
    assert found == [frame for _, frame in pairs]


@given(frames, st.data())
def test_a_flipped_bit_is_counted_and_never_accepted(frame, data):
    damaged = bytearray(frame.encode())
    damaged[data.draw(st.integers(1, len(damaged) - 2))] ^= 1 << data.draw(st.integers(0, 7))
    decoder = FrameDecoder()
    assert decoder.feed(bytes(damaged)) == []
    assert decoder.corrupt >= 1
