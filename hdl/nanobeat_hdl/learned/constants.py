"""The `k` of the `learned` microprogram: its time constants as samples at the configured rate."""

from typing import NamedTuple

from ..config import Config
from ..events import summit_delay

#: Frames for which a summit waits, so that what follows it is known.
LOOKAHEAD_FRAMES = 2
#: Every template has this many taps, and the word after them holds a quarter of their energy.
TAPS = 13
#: Where the templates begin: the usual beat in both bands, and the ectopic beat in the wide one.
USUAL_NARROW, USUAL_WIDE, ECTOPIC_WIDE = 0, TAPS + 1, 2 * (TAPS + 1)
TEMPLATE_WORDS = 3 * (TAPS + 1)
VARIABLE_WORDS = 128


class Constants(NamedTuple):
    frame: int
    second: int
    #: The narrow band is read at 128 S/s at most, and the wide band at 64 S/s: every `tick`.
    stride: int
    tick: int
    #: Alignments are tried this many samples either side of where a summit points.
    slack: int
    #: The age of a candidate's R-peak when it is first described, for a summit at offset 0.
    first_age: int
    #: Samples from an R-peak to the newest tap of a narrow and of a wide template.
    narrow_lead: int
    wide_lead: int
    refractory: int
    #: Taps of the narrow band in 1/16 s.
    sixteenth: int
    #: What a narrow band's `log2` energy lacks, below 128 S/s, for being summed from fewer samples.
    sparseness: int
    #: The logarithm of half a second, as `log2` gives it.
    log_half_second: int
    #: Samples of each band that the ring holds.
    ring_size: int
    #: So long after a normal beat, a swell of the wide band is a candidate.
    overdue: int = 0
    #: What the front end adds to the `log2` of every height.
    extra_gain: int = 0


def constants(config: Config) -> Constants:
    rate = config.sample_rate
    stride, tick = max(1, rate // 128), rate // 64
    return Constants(
        frame=config.frame_samples,
        second=rate,
        stride=stride,
        tick=tick,
        slack=3 * tick // 2,
        first_age=(LOOKAHEAD_FRAMES + 1) * config.frame_samples + summit_delay(config),
        narrow_lead=TAPS // 2 * stride,
        wide_lead=6 * tick,
        refractory=config.samples(0.19),
        sixteenth=4 * tick // stride,
        sparseness=16 * (rate < 128),
        log_half_second=16 * (rate.bit_length() - 2),
        ring_size=max(rate, 128),
        overdue=rate + config.frame_samples,
        extra_gain=config.extra_gain,
    )
