"""Microprogram of the `fused` detector: Langevin peaks propose, and a score decides.

In a clean signal the score is little more than the peak's height, so beats of any shape pass.
The more noise there is, the more a peak must also look like the template and come on time.
Scores and ratios count 128 for one; the factors of `scale` count 64.
"""

from numba import njit

from ..sequencer.machine import Record, acknowledge, match, ratio, scale, send_beat
from . import stac
from .events import LONGEST_INTERVAL_S, POOR_MATCH, SILENCE_S, UNLIKE

#: Height counts up to this, so that an artefact cannot win by size alone.
TALLEST = 176
#: The floor that a clean ECG has, and the share of the beat height past which noise hides beats.
CLEAN_FLOOR = 5
NOISIEST = 48
#: Below this noise a beat may teach the template and the rhythm.
QUIET = 16
#: The likeness that band-passed noise reaches by chance; less counts against a peak.
CHANCE = 44
#: What a peak is credited with while there is no template.
UNTESTED = 88
#: If a peak and the recent beats are all this like the template, they are a fast run, whose
#: high floor is no noise.
TWIN = 112
#: Sinus rhythm shortens an interval by up to 15%; sooner is early.
ON_TIME = 109
#: A held peak with this score is final once the heart could beat again, as in a fast run.
SURE = 52
#: Quiet beats in a row that match poorly, after which lock is lost.
MISFITS = 16

STATE = stac.STATE | {
    "height": 2040,  # running beat height, as the envelope arrives; first that of a 1 mV R wave
    "floor": 0,  # running noise floor, times 4
    "noise": 0,  # the floor as a share of the height, at the last candidate
    "interval": 0,  # running RR interval, times 8
    "irregularity": 0,  # its running relative change, times 8
    "since": 0,  # age of the last beat; every age here is that of a stretch's newest sample
    "last_peak": 0,
    "likeness": 0,  # running likeness of the beats, times 8
    "misfits": 0,
    "peak": 0,  # the summit of the frame before, whose samples have now all arrived
    "offset": 0,
    "held_score": 0,
    "held_age": 0,
    "held_peak": 0,
    "held_likeness": 0,
}


@njit
def on_frame(s: Record, k: Record, hw: Record) -> None:
    peak = s.peak
    age = 2 * k.frame + k.summit_delay - k.half_span - s.offset
    s.peak = hw.peak
    s.offset = hw.offset
    # Capped at twice the floor, a QRS complex hardly lifts it.
    s.floor += min(hw.level, (s.floor >> 1) + 16) - (s.floor >> 2) >> 3
    acknowledge(hw)
    if k.use_template:
        stac.advance(s, k, hw)
    s.since = min(s.since + k.frame, LONGEST_INTERVAL_S * k.second)

    due = 0
    if s.held_score:
        s.held_age += k.frame
        if s.held_age >= k.hold - k.half_span or (
            s.held_score > SURE and s.held_age - age >= k.refractory
        ):
            due = 1
    elif s.since > scale(s.interval, 12):
        # Half an interval overdue: the signal may have shrunk.
        s.height -= s.height >> 6 >> 1
        if s.since > SILENCE_S * k.second:
            hw.no_signal = 1
    if peak and peak <= max(s.height >> 2, hw.minimum):
        peak = 0

    # Lessons and searches wait for a frame with nothing to decide, which bounds a frame's work.
    if due or peak:
        if due:
            _report(s, k, hw)
        if peak and s.since - age >= k.refractory:
            _consider(s, k, hw, peak, age)
    elif k.use_template and s.lesson_weight:
        if k.use_stac and s.lesson_weight >= stac.REPLACE:
            s.misfits = 0
            # Of an interval below its shortest lag, the search has found a multiple.
            if s.interval > 9 * k.shortest_lag:
                s.interval = s.period + s.period
                s.interval += s.interval
                s.interval += s.interval
        stac.learn(s, k, hw)
    elif k.use_stac and s.anchor:
        stac.search(s, k, hw)


@njit
def _consider(s: Record, k: Record, hw: Record, peak: int, age: int) -> None:
    """Score a peak, and hold it if it beats zero and the one that is held."""
    likeness = UNTESTED
    if k.use_template and s.template_energy >= stac.LEAST_ENERGY:
        best = 0
        aligned = trial = age + k.slack * k.stride
        for _ in range(2 * k.slack + 1):
            matched = match(hw, trial, k.taps, k.stride)
            if matched > best:
                best = matched
                aligned = trial
            trial -= k.stride
        likeness = stac.likeness(s, k, hw, aligned, best)
        if likeness >= POOR_MATCH:
            age = aligned

    distance = s.since - age
    s.noise = min(max(ratio(s.floor >> 2, s.height) - CLEAN_FLOOR, 0), NOISIEST)
    early = max(ON_TIME - ratio(distance, s.interval >> 3), 0)
    # Being early says less in an irregular rhythm.
    early = scale(early, max(64 - (s.irregularity >> 2), 25))
    if distance < k.hold and min(likeness, s.likeness >> 3) >= TWIN:
        early = 0
    # Half of what each unit of noise costs this peak.
    doubt = scale(early, 80)
    doubt += doubt
    doubt += doubt + 80 - scale(likeness - CHANCE, 76)
    score = min(ratio(peak, s.height), TALLEST) - 20 - scale(early, 48)
    score -= scale(doubt + doubt, s.noise)
    if distance < k.t_wave_end:
        # A T wave is as tall as its own beat makes it, and fades with the time since.
        shadow = scale(ratio(s.last_peak, s.height), k.t_wave_end - distance)
        score -= scale(shadow, k.t_wave_weight)
    if score > s.held_score:
        s.held_score = score
        s.held_age = age
        s.held_peak = peak
        s.held_likeness = likeness


@njit
def _report(s: Record, k: Record, hw: Record) -> None:
    """Send the held beat, and move the running values by an eighth."""
    distance = s.since - s.held_age
    hw.time = s.held_age + k.half_span
    if s.since >= LONGEST_INTERVAL_S * k.second:
        hw.interval = -1
    else:
        hw.interval = distance
    hw.no_signal = max(s.noise - (NOISIEST - 1), 0)

    s.height += min(s.held_peak, s.height + s.height + s.height) - s.height >> 3
    if distance < 3 * k.second:
        mean = s.interval >> 3
        if s.noise < QUIET:
            s.irregularity += min(ratio(abs(distance - mean), mean), 48) - (s.irregularity >> 3)
        s.interval += distance - mean

    if k.use_template and s.template_energy >= stac.LEAST_ENERGY:
        hw.correlation = s.held_likeness >> 1
        send_beat(hw, min(max(UNLIKE - s.held_likeness, 0), 1))
        _teach(s, k, hw)
    else:
        hw.correlation = 0
        send_beat(hw, 0)
        if k.use_stac:
            stac.begin_search(s, k, hw)
        elif k.use_template and s.history > k.second:
            s.lesson_age = s.held_age
            s.lesson_weight = stac.REPLACE
    s.since = s.held_age
    s.last_peak = s.held_peak
    s.held_score = 0


@njit
def _teach(s: Record, k: Record, hw: Record) -> None:
    """A quiet beat that matches moves the template by an eighth, and any other by a 64th."""
    s.likeness += s.held_likeness - (s.likeness >> 3)
    weight = 1
    if s.noise < QUIET:
        if s.held_likeness >= POOR_MATCH:
            weight = stac.EIGHTH
            s.misfits = 0
        elif k.use_stac:
            s.misfits = min(s.misfits + 1, MISFITS)
            if s.misfits >= MISFITS:
                stac.begin_search(s, k, hw)
    if not s.lesson_weight:
        s.lesson_age = s.held_age
        s.lesson_weight = weight
