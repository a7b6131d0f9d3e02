"""Microprogram of the `learned` detector: Langevin peaks propose, and a network decides.

A candidate is a summit that tops those around it. It is described over three frames, and the
network then has three more, while the next one is described. A summit that comes within 1/16 s of a
candidate is the smaller of the two, and is passed over; so nothing ever queues.

Heights are logarithms, 16 to an octave. The network's scores are log-odds, with 16 for one.
Weights count 64 for one.
"""

from numba import njit

from ..events import LONGEST_INTERVAL_S, SILENCE_S, UNLIKE
from ..sequencer.machine import (
    NARROW,
    WIDE,
    Record,
    acknowledge,
    discard,
    energy,
    fine_energy,
    log2,
    sample,
    scale,
    send_beat,
    set_tap,
    tap,
    template_energy_at,
    verdict,
)
from .constants import ECTOPIC_WIDE, TAPS, TEMPLATE_WORDS, USUAL_NARROW, USUAL_WIDE
from .features import ALIKE, describe_context, describe_narrow, describe_wide

#: Frames from a candidate's last feature to its verdict.
VERDICT_FRAMES = 3
#: A candidate is at most this far below the running height of the beats, unless the wide band has
#: this much energy: ventricular flutter is large, and yet so smooth that the QRS band lacks it.
GATE = 56
SWELL = 72
#: Added to the envelope before its logarithm is taken: two LSBs, about the converter's own noise.
HISS = 16
#: What a running sum of eight keeps. `scale(x + 1, KEPT)` is `x - (x >> 3)` in fewer instructions.
KEPT = 56
#: The weight of a beat in the running values: all of the first, and in the end an eighth.
FIRST_GAIN = 64
LAST_GAIN = 8
#: A beat whose class score is above minus this moves the ectopic template, by at least this weight:
#: however doubtful the first, a shape that comes again is then known.
SUSPECT = 16
LEAST_ECTOPIC_GAIN = 14
#: An interval with less `surprise` than this, within about 1/8 of the running one, confirms it.
EXPECTED = 0
#: After this long without a beat it starts afresh, if there are peaks within `SIZEABLE` of the last
#: beat's height. The P waves of a heart block are smaller.
RESTART_S = 5
SIZEABLE = 20
#: At the usual gain, a P wave of 0.25 mV stays below this height, and this energy in the wide band.
P_HEIGHT = 137
P_ENERGY = 130
#: It is this far below the beats, which at first are taken to be of about 0.8 mV.
P_BELOW = 14
FIRST_STATURE = 170
#: So far below them, a wave is the hiss of an asystole whatever its shape.
HISS_BELOW = 66
#: Breadth is the wide band's energy over the square of the height. A P wave has more than the first
#: of these. In a pause or after a small beat, it also tops the second plus the usual beat's width.
P_BREADTH = -175
P_BROADER = -161
#: A tachycardia is ventricular while the running class score of its beats is above this.
VENTRICULAR_RUN = 4
#: Bounds of the summed evidence of noise. `no_signal` is high while the sum is above zero.
CLEANEST = -512
NOISIEST = 512
#: Added to each candidate's evidence. A clean ECG gives about -128, and noise alone little over 0.
SUSPICION = 32

STATE = {
    # The tallest summit of each of the last frames, with its offset in the fraction bits.
    "summit0": 0,
    "summit1": 0,
    "summit2": 0,
    # Running logarithms.
    "floor": 8 * 88,  # of the envelope over 1/4 s, times 8
    "quiet": 64 * 88,  # the same over 2 s, times 64
    "level": 0,  # of the beats' height, times 16
    "stature": 8 * FIRST_STATURE,  # the same, but it outlasts a silence; times 8
    "rival": 8 * 88,  # of the rejected candidates' height, times 8
    "tallest": 0,  # of the tallest candidate of late, times 4
    "usual_misfit": 0,  # times 8
    # The rhythm, in samples.
    "since": 0,  # age of the last beat
    "interval": 0,  # running RR interval, times 8
    "previous": 0,  # the last two intervals
    "before_previous": 0,
    "irregularity": 0,  # running `surprise`, times 8
    # How things have gone.
    "gain": FIRST_GAIN,
    "confidence": 0,  # running score of the beats, times 8
    "trust": 0,  # in the last beat, as a weight
    "run": 0,  # running class score of beats in quick succession, times 8
    "noise": 0,  # summed evidence that the signal is unusable
    "last_height": 0,
    "last_score": 0,
    "last_class": 0,
    "last_surprise": 0,
    "last_distance": 0,  # its interval, until the running values have taken that in
    # The candidate that is being described. An age of 0 means none, here and below.
    "age": 0,
    "wide_due": 0,
    "height": 0,
    "likeness": 0,
    "misfit": 0,
    "narrow_cross": 0,
    "narrow_mean": 0,
    "echo": 0,
    "narrow_energy": 0,
    "wide_energy": 0,
    "surprise": 0,
    # The one that the network has.
    "flight_age": 0,
    "flight_frames": 0,
    "flight_height": 0,
    "flight_likeness": 0,
    "flight_misfit": 0,
    "flight_ceiling": 0,  # of its score
    # The best one of late, which is a beat unless a better one follows at once.
    "held_age": 0,
    "held_score": 0,
    "held_class": 0,
    "held_height": 0,
    "held_likeness": 0,
    "held_surprise": 0,
    # The templates that have yet to learn from the last beat, and with what weight.
    "lessons": 0,
    "lesson_weight": 0,
}


@njit
def on_frame(s: Record, k: Record, hw: Record) -> None:
    summit3 = s.summit2
    s.summit2 = s.summit1
    s.summit1 = s.summit0
    s.summit0 = hw.summit
    activity = log2(hw.level + HISS)
    acknowledge(hw)
    s.floor = scale(s.floor + 1, KEPT) + activity
    s.quiet = scale(s.quiet + 1, 63) + activity
    s.since += k.frame
    if s.since > 2 * k.second:  # Most frames are spared a constant that takes a variable.
        s.since = min(s.since, (LONGEST_INTERVAL_S + 1) * k.second)
    if s.age:
        s.age += k.frame
    if s.flight_age:
        s.flight_age += k.frame
        s.flight_frames -= 1
        if not s.flight_frames:
            _collect(s, k, hw)
    if s.held_age:
        s.held_age += k.frame
        undecided = max(max(s.flight_age, s.age), k.first_age + k.slack)
        if s.held_age - undecided >= k.refractory:
            _report(s, k, hw)
    elif s.since > 2 * k.second:
        _forget(s, k, hw)

    hw.band = WIDE
    if s.wide_due:
        describe_wide(s, k, hw)
        s.wide_due = 0
        discard(hw, s.narrow_cross, s.narrow_mean, s.echo)
    elif (
        s.summit2 > summit3
        and s.summit2 >= max(s.summit1, s.summit0)
        and not s.age
        and s.summit2 - 8 >= hw.minimum
        and s.since >= k.first_age + k.refractory
    ):
        s.height = log2(s.summit2)
        # In a normal rhythm the P and T waves would pass as a swell, and each costs power.
        if (s.level >> 4) - GATE < s.height or (
            (s.last_class > 0 or s.since > k.overdue) and energy(hw, 1, 6, k.frame) > SWELL
        ):
            s.age = (s.summit2 >> 3 << 3) - s.summit2 + k.first_age
            describe_narrow(s, k, hw)
            s.wide_due = 1
        discard(hw, s.wide_energy, s.misfit)
    else:
        _catch_up(s, k, hw)
        discard(hw, s.height, s.likeness, s.narrow_energy, s.wide_energy, s.misfit)
        discard(hw, s.narrow_cross, s.narrow_mean, s.echo)


@njit
def _catch_up(s: Record, k: Record, hw: Record) -> None:
    """The most urgent of what can wait for a frame that describes no shape."""
    if s.last_distance or s.age:
        if s.last_distance:
            _follow(s, k, hw)
        if s.age:
            describe_context(s, k, hw)
            _launch(s, k, hw)
    elif s.lessons and s.since < 3 * k.second // 4:
        _teach(s, k, hw)
    elif s.since > RESTART_S * k.second and s.level and s.tallest >> 2 > s.last_height - SIZEABLE:
        _restart(s, k, hw)


@njit
def _restart(s: Record, k: Record, hw: Record) -> None:
    """Tall peaks go on being rejected. What was learned of the beats must not shut them out."""
    for index in range(TEMPLATE_WORDS):
        set_tap(hw, index, 0)
    s.level = s.last_height = s.last_score = s.last_class = s.confidence = s.usual_misfit = 0
    s.gain = FIRST_GAIN


@njit
def _forget(s: Record, k: Record, hw: Record) -> None:
    """With no beat for long, the signal may have shrunk, or be another one when it returns."""
    if s.level > s.rival + s.rival or s.level > (s.quiet >> 2) + 16 * GATE:
        s.level -= 8
    if not s.trust:
        # There has never been a beat, so the small waves may be all there is of this ECG.
        s.stature = max(s.stature - 2, 0)
    if s.since > SILENCE_S * k.second:
        hw.no_signal = 1
        s.gain = max(s.gain, FIRST_GAIN // 3)


@njit
def _launch(s: Record, k: Record, hw: Record) -> None:
    """The network has the candidate; keep what its verdict will need."""
    s.flight_age = s.age
    s.flight_frames = VERDICT_FRAMES
    s.flight_height = s.height
    s.flight_likeness = s.likeness
    s.flight_misfit = s.misfit
    s.flight_ceiling = 127
    if min((s.stature >> 3) - P_BELOW, P_HEIGHT + k.extra_gain) > s.height:
        _rule_out_p_wave(s, k, hw)
    s.age = 0


@njit
def _rule_out_p_wave(s: Record, k: Record, hw: Record) -> None:
    """A wave that is small and broad is no beat, however long the ventricles have been still.

    An ECG that has shrunk is as narrow as it was, and an escape beat is larger. The network's
    features are too coarse at this size to be right on every wave of a standstill.
    """
    hw.band = WIDE
    size = log2(fine_energy(hw, s.age - k.wide_lead, TAPS, k.tick))
    least = P_BREADTH
    if s.since > 11 * k.second // 4 or s.last_height < P_HEIGHT + k.extra_gain:
        usual = log2(tap(hw, USUAL_NARROW + TAPS) + 2)
        least = max(log2(tap(hw, USUAL_WIDE + TAPS)) - usual + (P_BROADER - k.sparseness), least)
    if size < P_ENERGY + 2 * k.extra_gain and (
        size - s.height - s.height >= least or (s.stature >> 3) - s.height > HISS_BELOW
    ):
        s.flight_ceiling = 0


@njit
def _collect(s: Record, k: Record, hw: Record) -> None:
    """Take the network's verdict, and hold the candidate if it is the best of late."""
    score = min(verdict(hw), s.flight_ceiling)
    ventricular = verdict(hw)
    s.noise = min(max(verdict(hw) + SUSPICION + s.noise, CLEANEST), NOISIEST)
    if s.noise > 0:
        hw.no_signal = 1
    s.tallest = max(s.tallest - 6, s.flight_height << 2)
    if score <= 0:
        s.rival = scale(s.rival + 1, KEPT) + s.flight_height
    elif score > s.held_score:
        s.held_score = score
        s.held_class = ventricular
        # The frame that has just passed is yet to be counted in it.
        s.held_age = s.flight_age - k.frame
        s.held_height = s.flight_height
        s.held_likeness = s.flight_likeness
        s.held_surprise = s.surprise
        if ventricular <= 0:
            s.usual_misfit = scale(s.usual_misfit + 1, KEPT) + s.flight_misfit
    s.flight_age = 0


@njit
def _report(s: Record, k: Record, hw: Record) -> None:
    """Send the held beat."""
    hw.time = s.held_age
    s.last_distance = s.since - s.held_age
    if s.last_distance >= LONGEST_INTERVAL_S * k.second:
        hw.interval = -1
    else:
        hw.interval = s.last_distance
    hw.correlation = s.held_likeness - ALIKE // 2
    s.last_class = s.held_class
    hw.ventricular = min(max(s.last_class, 0), 1)
    send_beat(hw, min(max((ALIKE + UNLIKE) // 2 - s.held_likeness, 0), 1))
    if s.noise <= 0:
        hw.no_signal = 0
    s.since = s.held_age
    s.last_height = s.held_height
    s.last_score = s.held_score
    s.last_surprise = s.held_surprise
    s.held_age = s.held_score = 0


@njit
def _follow(s: Record, k: Record, hw: Record) -> None:
    """Move the running values toward the last beat, as far as it is to be trusted."""
    trust = min(s.last_score, 64)
    height = s.last_height << 4
    if not s.level:
        s.level = height
        s.stature = height >> 1
    s.level += scale(scale(height - s.level, trust), s.gain)
    if s.last_distance < 3 * k.second:
        weight = scale(trust, s.trust)
        s.irregularity += scale(scale((s.last_surprise << 3) - s.irregularity, weight), s.gain)
        if s.last_surprise < EXPECTED:
            weight = max(weight, 40)
        s.interval += scale(scale((s.last_distance << 3) - s.interval, weight) + 4, s.gain)
        s.before_previous = s.previous
        s.previous = s.last_distance
    s.confidence = scale(s.confidence + 1, KEPT) + s.last_score
    s.lesson_weight = scale(scale(s.gain, trust) + 1, min(s.last_score, 60))
    s.lessons = min(max(s.last_class + SUSPECT, 0), 1) + 2
    s.gain = max(s.gain - scale(s.gain >> 2, trust) - 1, LAST_GAIN)
    s.trust = trust
    s.last_distance = 0


@njit
def _teach(s: Record, k: Record, hw: Record) -> None:
    """Move one template toward the last beat.

    A ventricular beat moves the ectopic template fast and the usual ones slowly, so that a shape
    that stays becomes the usual one in the end. That of a ventricular tachycardia never does.
    """
    s.stature = scale(s.stature + 1, KEPT) + s.last_height
    s.run = scale(s.run + 1, KEPT) + s.last_class
    if s.previous > 11 * k.second // 16:  # Slower than 87 bpm.
        s.run = 0
    if s.run > 8 * VENTRICULAR_RUN:
        s.lesson_weight = 0
    weight = s.lesson_weight
    first = USUAL_WIDE
    step = k.tick
    age = s.since + ((TAPS - 1) * k.tick - k.wide_lead)
    s.lessons -= 1
    if s.lessons > 1:
        first = ECTOPIC_WIDE
        s.lesson_weight = weight + 2 >> 3
        weight = min(weight + weight + LEAST_ECTOPIC_GAIN, 48)
    elif not s.lessons:
        hw.band = NARROW
        first = USUAL_NARROW
        step = k.stride
        age = s.since + k.narrow_lead
    for index in range(TAPS):
        old = tap(hw, index + first)
        # The correlator cuts a tap's fraction off; half an LSB makes that a rounding.
        set_tap(hw, index + first, scale(sample(hw, age) + 32 - old, weight) + old)
        age -= step
    set_tap(hw, first + TAPS, template_energy_at(hw, first, TAPS) >> 2)
