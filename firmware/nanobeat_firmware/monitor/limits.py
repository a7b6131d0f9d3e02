"""Every limit of the episode monitor. The C gets them through the generated header.

Times are in ticks, levels as `nanobeat_hdl.dsp.evidence.level` gives them, and weights in the
units of `tables.h`. A `_BEGIN` or `_END` is the weight that must add up for or against a rhythm.
"""

from typing import NamedTuple

from nanobeat_hdl.config import Config, RhythmLimits
from nanobeat_hdl.dsp.evidence import EVIDENCE

from .episodes import Kind

TICK_HZ = 128


class Limits(NamedTuple):
    """Those that the user chooses."""

    #: A shorter interval is fast, and a longer one slow.
    fast_ticks: int
    slow_ticks: int
    #: A gap of at least this is a pause.
    pause_ticks: int
    #: A run has at least so many ventricular beats, at most so far apart.
    run_beats: int
    run_ticks: int

    @classmethod
    def of(cls, chosen: Config | RhythmLimits) -> "Limits":
        """As `src/limits.c` works them out.

        The intervals of a run at exactly its limit round either way, and must count both ways.
        """
        minute = 60 * TICK_HZ
        return cls(
            fast_ticks=-(-minute // chosen.fast_bpm),
            slow_ticks=minute // chosen.slow_bpm,
            pause_ticks=-(-round(1000 * chosen.pause_s) * TICK_HZ // 1000),
            run_beats=chosen.run_beats,
            run_ticks=-(-minute // chosen.run_bpm),
        )


DEFAULT_LIMITS = Limits.of(RhythmLimits())

#: In intervals beyond the limit, less those within it.
FAST_BEGIN = FAST_END = 8
#: A slow rhythm begins when three intervals are slow on average, and two of them are.
SLOW_END = 4

#: Beats are marked to the sample, so a run may seem this much slower than it is.
RUN_ROUNDING = 1
#: A run's rate is a mean, in which it carries no more than this forward.
RUN_LEAD_MOST = 32
#: The least that a streak must weigh for a run to begin, and to go on.
RUN_BELIEVED = -8
RUN_KEPT = -24
#: A streak of fewer beats than this needs more, and all of them must be ventricular.
RUN_SURE_BEATS = 4
RUN_BRIEF = -4

#: These are logarithms of intervals, 64 to the octave. A beat may be supraventricular if it is this
#: much earlier than usual, 5%, plus half of the usual step; or so much more against the last.
EARLY_LEAST = 5
EARLY_STEP = 4
EARLY_FIRST_SPREAD = 24
#: No interval pulls the usual one as if it lay further from it than this.
EARLY_PULL = 16
#: The median of the first intervals is the first usual one.
EARLY_UNJUDGED = 3
EARLY_STREAK_MOST = 15
#: After so many early beats, a run goes on while it is at 120 bpm or more, and 16% early.
RACING_STREAK = 4
RACING_INTERVAL = 64
RACING_BELOW = 16
#: It is over at an interval that is so much longer than its own, 21%. For so many beats it may
#: resume, as after a beat that was missed; and those beats may shorten the usual interval at once.
RACING_OVER = 18
RACING_SETTLES = 3
#: So many runs of them can wait for the verdict on AF. More than that are likely to be AF.
SVT_HELD = 8

#: At 64 S/s a step spans twice the time, so this much is taken off `steepest`.
COARSE_STEEPEST = 6

#: A beat's correlation with the usual one. Beats that are given, and not detected, have none.
PERFECT_MATCH = 64
GOOD_MATCH = 52
NO_CORRELATION = -128
#: What the usual interval is taken to be at first.
USUAL_TICKS = 105
#: For the forests, ventricular beats closer than this make a streak.
STREAK_TICKS = 80
#: A plain second ends no later than this after a beat. Without a pattern, its `steepest` also lies
#: this far above its `calmest`, on average: it has steep complexes on a quiet baseline.
PLAIN_TICKS = 224
PLAIN_CONTRAST = 3
DOUBTS_MOST = 8

WAVE_BEGIN = 72
WAVE_END = 96
#: Added to the forests' weight, since a fibrillation that is missed costs more than a false one.
WAVE_FAVOUR = 8
#: No second weighs more than this, for or against a ventricular wave.
WAVE_MOST = 32
#: The least that a second weighs against, if its beats are clear and too slow or too few; or if
#: its `fast` is below the second of these, too small a wave to judge.
WAVE_UNFIT = 24
WAVE_LEAST = 42
#: After so many steady ventricular beats, they count as clear unless the second speaks for noise.
WAVE_STEADY = 2
#: While a wave is being weighed, other findings wait for it, but for no longer than this.
WAVE_AWAITED_S = 8
#: Artefact does not speak against a ventricular wave, but so many seconds of nothing else end it.
WAVE_HIDDEN_S = 30

NOISE_BEGIN = 80
NOISE_END = 64
#: The weight of a second that is known to be unusable, and the most that one weighs against.
NOISE_MOST = 32
#: A second that weighs more than this for noise begins no finding.
NOISE_DOUBT = 8
#: One that weighs no more than this adds to the trust.
NOISE_CLEAR = -8
#: One wrong beat spoils several intervals, so only seconds as clear as this count for AF.
AF_CLEAR = -16

#: So long without a beat is a lost signal, unless it is quiet.
UNHEARD_TICKS = 5 * TICK_HZ // 2
#: By then it would be `no_signal`, were it not for a ventricular wave.
LONG_UNHEARD_TICKS = 5 * TICK_HZ
#: Quiet seconds after which a pause begins without waiting for the next beat.
PAUSE_BEGIN_S = 2
#: Loud seconds in a row that end one.
PAUSE_END_S = 3
#: How far a QRS complex reaches to either side of its mark, and its T wave after it.
QRS_TICKS = 20
T_WAVE_TICKS = 64
#: A quiet second's `steepest` lies this far below that of the beats, at about a third of it. One
#: that lies less far below, at 60%, may hide a beat, and is too steep for a T wave.
QUIET_BELOW = 12
STEEP_BELOW = 6
#: However small the beats were, steps of 40 µV are quiet. Within a pause, this much more is.
QUIET_STEEPEST = 5
QUIET_SLACK = 3
#: Its `travel` and `fast` are at most these: means of 24 µV a step, and of 32 µV.
QUIET_TRAVEL = 52
QUIET_FAST = 56
#: Both rise with beats that are steeper than this, as they are behind a front end of high gain.
LARGE_STEEPEST = 34
#: One step up and down shows a live input. So many seconds without are a constant one.
ALIVE_TRAVEL = 2
STILL_S = 8
STILL_IN_PAUSE_S = 20
#: An overload reaches 1 mV, and shows two of three signs. It lies this far above what the heart
#: reaches, at 1.7 times that; its `slow` is twice its `fast`, which a tall beat's is not; it clips.
OVERLOAD_LEAST = 40
OVERLOAD_ABOVE = 6
OVERLOAD_SLUGGISH = 8
CLIPPED = 55
#: Clipping is no sign in a second with a beat, if the heart reaches this.
HEART_CLIPS = 53
#: The tail of a jump is a sign by itself: 0.4 mV or more, and more sluggish than any T wave.
TAIL_LEAST = 28
TAIL_SLUGGISH = 14
#: After a second of 1 mV or more that lay this far above the heart, a tail of 0.15 mV will do.
JUMP_ABOVE = 3
TAIL_AFTER_JUMP = 16
#: What the heart reaches rises by so many half levels a second, and falls by one.
REACH_RISE = 4
#: Good seconds after an overload, before quiet can be a pause again.
RECOVERY_S = 4
#: The first seconds of an overload can pass for plain ones, so noise is dated back by up to this.
UPSET_TICKS = 2 * TICK_HZ
#: Findings need a heart that is heard. Clear seconds count up to the most, and others down.
AF_TRUST = 2
#: Missed beats look like a pause or a slow rhythm, so these need more.
PAUSE_TRUST = 3
TRUST_MOST = 8


def c_constants() -> dict[str, int]:
    limits = {name: v for name, v in globals().items() if name.isupper() and type(v) is int}
    limits |= {f"LEVEL_{name.upper()}_BITS": field.width for name, field in EVIDENCE}
    return limits | {f"EPISODE_{kind.name}": int(kind) for kind in Kind}
