"""Every limit from both sides, in the C and its twin. The numbers here are written out on purpose.

The forests are replaced by ones through which a test chooses each weight.
"""

from typing import NamedTuple

import numpy as np
import pytest

from monitors import BEAT, BEATS_LOST, LEAD_OFF, NO_SIGNAL, SECOND, side_by_side
from nanobeat_firmware.monitor import Kind, Limits
from nanobeat_firmware.monitor.forest import TREE_BYTES
from nanobeat_firmware.monitor.intervals import CELLS
from nanobeat_firmware.monitor.tables import Tables
from nanobeat_firmware.monitor.wave import FEATURES, Levels

LIMITS = Limits(fast_ticks=64, slow_ticks=192, pause_ticks=320, run_beats=4, run_ticks=77)
WEIGHTS = [-100, -25, -24, -16, -15, -9, -8, -7, -5, -4, -1, 0, 1, 8, 9, 100]
GIVEN = -128


def chooser(feature, less=0):
    """A forest whose weight is `WEIGHTS[feature]`, less so much."""
    thresholds = [7, 3, 11, 1, 5, 9, 13, *range(0, 16, 2)]
    return [*[FEATURES.index(feature)] * 15, *thresholds, *(w - less for w in WEIGHTS)] * 16


def tables(af=-20):
    wave, noise = chooser("crossings", 8), chooser("sharpest")
    return Tables([af] * CELLS, wave, noise, chooser("slow"), wave, noise, [0] * TREE_BYTES)


class Second(NamedTuple):
    #: Each beat's place in the second, its interval, its class and its correlation.
    beats: tuple
    levels: Levels
    flags: int = 0


def levels_for(wave=-100, noise=-100, run=100, fast=60, **others):
    """Without a quiet baseline, so that no second is plain unless its beats make it so."""
    slow, sharpest = fast + WEIGHTS.index(run), fast + WEIGHTS.index(noise)
    return Levels(36, 56, fast, slow, WEIGHTS.index(wave), sharpest, 50, 26, 99)._replace(**others)


def second(*, flags=0, at=10, ticks=100, **levels):
    """With one beat. Its interval need not agree with its time."""
    return Second(((at, ticks, False, GIVEN),), levels_for(**levels), flags)


def silent(**levels):
    quiet = {"steepest": 2, "travel": 32, "fast": 28, "tallest": 3}
    return Second((), levels_for(**quiet | levels))


PLAIN, QUIET, LOUD, FLAT = second(), silent(), silent(steepest=36), silent(travel=0, tallest=0)
SETTLED = [PLAIN] * 40


def runner(folder, chosen):
    both = side_by_side(folder, chosen)

    def run(seconds, rate=128, has_classes=True, **limits):
        rows = []
        for number, (beats, levels, flags) in enumerate(seconds):
            rows += [
                (BEAT, (number * rate + at) % 65536 | n << 16, *rest) for at, n, *rest in beats
            ]
            rows.append((SECOND, levels.word, flags, 0))
        return both(rows, rate, has_classes, LIMITS._replace(**limits))

    return run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return runner(tmp_path_factory.mktemp("monitor"), tables())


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


def beating(*intervals, rate=128, likeness=GIVEN, gap=QUIET, **levels):
    """Seconds for intervals in samples, between plain ones. A negative one ends in a V beat."""
    intervals = np.array([rate * 3 // 4] * 16 + [*intervals] + [rate * 3 // 4] * 24)
    times = np.cumsum(abs(intervals))
    beats = [[] for _ in range(times[-1] // rate + 1)]
    for time, interval in zip(times.tolist(), intervals.tolist(), strict=True):
        beats[time // rate].append((time % rate, abs(interval), interval < 0, likeness))
    return [Second(tuple(each), levels_for(**levels)) if each else gap for each in beats]


@pytest.mark.parametrize("rate", [64, 128, 256])
def test_the_rates_that_are_fast_and_slow(found, rate):
    def episodes(kind, interval):
        return len(found(kind, beating(*[interval] * 20, rate=rate), rate=rate))

    assert [episodes(Kind.FAST, rate // 2 - n) for n in (0, 1)] == [0, 1]
    assert [episodes(Kind.SLOW, rate * 3 // 2 + n) for n in (0, max(rate // 128, 1))] == [0, 1]


@pytest.mark.parametrize(
    ("kind", "ticks", "begin", "end"), [(Kind.FAST, 50, 8, 8), (Kind.SLOW, 200, 3, 4)]
)
def test_intervals_that_begin_and_end_fast_and_slow(found, kind, ticks, begin, end):
    assert found(kind, beating(*[ticks] * (begin - 1))) == []
    assert found(kind, beating(*[ticks] * begin)) == [(1536, 1536 + begin * ticks)]
    for between, episodes in ((end - 1, 1), (end, 2)):
        seconds = beating(*[ticks] * begin, *[96] * between, *[ticks] * 8)
        assert len(found(kind, seconds)) == episodes


def test_a_sudden_bradycardia_takes_two_intervals_but_one_pause_is_none(found):
    assert found(Kind.SLOW, beating(240, 240)) == []
    assert found(Kind.SLOW, beating(240, 241)) == [(1536, 1536 + 481)]
    assert found(Kind.SLOW, beating(250, 96, 250)) == [(1536, 1536 + 596)]
    assert found(Kind.SLOW, beating(900)) == []


def test_an_interval_that_may_hide_a_beat_begins_no_slow_rhythm(found):
    gaps = [silent(steepest=n) for n in (30, 31)]
    for likeness, episodes in ((60, [1, 0]), (GIVEN, [1, 1])):
        rhythms = (beating(*[300] * 9, gap=gap, likeness=likeness) for gap in gaps)
        assert [len(found(Kind.SLOW, each)) for each in rhythms] == episodes


def test_four_ventricular_beats_are_a_run_and_not_a_fast_rhythm(found):
    assert found(Kind.VENTRICULAR, beating(*[-50] * 3)) == []
    assert found(Kind.VENTRICULAR, beating(*[-50] * 4)) == [(1536 + 50, 1536 + 200)]
    assert found(Kind.FAST, beating(*[-50] * 30)) == []
    for between, episodes in (([-96], 1), ([96] * 3, 2)):
        assert len(found(Kind.VENTRICULAR, beating(*[-50] * 6, *between, *[-50] * 9))) == episodes


def test_a_runs_rate_is_a_mean_and_no_interval_is_much_longer(found):
    def is_run(*intervals):
        return bool(found(Kind.VENTRICULAR, beating(-96, *intervals)))

    assert [is_run(-78, -77, n) for n in (-77, -78)] == [True, False]
    assert [is_run(-60, n, -60) for n in (-86, -87)] == [True, False]
    # However long it has been too slow, it is no more than 32 ticks behind.
    assert [is_run(*[-85] * 30, n) for n in (-46, -47)] == [True, False]


def test_a_run_of_three_needs_more_weight_and_three_ventricular_beats(found):
    def is_run(*intervals, weight):
        seconds = beating(*intervals, likeness=20, run=weight)
        return bool(found(Kind.VENTRICULAR, seconds, run_beats=3))

    assert [is_run(-96, -50, -50, weight=n) for n in (-5, -4)] == [False, True]
    assert not is_run(-96, 50, -50, weight=100)


def test_a_streak_of_detected_beats_bears_one_of_the_other_class(found):
    def is_run(*intervals, likeness=20):
        return bool(found(Kind.VENTRICULAR, beating(*intervals, likeness=likeness)))

    assert is_run(-50, 50, -50, -50) and is_run(-50, -50, -50, 50)
    assert not is_run(-50, 50, -50, -50, likeness=GIVEN)
    assert not is_run(*[-50, 50] * 9)


def test_the_forest_judges_detected_runs_but_not_given_ones(found):
    def runs(weight, likeness=20):
        return found(Kind.VENTRICULAR, beating(*[-50] * 9, likeness=likeness, run=weight))

    assert [len(runs(weight)) for weight in (-9, -8)] == [0, 1]
    assert len(runs(-100, GIVEN)) == 1
    assert len(found(Kind.FAST, beating(*[-50] * 9, likeness=20, run=-100))) == 1
    ends = []
    for weight in (-25, -24):
        seconds = beating(*[-64] * 20, likeness=20)
        seconds[15:] = [each._replace(levels=levels_for(run=weight)) for each in seconds[15:]]
        ((_, end),) = found(Kind.VENTRICULAR, seconds)
        ends.append(end)
    assert ends == [15 * 128 - 64, 1536 + 20 * 64]


def test_a_plain_second_is_not_judged(found):
    def is_lost(beats, flags=0, **levels):
        seconds = [Second(each, levels_for(noise=100, **levels), flags) for each in beats] * 20
        return bool(found(Kind.NO_SIGNAL, seconds))

    def beat(likeness, ventricular=False):
        return ((10, 128, ventricular, likeness),)

    assert [is_lost([beat(n)]) for n in (52, 51)] == [False, True]
    assert is_lost([beat(60)], NO_SIGNAL)
    odd = beat(60, True)
    assert [is_lost([odd] * n + [beat(60)] * (4 - n)) for n in (1, 2)] == [False, True]
    assert [is_lost([beat(GIVEN)], calmest=n) for n in (33, 34)] == [False, True]
    # A word with only the five released fields has no wave to judge, so the flag decides.
    assert [is_lost([beat(GIVEN)], flags, bends=0) for flags in (0, NO_SIGNAL)] == [False, True]


def test_the_weights_that_begin_and_end_a_ventricular_wave(needed):
    kind, weak, strong = Kind.VENTRICULAR, second(wave=1, noise=1), second(wave=100, noise=1)
    assert needed(kind, SETTLED, weak) == 72
    assert needed(kind, [*SETTLED, strong], weak) == 72 - 32
    within, against = [*SETTLED, *[strong] * 3], second(wave=-1, ticks=70)
    assert needed(kind, within, against) == 96
    assert needed(kind, [*within, PLAIN], against) == 96 - 32
    assert needed(kind, [*within, second(wave=100)], against) == 96 - 24


def test_clear_beats_hold_a_wave_to_the_limits_of_a_run(needed):
    def seconds(ticks, **limits):
        return needed(Kind.VENTRICULAR, SETTLED, second(wave=100, ticks=ticks), **limits)

    assert [seconds(78), seconds(79), seconds(78, run_beats=9)] == [2 + 3, None, 7 + 3]


def test_steady_ventricular_beats_do_so_too_unless_the_second_speaks_for_noise(found):
    def is_found(*intervals, noise=8):
        seconds = beating(*intervals * 20)
        seconds[14:32] = [s._replace(levels=levels_for(100, noise)) for s in seconds[14:32]]
        return bool(found(Kind.VENTRICULAR, seconds))

    assert [is_found(-96, n) for n in (-108, -110)] == [False, True]
    assert is_found(-96, -96, noise=9) and is_found(96, 96)


def test_fast_waits_while_a_wave_is_being_weighed(needed):
    """The wave is weighed from the third short interval on, and awaited for eight seconds."""
    assert [needed(Kind.FAST, SETTLED, second(wave=n, ticks=50)) for n in (-1, 1)] == [8, 2 + 9]


def test_artefact_does_not_end_a_ventricular_wave_until_it_has_lasted(found, needed):
    within, artefact = [*SETTLED, *[second(wave=100, noise=1)] * 9], second(noise=100)
    assert needed(Kind.VENTRICULAR, within, artefact) == 30
    seconds = [*within, *[artefact] * 29, within[-1], *[artefact] * 40]
    assert found(Kind.VENTRICULAR, seconds) == [(40 * 128, 108 * 128)]
    assert found(Kind.NO_SIGNAL, seconds) == [(108 * 128, 119 * 128)]


def test_a_run_that_turns_into_fibrillation_is_one_episode(found):
    beats = [*SETTLED, *[PLAIN._replace(beats=((10, 50, True, GIVEN), (60, 50, True, GIVEN)))] * 9]
    wave = second(wave=8, noise=100)._replace(beats=())
    assert found(Kind.VENTRICULAR, [*beats, *[wave] * 20]) == [(40 * 128 + 10, 69 * 128)]
    unconfirmed = [*beats, *[wave] * 8, *SETTLED]
    assert found(Kind.VENTRICULAR, unconfirmed) == [(40 * 128 + 10, 48 * 128 + 60)]


def test_the_weights_that_begin_and_end_no_signal(needed):
    kind, weak = Kind.NO_SIGNAL, second(noise=1)
    assert needed(kind, SETTLED, weak) == 80
    assert needed(kind, [*SETTLED, second(noise=100)], weak) == 80 - 32
    for flag in (LEAD_OFF, BEATS_LOST):
        assert needed(kind, [*SETTLED, second(flags=flag)], weak) == 80 - 64
    assert needed(kind, [second(flags=LEAD_OFF)] * 2, second(noise=-1)) == 64


def test_noise_begins_no_fast_or_slow_rhythm(found):
    fast = ([*SETTLED, *[second(noise=n, ticks=50)] * 8] for n in (8, 9))
    assert [len(found(Kind.FAST, seconds)) for seconds in fast] == [1, 0]
    slow = [second(noise=n, ticks=200) for n in (-8, -7)]
    assert [len(found(Kind.SLOW, [each] * 9)) for each in slow] == [1, 0]
    # Each murky second costs trust. With three more before them, three leave too little.
    starts = ([*SETTLED, *[second(noise=-7)] * n] for n in (2, 3))
    assert [len(found(Kind.SLOW, [*start, *[slow[1]] * 3])) for start in starts] == [1, 0]


def test_only_very_clear_seconds_count_for_af(tmp_path):
    run = runner(tmp_path, tables(af=20))
    kinds = [{e.kind for e in run([second(noise=n)] * 60).ended} for n in (-16, -15)]
    assert kinds == [{Kind.AF}, set()]


def test_a_pause_is_two_and_a_half_seconds(found):
    assert found(Kind.PAUSE, beating(319)) == []
    assert found(Kind.PAUSE, beating(320)) == [(1536, 1536 + 320)]


def test_a_pause_lasts_however_long_and_needs_no_closing_beat(needed, found):
    assert needed(Kind.PAUSE, SETTLED, QUIET) == 2
    start = 39 * 128 + 10
    assert found(Kind.PAUSE, [*SETTLED, *[QUIET] * 600, PLAIN]) == [(start, start + 601 * 128)]
    within = [*SETTLED, *[QUIET] * 9]
    others = (LOUD, FLAT, silent(steepest=27), silent(steepest=28))
    assert [needed(Kind.PAUSE, within, other) for other in others] == [3, 20, None, 3]


@pytest.mark.parametrize(
    ("field", "quiet", "other"),
    [("steepest", 36 - 12, 36 - 11), ("travel", 54, 55), ("fast", 58, 59), ("travel", 2, 1)],
)
def test_a_pause_is_quiet_but_not_constant(run, field, quiet, other):
    for value, kind in ((quiet, Kind.PAUSE), (other, Kind.NO_SIGNAL)):
        seconds = [*SETTLED, *[silent(**{field: value})] * 20]
        assert [episode.kind for episode in run(seconds).ended] == [kind]


@pytest.mark.parametrize(("field", "quiet"), [("travel", 52), ("fast", 56)])
def test_small_beats_do_not_lower_what_is_quiet(needed, field, quiet):
    gaps = (silent(**{field: n}) for n in (quiet, quiet + 1))
    assert [needed(Kind.PAUSE, [second(steepest=20)] * 40, gap) for gap in gaps] == [2, None]


def test_a_gap_that_a_beat_closes_is_no_pause_if_it_was_constant(found):
    assert [len(found(Kind.PAUSE, beating(330, gap=gap))) for gap in (QUIET, FLAT)] == [1, 0]


def test_one_step_in_eight_seconds_shows_life_but_a_settling_filter_does_not(run):
    def kinds(*gap):
        return [episode.kind for episode in run([*SETTLED, *gap, *[FLAT] * 12]).ended]

    step = silent(travel=2, tallest=1)
    assert [kinds(*[FLAT] * n, step) for n in (7, 8)] == [[Kind.PAUSE], [Kind.NO_SIGNAL]]
    tails = ([silent(travel=n, tallest=20), silent(travel=n - 12, tallest=8)] for n in (21, 22))
    assert [kinds(*tail) for tail in tails] == [[Kind.NO_SIGNAL], [Kind.PAUSE]]


def test_a_pause_needs_a_heart_that_was_heard(needed):
    lost = [*SETTLED, second(flags=LEAD_OFF)]
    assert [needed(Kind.PAUSE, lost + [PLAIN] * n, QUIET) for n in (2, 3)] == [None, 2]


def test_quiet_after_an_overload_is_no_pause(needed):
    def is_pause(usual, tallest, sluggish=8, beats_after=0):
        heart, jump = (
            second(tallest=usual, slow=60),
            silent(tallest=tallest, fast=80, slow=80 + sluggish),
        )
        return needed(Kind.PAUSE, [*[heart] * 40, jump, *[heart] * beats_after], QUIET) is not None

    assert [is_pause(20, n) for n in (39, 40)] == [True, False]
    assert [is_pause(40, n) for n in (45, 46)] == [True, False]
    assert [is_pause(40, 54, n) for n in (7, 8)] == [True, False]
    assert [is_pause(40, n, 0) for n in (54, 55)] == [True, False]
    assert [is_pause(40, 28, n) for n in (13, 14)] == [True, False]
    assert is_pause(40, 27, 14)
    assert [is_pause(36, 55, beats_after=n) for n in (3, 4)] == [False, True]


def test_a_smaller_tail_will_do_after_a_second_that_tops_the_heart(needed):
    def is_pause(usual, jump, tail):
        heart = [second(tallest=usual, slow=60)] * 40
        gap = [silent(tallest=jump, fast=80, slow=80), silent(tallest=tail, slow=28 + 14)]
        return needed(Kind.PAUSE, [*heart, *gap], QUIET) is not None

    assert [is_pause(40, n, 16) for n in (42, 43)] == [True, False]
    assert [is_pause(20, n, 16) for n in (39, 40)] == [True, False]
    assert is_pause(40, 43, 15)


def test_a_sluggish_beat_that_clips_is_no_overload_if_the_heart_nearly_clips(needed):
    def is_pause(usual, last):
        heart = [second(tallest=usual, slow=60, calmest=10)] * 40
        return needed(Kind.PAUSE, [*heart, last], QUIET) is not None

    beat = second(tallest=55, slow=68, noise=0)
    assert [is_pause(n, beat) for n in (52, 53)] == [False, True]
    assert not is_pause(53, beat._replace(beats=()))


def test_an_overload_that_is_itself_quiet_leaves_no_calm(found):
    tail = silent(tallest=30, slow=50)
    assert found(Kind.NO_SIGNAL, [*SETTLED, tail, *[QUIET] * 9]) == [(39 * 128 + 10, 50 * 128)]


def test_a_heart_or_a_ventricular_rhythm_that_clips_is_no_overload(needed):
    def after(seconds):
        return needed(Kind.PAUSE, seconds, QUIET)

    assert after([second(tallest=55, slow=60, calmest=10)] * 40) == 2
    assert after([*SETTLED, *[second(tallest=55, slow=60)] * 40]) is None
    assert after([*SETTLED, *[second(wave=100, noise=1, tallest=55)] * 9]) == 2


def test_a_wave_that_is_never_confirmed_hides_no_gap(found, needed):
    run = PLAIN._replace(beats=((10, 50, True, GIVEN), (60, 50, True, GIVEN)))
    before = [*SETTLED, run, run, second(wave=9, noise=1)._replace(beats=())]
    undecided = second(wave=0, noise=1)._replace(beats=())
    assert needed(Kind.VENTRICULAR, before, undecided) == 8
    assert found(Kind.NO_SIGNAL, [*before, *[undecided] * 20]) == [(41 * 128 + 60, 63 * 128)]


def test_a_faint_wave_is_not_ventricular(needed):
    waves = (second(wave=100, noise=1, fast=n) for n in (41, 42))
    assert [needed(Kind.VENTRICULAR, SETTLED, wave) for wave in waves] == [None, 3]


def test_a_pause_bears_the_waves_of_the_beats_around_it(found):
    def start(last_at, first):
        ((start, _),) = found(Kind.PAUSE, [*SETTLED, second(at=last_at), first, *[QUIET] * 9])
        return start - 40 * 128

    t_wave = silent(fast=70, steepest=30)
    assert [start(128 - n, LOUD) for n in (19, 20)] == [128 - 19, 256]
    assert [start(128 - n, t_wave) for n in (63, 64)] == [128 - 63, 256]
    closed = ([*SETTLED, QUIET, LOUD, second(at=n)] for n in (20, 21))
    assert [len(found(Kind.PAUSE, seconds)) for seconds in closed] == [1, 0]


@pytest.mark.parametrize(("rate", "quiet"), [(64, 11), (128, 5), (256, 5)])
def test_asystole_after_fine_fibrillation_is_a_pause(found, rate, quiet):
    fibrillation = [second(wave=100, noise=1, steepest=8)] * 40
    waves = [fibrillation + [silent(steepest=n)] * 20 for n in (quiet, quiet + 1)]
    assert [len(found(Kind.PAUSE, each, rate=rate)) for each in waves] == [1, 0]


def test_a_wave_that_fades_in_a_long_silence_leaves_it_in_an_episode(run):
    def uncovered(seconds, weight):
        """The longest time in no episode, from the last beat of the wave at 46 s to the next."""
        silence = [second(wave=weight, noise=0)._replace(beats=())] * seconds
        wave = [*[second(wave=100, noise=1)] * 6, second(wave=weight, at=0)]
        told = np.zeros(200, bool)
        for _, start, end in run([*SETTLED, *wave, *silence, *SETTLED]).ended:
            told[start // 128 : end // 128] = True
        return np.sum(~told[46 : 47 + seconds])

    assert [uncovered(seconds, -4) for seconds in (3, 4)] == [4, 1]
    for weight in (-4, -9, -16, -25):
        assert max(uncovered(seconds, weight) for seconds in range(4, 30)) <= 5
