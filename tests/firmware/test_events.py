"""The limits of format 1's events, in the C and in its model. They are written out on purpose."""

import numpy as np
import pytest

from nanobeat_firmware.log import decode, kind_names
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL, expected_log
from nanobeat_hdl.config import Config
from patches import host, wearing


def events(rate, intervals):
    """The kinds that are logged for intervals in samples, between others of one second."""
    intervals = [rate] * 10 + intervals + [rate] * 30
    times = np.cumsum(intervals)
    seconds = int(times[-1]) // rate
    beats = list(zip(times.tolist(), [UNKNOWN_INTERVAL, *intervals[1:]], strict=True))
    _, expected = expected_log(beats, lambda _: False, seconds, rate)
    with wearing(times / rate, Config("fused", sample_rate=rate), fram=None) as soc:
        soc.run(seconds)
        logged = [event.kinds for event in decode(b"".join(host(soc).read_log())).events]
    assert logged == [kind_names(kinds) for _, kinds in expected]
    return [kind for kinds in logged for kind in kinds]


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_fast_is_above_120_slow_below_40_and_a_pause_two_and_a_half_seconds(rate):
    assert [events(rate, [rate // 2 - n] * 9) for n in (0, 1)] == [[], ["fast"]]
    assert [events(rate, [rate * 3 // 2 + n] * 9) for n in (0, 1)] == [[], ["slow"]]
    assert [events(rate, [rate * 5 // 2 - n]) for n in (1, 0)] == [[], ["pause"]]


@pytest.mark.parametrize(("kind", "beyond", "within"), [("fast", 63, 64), ("slow", 193, 192)])
def test_four_intervals_begin_an_event_and_four_end_it(kind, beyond, within):
    assert [events(128, [beyond] * n) for n in (3, 4)] == [[], [kind]]
    twice = [[beyond] * 30 + [within] * n + [beyond] * 9 for n in (3, 4)]
    assert [events(128, each) for each in twice] == [[kind], [kind, kind]]


def test_eight_changes_of_more_than_an_eighth_are_irregular():
    assert [events(128, [128 + n, 128] * 19) for n in (16, 17)] == [[], ["irregular"]]
    assert [events(128, [160, 128] * 3 + last) for last in ([160, 150, 140], [160])] == [
        [],
        ["irregular"],
    ]
