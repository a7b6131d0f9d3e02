"""Cuts the ECG around the start of each episode."""

from collections.abc import Sequence

import numpy as np

from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.config import FULL_SCALE_MV, Config

from ..frontend.chain import FrontEnd
from ..recordings.base import Recording
from .holter import Finding, Strip

#: Two rows on paper, which show the rhythm before the episode too.
STRIP_S = 14
BEFORE_S = 3
#: Of each kind, the longest episodes get a strip. That bounds a page at about 5 MB.
MOST_STRIPS = 400
#: The ideal front end at its finest, so that the size is true whatever gain the detector had.
_DISPLAY = Config("langevin", sample_rate=256, adc_bits=12)


def with_strips(findings: Sequence[Finding], recording: Recording) -> list[Finding]:
    """Reads the recording once, and holds only the strips."""
    front_end, rate = FrontEnd(_DISPLAY, recording.fs), _DISPLAY.sample_rate
    total = int(recording.seconds * rate)
    size = min(STRIP_S * rate, total)
    firsts = {}
    for kind in Kind:
        longest = sorted((f for f in findings if f.kind == kind), key=lambda f: -f.seconds)
        for finding in longest[:MOST_STRIPS]:
            firsts[finding] = min(max(int((finding.start_s - BEFORE_S) * rate), 0), total - size)
    cuts, taken = {first: np.zeros(size) for first in firsts.values()}, 0
    for chunk in recording.chunks() if cuts else ():
        millivolts = front_end.process(chunk) * FULL_SCALE_MV / (1 << _DISPLAY.adc_bits - 1)
        for first, cut in cuts.items():
            low, high = max(first, taken), min(first + size, taken + len(millivolts))
            if low < high:
                cut[low - first : high - first] = millivolts[low - taken : high - taken]
        taken += len(millivolts)
    strips = {first: Strip(first / rate - front_end.delay_s, rate, c) for first, c in cuts.items()}
    return [f._replace(strip=strips[firsts[f]]) if f in firsts else f for f in findings]
