"""What the network is told of a candidate, as parts of the microprogram.

A feature is a signed byte, in which 32 counts as one. Most are differences of logarithms, 16 to an
octave, so they do not depend on the size of the ECG. Bare constants only centre them. They are sent
in the order of `weights.FEATURES`. Each of the three parts has a frame of its own, which begins
with the wide band chosen. The first part sends nothing, since the network may still be reading the
features of the candidate before.
"""

from numba import njit

from ..sequencer.machine import (
    NARROW,
    WIDE,
    Record,
    autocorrelation,
    energy,
    fine_energy,
    log2,
    match_at,
    ratio,
    send_feature,
    tap,
)
from .constants import ECTOPIC_WIDE, TAPS, USUAL_NARROW, USUAL_WIDE

#: A `_likeness` of one. With half of that, a candidate is placed where it fits the template best.
ALIKE = 128
ALIGNED = 96
#: Periodicity is judged on a sample of each of this many frames.
PERIODIC_FRAMES = 11


@njit
def _likeness(s: Record, k: Record, hw: Record, cross: int, mean: int) -> int:
    """64 × (1 + 2·Σab / (Σa² + Σb²)), from Σab and half the `mean` of the two energies."""
    return ratio(max((cross >> 1) + mean, 0), mean) >> 1


@njit
def _misfit(s: Record, k: Record, hw: Record, cross: int, mean: int) -> int:
    """The logarithm of what the likeness lacks, which tells good matches from very good ones."""
    return log2(mean - (cross >> 1) + 1) - log2(mean) + 32


@njit
def describe_narrow(s: Record, k: Record, hw: Record) -> None:
    """The QRS band. Moves `s.age` to where the template fits, if it does."""
    hw.band = NARROW
    s.narrow_cross = aligned = 0
    newest = s.age - k.narrow_lead
    for shift in range(k.slack, -k.slack - 1, -k.stride):
        matched = match_at(hw, USUAL_NARROW, shift + newest, TAPS, k.stride)
        if matched > s.narrow_cross:
            s.narrow_cross = matched
            aligned = shift
    aligned += newest
    own = (energy(hw, aligned, TAPS, k.stride) >> 2) + 1
    s.narrow_mean = tap(hw, USUAL_NARROW + TAPS) + own
    s.narrow_energy = log2(own)
    s.likeness = _likeness(s, k, hw, s.narrow_cross, s.narrow_mean)
    if s.likeness >= ALIGNED:
        s.age = aligned + k.narrow_lead

    # The wide band's periodicity at the lags of a tachycardia.
    hw.band = WIDE
    newest = s.age - 5 * k.tick
    s.echo = 0
    for lag in range(k.second // 4, k.second // 2, k.frame):
        s.echo = max(autocorrelation(hw, lag + newest, newest, PERIODIC_FRAMES, k.frame), s.echo)


@njit
def describe_wide(s: Record, k: Record, hw: Record) -> None:
    """The wide band: the match with both templates, and the shape."""
    # What the frame before found.
    log_usual = log2(tap(hw, USUAL_NARROW + TAPS))
    send_feature(hw, log2(s.narrow_cross >> 2) - log_usual)
    send_feature(hw, s.narrow_energy - log_usual)
    send_feature(hw, _misfit(s, k, hw, s.narrow_cross, s.narrow_mean))
    send_feature(hw, s.likeness - ALIGNED)
    own = log2(energy(hw, s.age - 5 * k.tick, PERIODIC_FRAMES, k.frame))
    send_feature(hw, max(log2(s.echo) - own, -48) + 16 << 1)

    newest = s.age - k.wide_lead
    own = s.wide_energy = (energy(hw, newest, TAPS, k.tick) >> 2) + 1
    log_own = log2(own)
    send_feature(hw, log_own - s.narrow_energy - k.sparseness)
    usual = tap(hw, USUAL_WIDE + TAPS)
    mean = usual + own
    send_feature(hw, log_own - log2(usual))
    cross = match_at(hw, USUAL_WIDE, newest, TAPS, k.tick)
    send_feature(hw, _likeness(s, k, hw, cross, mean) - 80)
    s.misfit = _misfit(s, k, hw, cross, mean)
    send_feature(hw, s.misfit)
    mean = tap(hw, ECTOPIC_WIDE + TAPS) + own
    cross = match_at(hw, ECTOPIC_WIDE, newest, TAPS, k.tick)
    send_feature(hw, _likeness(s, k, hw, cross, mean) - 64)

    # The wave around the peak, each piece weighed by the peak itself: of any sign or size alike.
    core = s.age
    mean = (energy(hw, core, 3, k.tick) >> 1) + 1
    send_feature(hw, log2(mean) - log_own)
    for offset in range(-7 * k.tick, 8 * k.tick, 2 * k.tick):
        cross = autocorrelation(hw, offset + core, core, 3, k.tick)
        send_feature(hw, _likeness(s, k, hw, cross, mean) - 64)
    send_feature(hw, log2(energy(hw, core + 9 * k.tick, 14, k.frame)) - log_own - 32)

    # The QRS band before and after the complex, and how like itself the complex is a tick later.
    hw.band = NARROW
    before = fine_energy(hw, core + 4 * k.tick, 3 * k.sixteenth, k.stride)
    send_feature(hw, log2(before) - s.narrow_energy - 16)
    after = fine_energy(hw, core - 7 * k.tick, k.sixteenth, k.stride)
    send_feature(hw, log2(after) - s.narrow_energy)
    newest = core - k.narrow_lead
    mean = (energy(hw, newest, TAPS, k.stride) >> 1) + 1
    cross = autocorrelation(hw, newest, newest + k.tick, TAPS, k.stride)
    send_feature(hw, _likeness(s, k, hw, cross, mean) - 64)


@njit
def describe_context(s: Record, k: Record, hw: Record) -> None:
    """What has come since, the heights of other peaks, the rhythm, and how things have gone."""
    distance = s.since - s.age
    twin = 0
    if distance < 9 * k.second // 16:
        earlier = s.since - k.wide_lead
        mean = (energy(hw, earlier, TAPS, k.tick) >> 2) + s.wide_energy
        cross = autocorrelation(hw, s.age - k.wide_lead, earlier, TAPS, k.tick)
        twin = _likeness(s, k, hw, cross, mean) - 64
    send_feature(hw, twin)
    hw.band = NARROW
    send_feature(hw, log2(fine_energy(hw, 1, k.sixteenth, k.stride)) - s.narrow_energy)

    send_feature(hw, s.height - 160)
    send_feature(hw, s.height - (s.level >> 4))
    send_feature(hw, (s.floor >> 3) - s.height + 16)
    send_feature(hw, (s.quiet >> 6) - s.height + 16)
    send_feature(hw, (s.rival >> 3) - s.height + 16)
    send_feature(hw, (s.tallest >> 2) - s.height - 16)
    send_feature(hw, s.last_height - s.height)
    send_feature(hw, max(log2(max(s.summit0, s.summit1)) - s.height + 32, -32))

    early = log2(distance) - k.log_half_second
    send_feature(hw, min(early, 32) + early)
    interval = s.interval >> 3
    send_feature(hw, ratio(distance, interval) - 128 >> 1)
    eighth = log2(interval) - 48
    s.surprise = log2(abs(distance - interval) + k.tick) - eighth
    send_feature(hw, s.surprise)
    send_feature(hw, log2(abs(distance - s.previous) + k.tick) - eighth)
    send_feature(hw, log2(abs(distance - s.before_previous) + k.tick) - eighth)
    # The last beat may have been a false one, or one may have been missed.
    error = min(abs(distance + s.previous - interval), abs(distance - interval - interval))
    send_feature(hw, log2(error + k.tick) - eighth)
    send_feature(hw, s.irregularity >> 2)

    send_feature(hw, s.gain)
    send_feature(hw, s.held_score >> 1)
    send_feature(hw, (s.last_score >> 1) - 32)
    send_feature(hw, (s.confidence >> 4) - 32)
    send_feature(hw, s.last_class >> 1)
    send_feature(hw, s.usual_misfit >> 3)
