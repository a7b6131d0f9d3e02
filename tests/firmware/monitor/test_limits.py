"""Every limit from both sides, in the C and its twin. The numbers here are written out on purpose.

The tables are replaced by ones through which a test chooses each weight.
"""

from typing import NamedTuple

import numpy as np
import pytest

from monitors import BEAT, BEATS_LOST, LEAD_OFF, NO_SIGNAL, SECOND, side_by_side
from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.monitor.tables import Tables
from nanobeat_firmware.monitor.wave import Levels

WEIGHTS = [-100, -1, 0, 1, 4, 5, 16, 17, 100]
#: An interval's AF weight follows from its length alone.
AF_TICKS = {-1: 80, 1: 100, 0: 150, -100: 190}
CHOSEN = Tables(
    af=[0] * 128 + [0, 0, -1, 1, 0, -100, 0, 0] * 9 + [0] * 320,
    ventricular=[0] * 32 + WEIGHTS + [-100] * 7 + [0] * 64,
    noise=[0] * 16 + WEIGHTS + [0] * 7 + [0] * 80,
)


class Second(NamedTuple):
    #: Each beat's place in the second, its interval, and whether it is ventricular.
    beats: tuple
    levels: Levels
    flags: int = 0


def second(af=0, wave=-100, noise=-100, *, v=False, flags=0, at=10, **levels):
    """With one beat. Its interval need not agree with its time."""
    fast = levels.pop("fast", 60)
    travel, slow = fast - 15 + WEIGHTS.index(wave), fast + 10 - WEIGHTS.index(noise)
    chosen = Levels(36, travel, fast, slow, 5)._replace(**levels)
    return Second(((at, AF_TICKS[af], v),), chosen, flags)


def silent(**levels):
    return Second((), Levels(2, 32, 28, 24, 0)._replace(**levels))


PLAIN, QUIET, LOUD = second(), silent(), silent(steepest=36)
SETTLED = [second(af=-100)] * 40


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    both = side_by_side(tmp_path_factory.mktemp("monitor"), CHOSEN)

    def run(seconds, rate=128, has_classes=False):
        rows = []
        for number, (beats, levels, flags) in enumerate(seconds):
            rows += [(BEAT, (number * rate + at) % 65536 | n << 16, v) for at, n, v in beats]
            rows.append((SECOND, levels.word, flags))
        return both(rows, rate, has_classes)

    return run


@pytest.fixture(scope="module")
def needed(run):
    def count(kind, before, step, most=200, **options):
        """How many `step`s after `before` open or close an episode of that kind; None if none."""
        is_open = np.array(run([*before, *[step] * most], **options).masks) >> kind & 1
        changed = np.flatnonzero(is_open[len(before) :] != (is_open[len(before) - 1] * any(before)))
        return int(changed[0]) + 1 if len(changed) else None

    return count


@pytest.fixture(scope="module")
def found(run):
    return lambda kind, seconds, **how: [e[1:] for e in run(seconds, **how).ended if e.kind == kind]


def beating(*intervals, rate=128):
    """Seconds for intervals in samples, between plain ones. A negative one ends in a V beat."""
    intervals = np.array([rate * 3 // 4] * 16 + [*intervals] + [rate * 3 // 4] * 24)
    times = np.cumsum(abs(intervals))
    beats = [[] for _ in range(times[-1] // rate + 1)]
    for time, interval in zip(times.tolist(), intervals.tolist(), strict=True):
        beats[time // rate].append((time % rate, abs(interval), interval < 0))
    return [PLAIN._replace(beats=tuple(each)) if each else QUIET for each in beats]


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_fast_is_above_120_and_slow_below_40(found, rate):
    def episodes(kind, interval):
        return len(found(kind, beating(*[interval] * 20, rate=rate), rate=rate))

    assert [episodes(Kind.FAST, rate // 2 - n) for n in (0, 1)] == [0, 1]
    assert [episodes(Kind.VENTRICULAR, n - rate // 2) for n in (0, 1)] == [0, 1]
    assert [episodes(Kind.SLOW, rate * 3 // 2 + n) for n in (0, max(rate // 128, 1))] == [0, 1]


@pytest.mark.parametrize(("kind", "ticks", "count"), [(Kind.FAST, 50, 8), (Kind.SLOW, 200, 4)])
def test_intervals_that_begin_and_end_fast_and_slow(found, kind, ticks, count):
    assert found(kind, beating(*[ticks] * (count - 1))) == []
    assert found(kind, beating(*[ticks] * count)) == [(1536, 1536 + count * ticks)]
    for between, episodes in ((count - 1, 1), (count, 2)):
        seconds = beating(*[ticks] * count, *[96] * between, *[ticks] * count)
        assert len(found(kind, seconds)) == episodes


def test_six_ventricular_beats_are_an_episode_and_not_a_fast_one(found):
    assert found(Kind.VENTRICULAR, beating(*[-50] * 5)) == []
    assert found(Kind.VENTRICULAR, beating(*[-50] * 6)) == [(1536 + 50, 1536 + 300)]
    assert found(Kind.FAST, beating(*[-50] * 30)) == []
    # A slow interval counts 2 for its end, and a fast one takes 1 off.
    for between, episodes in (([-96, -96, -50, -96], 1), ([-96] * 3, 2)):
        assert len(found(Kind.VENTRICULAR, beating(*[-50] * 6, *between, *[-50] * 9))) == episodes


def test_the_weights_that_begin_and_end_af(needed):
    assert needed(Kind.AF, SETTLED, second(af=1), 2600) == 2560
    in_af = [*SETTLED, *[second(af=1)] * 2560]
    assert needed(Kind.AF, in_af, second(af=-1), 2100) == 2048
    assert needed(Kind.AF, in_af, second(v=True), 300) == 2048 // 8
    assert needed(Kind.AF, [*in_af, *[second(flags=LEAD_OFF)] * 9], second(af=1), 500) == 1 + 416


def test_af_has_a_head_start_and_an_opening(needed):
    # The first second earns trust only. Each that follows adds 26, up to the 24th.
    assert needed(Kind.AF, [], PLAIN) == 1 + 416 // 26
    held_back = [PLAIN] * 5 + [second(af=-100)] * 8 + [PLAIN] * 20
    assert needed(Kind.AF, held_back, second(af=1), 700) == 416 + 800 - 23 * 26
    at_floor = [*held_back, *[second(af=-100)] * 6, *[second(af=-1)] * 62]
    assert needed(Kind.AF, at_floor, second(af=1), 2600) == 2560 - 1280
    assert needed(Kind.AF, [*at_floor, second(af=-1)], second(af=1), 2600) == 2560


def test_the_weights_that_begin_and_end_a_ventricular_wave(needed):
    kind, weak, strong = Kind.VENTRICULAR, second(wave=1), second(wave=100)
    assert needed(kind, SETTLED, weak) == 160
    assert needed(kind, [*SETTLED, strong], weak) == 160 - 32
    within = [*SETTLED, *[strong] * 5]
    assert needed(kind, within, second(wave=-1)) == 128
    assert needed(kind, [*within, PLAIN], second(wave=-1)) == 128 - 32
    assert needed(kind, [*within, second(wave=100, fast=41)], second(wave=-1)) == 128 - 24


def test_a_ventricular_wave_is_large_and_fast_enough(needed, found):
    kind = Kind.VENTRICULAR
    assert [needed(kind, SETTLED, second(wave=100, fast=n)) for n in (41, 42)] == [None, 5]
    for crossings, episodes in (((4, 4, 4, 5), 0), ((4, 4, 5, 5), 1), ((0, 0, 0, 18), 1)):
        assert len(found(kind, [second(wave=100, crossings=n) for n in crossings] * 9)) == episodes


def test_a_run_that_turns_into_fibrillation_is_one_episode(found):
    beats = [*SETTLED, *[PLAIN._replace(beats=((10, 50, True), (60, 50, True)))] * 9]
    wave = second(wave=16)._replace(beats=())
    assert found(Kind.VENTRICULAR, [*beats, *[wave] * 20]) == [(40 * 128 + 10, 69 * 128)]
    unconfirmed = [*beats, *[wave] * 9, *SETTLED]
    assert found(Kind.VENTRICULAR, unconfirmed) == [(40 * 128 + 10, 48 * 128 + 60)]


def test_the_weights_that_begin_and_end_no_signal(needed):
    kind, weak = Kind.NO_SIGNAL, second(noise=1)
    assert needed(kind, SETTLED, weak) == 128
    assert needed(kind, [*SETTLED, second(noise=100)], weak) == 128 - 32
    assert needed(kind, [*SETTLED, second(flags=NO_SIGNAL)], weak) == 128 - 32
    for flag in (LEAD_OFF, BEATS_LOST):
        assert needed(kind, [*SETTLED, second(flags=flag)], weak) == 128 - 64
    assert needed(kind, [second(flags=LEAD_OFF)] * 2, second(noise=-1)) == 64
    assert needed(kind, SETTLED, second(noise=17), has_classes=True) == 128
    assert needed(kind, SETTLED, second(noise=16), has_classes=True) is None


def test_a_clear_wave_overrules_the_detector_in_the_opening_only(needed):
    doubted = [second(noise=n, flags=NO_SIGNAL) for n in (4, 5)]
    assert [needed(Kind.NO_SIGNAL, [], each, has_classes=True) for each in doubted] == [24 + 4, 4]


def test_noise_begins_no_finding(found):
    def with_noise(seconds, noise):
        return [each._replace(levels=second(noise=noise).levels) for each in seconds]

    for kind, ticks in ((Kind.FAST, 50), (Kind.VENTRICULAR, -50)):
        counts = [
            len(found(kind, with_noise(beating(*[ticks] * 20), n), has_classes=True))
            for n in (16, 17)
        ]
        assert counts == [1, 0]
    slow = [second(noise=n)._replace(beats=((10, 200, False),)) for n in (4, 5)]
    assert [len(found(Kind.SLOW, [each] * 9)) for each in slow] == [1, 0]
    # Each murky second costs trust. With one more before them, four leave too little.
    starts = (SETTLED, [*SETTLED, second(noise=5)])
    assert [len(found(Kind.SLOW, [*start, *[slow[1]] * 4])) for start in starts] == [1, 0]


def test_af_needs_trust_which_clear_seconds_earn(needed):
    def counted(seconds):
        """How many of them added their weight."""
        return 2560 - needed(Kind.AF, [*SETTLED, *seconds, PLAIN, PLAIN], second(af=1), 2600)

    clear, murky = second(af=1, noise=4), second(af=1, noise=5)
    assert counted([clear] * 9) == 9
    assert counted([murky] * 9) == 8 - 2
    assert counted([murky] * 9 + [clear] * 3) == 8 - 2 + 2


def test_a_pause_is_two_and_a_half_seconds(found):
    assert found(Kind.PAUSE, beating(319)) == []
    assert found(Kind.PAUSE, beating(320)) == [(1536, 1536 + 320)]


def test_a_pause_lasts_however_long_and_needs_no_closing_beat(needed, found):
    assert needed(Kind.PAUSE, SETTLED, QUIET) == 3
    start = 39 * 128 + 10
    assert found(Kind.PAUSE, [*SETTLED, *[QUIET] * 600, PLAIN]) == [(start, start + 601 * 128)]
    for other in (LOUD, silent(travel=0)):
        assert needed(Kind.PAUSE, [*SETTLED, *[QUIET] * 9], other) == 3


@pytest.mark.parametrize(
    ("field", "quiet", "other"),
    [("steepest", 36 - 16, 36 - 15), ("travel", 52, 53), ("fast", 56, 57), ("travel", 4, 3)],
)
def test_a_pause_is_quiet_but_not_constant(run, field, quiet, other):
    for value, kind in ((quiet, Kind.PAUSE), (other, Kind.NO_SIGNAL)):
        seconds = [*SETTLED, *[silent(**{field: value})] * 20]
        assert [episode.kind for episode in run(seconds).ended] == [kind]


def test_a_pause_needs_a_heart_that_was_heard(needed):
    lost = [*SETTLED, second(flags=LEAD_OFF)]
    assert [needed(Kind.PAUSE, lost + [PLAIN] * n, QUIET) for n in (4, 5)] == [None, 3]


def test_a_pause_bears_the_waves_of_the_beats_around_it(found):
    def is_pause(last_at, first, last, next_at):
        seconds = [*SETTLED, second(at=last_at), first, QUIET, last, second(at=next_at)]
        return bool(found(Kind.PAUSE, seconds))

    t_wave = silent(fast=70)
    assert [is_pause(128 - n, LOUD, QUIET, 10) for n in (19, 20)] == [True, False]
    assert [is_pause(128 - n, t_wave, QUIET, 10) for n in (63, 64)] == [True, False]
    assert [is_pause(10, QUIET, LOUD, n) for n in (20, 21)] == [True, False]


def test_asystole_after_fine_fibrillation_is_a_pause(found):
    fibrillation = [second(wave=100, steepest=8)] * 40
    pauses = [len(found(Kind.PAUSE, fibrillation + [silent(steepest=n)] * 20)) for n in (5, 6)]
    assert pauses == [1, 0]


@pytest.mark.parametrize(("rate", "quiet"), [(64, 11), (256, 5)])
def test_steps_count_for_less_at_64_samples_a_second(found, rate, quiet):
    fibrillation = [second(wave=100, steepest=8)] * 40
    waves = [fibrillation + [silent(steepest=n)] * 20 for n in (quiet, quiet + 1)]
    assert [len(found(Kind.PAUSE, each, rate=rate)) for each in waves] == [1, 0]
