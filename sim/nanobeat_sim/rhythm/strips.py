"""Cuts the ECG around the start of each episode."""

from collections.abc import Sequence

from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.config import Config

from ..frontend.chain import FrontEnd
from ..frontend.trace import STEP_MV, Trace
from ..recordings.base import Recording
from .holter import Finding, Strip

#: Two rows on paper, which show the rhythm before the episode too.
STRIP_S = 14
BEFORE_S = 3
#: Of each kind, the longest episodes get a strip. That bounds them at about 5 MB of a page.
MOST_STRIPS = 400
#: For a signal that no detector reads.
_DISPLAY = Config("langevin", sample_rate=256)


def cut(trace: Trace, start_s: float, seconds: float) -> Strip:
    """It is moved as need be to lie within a recording of so many `seconds`."""
    total = int(seconds * trace.rate)
    size = min(STRIP_S * trace.rate, total)
    first = min(max(int((start_s + trace.delay_s) * trace.rate), 0), total - size)
    millivolts = STEP_MV * trace.steps(first, first + size).astype(float)
    return Strip(first / trace.rate - trace.delay_s, trace.rate, millivolts)


def cut_strips(findings: Sequence[Finding], trace: Trace, seconds: float) -> list[Finding]:
    by_length = sorted(range(len(findings)), key=lambda n: -findings[n].seconds)
    result = list(findings)
    for kind in Kind:
        for n in [n for n in by_length if findings[n].kind == kind][:MOST_STRIPS]:
            strip = findings[n].strip or cut(trace, findings[n].start_s - BEFORE_S, seconds)
            result[n] = findings[n]._replace(strip=strip)
    return result


def trace_of(recording: Recording) -> Trace:
    front_end = FrontEnd(_DISPLAY, recording.fs)
    trace = front_end.keep_trace()
    for chunk in recording.chunks():
        front_end.process(chunk)
    return trace


def with_strips(findings: Sequence[Finding], recording: Recording) -> list[Finding]:
    return cut_strips(findings, trace_of(recording), recording.seconds)
