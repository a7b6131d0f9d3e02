"""Every limit of the episode monitor. The C gets them through the generated header.

Times are in ticks, levels as `nanobeat_hdl.dsp.evidence.level` gives them, and weights in the
units of `tables.h`. A `_BEGIN` or `_END` is the weight that must add up for or against a rhythm.
"""

from nanobeat_hdl.dsp.evidence import EVIDENCE

from ..rhythm import FAST_BPM, PAUSE_HALF_SECONDS, SLOW_BPM
from .episodes import Kind

TICK_HZ = 128

#: In intervals beyond the limit, less those within it.
FAST_TICKS = 60 * TICK_HZ // FAST_BPM
FAST_BEGIN = FAST_END = 8
SLOW_TICKS = 60 * TICK_HZ // SLOW_BPM
SLOW_BEGIN = SLOW_END = 4

#: An interval between two ventricular beats, if fast, weighs 1; any other weighs -2.
RUN_BEGIN = 5
RUN_END = 6

AF_BEGIN = 2560
AF_END = 2048
#: What AF has to its credit where the rhythm before is unknown, or was AF; and where it
#: loses that, so that AF which follows is not dated back over another rhythm.
AF_HEAD_START = 2144
AF_FORFEIT = 1280
#: So that half a minute is enough for a verdict, the first seconds weigh this much more.
AF_OPENING_S = 24
AF_OPENING_BONUS = 26
#: Counted against AF for an interval next to a ventricular beat, so that bigeminy ends it.
AF_ECTOPIC = 8

#: At 64 S/s a step spans twice the time, so this much is taken off `steepest`.
COARSE_STEEPEST = 6

WAVE_BEGIN = 160
WAVE_END = 128
#: No second weighs more than this, for or against a ventricular wave.
WAVE_MOST = 32
#: A `fast` level below this is too small a wave to judge.
WAVE_LEAST = 42
#: A ventricular wave crosses zero this often in the window: 135 cycles a minute.
WAVE_CROSSINGS = 18
WAVE_WINDOW_S = 4
#: The least that a second weighs against, if its wave is too small or too slow.
WAVE_UNFIT = 24

NOISE_BEGIN = 128
NOISE_END = 64
#: The weight of a second that is known to be unusable, and the most that one weighs against.
NOISE_MOST = 32
#: A second whose wave weighs more than this for noise begins no finding.
NOISE_DOUBT = 16
#: One that weighs no more than this adds to the trust.
NOISE_CLEAR = 4

PAUSE_TICKS = PAUSE_HALF_SECONDS * TICK_HZ // 2
#: Quiet seconds after which a pause begins without waiting for the next beat.
PAUSE_BEGIN_S = 3
#: Seconds in a row, loud or constant, that end one.
PAUSE_END_S = 3
#: How far a QRS complex reaches to either side of its mark, and its T wave after it.
QRS_TICKS = 20
T_WAVE_TICKS = 64
#: A quiet second's `steepest` lies this far below that of the beats: a quarter of it.
QUIET_BELOW = 16
#: Fibrillation counts as at least this steep, or no asystole after it would be quiet enough.
WAVE_STEEPEST = 21
#: Its `travel` and `fast` are at most these: means of 24 µV a step, and of 32 µV.
QUIET_TRAVEL = 52
QUIET_FAST = 56
#: Less `travel` than this is a constant input, or the last of a filter's settling.
ALIVE_TRAVEL = 4
#: Findings need a heart that is heard. Clear seconds count up to the most, and others down.
AF_TRUST = 2
#: Missed beats look like a pause or a slow rhythm, so these need more.
PAUSE_TRUST = 5
TRUST_MOST = 8


def c_constants() -> dict[str, int]:
    limits = {name: v for name, v in globals().items() if name.isupper() and type(v) is int}
    limits |= {f"LEVEL_{name.upper()}_BITS": field.width for name, field in EVIDENCE}
    return limits | {f"EPISODE_{kind.name}": int(kind) for kind in Kind}
