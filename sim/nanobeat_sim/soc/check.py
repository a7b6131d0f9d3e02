"""What the SoC's log must hold, worked out from the detector's model and the firmware's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nanobeat_firmware import log as log_format
from nanobeat_firmware.log import Entry, Log
from nanobeat_firmware.rhythm import UNKNOWN_INTERVAL, expected_log
from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.dsp import baseline
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.errors import CheckFailed
from nanobeat_hdl.soc.acquisition import tick_sample
from nanobeat_hdl.soc.registers import TRACE_HZ


@dataclass(frozen=True)
class Stretch:
    """The time between two losses of power."""

    codes: Samples
    #: How many of its samples had been taken when its last store finished.
    stored: int


@dataclass(frozen=True)
class _Expected:
    codes: list[int]
    #: How many of `codes` were in a finished store. One more may be there, missing or torn.
    certain: int
    #: By second: kinds and ECG.
    events: dict[int, tuple[tuple[str, ...], list[int]]]


def _trace(config: Config, codes: Samples, output_sleep: Samples) -> Samples:
    """What the ECG ring is given. A sleeping converter repeats its last code."""
    held = codes[np.maximum.accumulate(np.where(output_sleep, 0, np.arange(len(codes))))]
    if config.baseline != "off":
        held = baseline.remove_baseline(config, held)[baseline.delay(config) :]
    top_bits = held >> (config.adc_bits - 8)
    if config.sample_rate > TRACE_HZ:
        return top_bits[1::2]
    return np.repeat(top_bits, TRACE_HZ // config.sample_rate)


def _expect(config: Config, stretch: Stretch) -> _Expected:
    rate = config.sample_rate
    output = DetectorModel(config).process(stretch.codes)
    # Second n is logged at the tick of second n + 1.
    ticks = np.arange(tick_sample(config) + rate, len(stretch.codes), rate)
    unknown = (1 << config.interval_bits) - 1
    beats = [
        (time, UNKNOWN_INTERVAL if interval == unknown else interval)
        for time, interval in output.beats[["time", "interval"]].tolist()
    ]
    codes, events = expected_log(beats, lambda n: output.no_signal[ticks[n] - 1], len(ticks), rate)
    trace, lead = _trace(config, stretch.codes, output.sleep), log_format.EVENT_LEAD_S
    return _Expected(
        codes,
        int((ticks < stretch.stored).sum()),
        {
            second: (
                log_format.kind_names(kinds),
                trace[(second - lead) * TRACE_HZ : (second + lead) * TRACE_HZ].tolist(),
            )
            for second, kinds in events
        },
    )


def expected_codes(config: Config, stretch: Stretch) -> list[int]:
    """The log's code for each second whose tick falls within the stretch."""
    return _expect(config, stretch).codes


def check_log(config: Config, log: Log, stretches: Sequence[Stretch]) -> None:
    """Raise `CheckFailed` unless the log is, entry for entry, one that the stretches allow."""
    entries = {entry.second: entry for entry in log.entries}
    first = log.overwritten_seconds
    end = first + len(entries)
    if list(entries) != list(range(first, end)):
        raise CheckFailed("the log has a hole")
    if first and len(entries) < (log_format.BLOCKS - 1) * log_format.BLOCK_SECONDS:
        raise CheckFailed("the log has lost its oldest entries before it was full")

    def holds(second: int, code: int) -> bool:
        return second < first or entries.get(second) == Entry.from_code(second, code)

    # An unfinished store leaves it open where the next stretch begins, so each way is followed.
    # A way maps the next free second to the events so far, and whether each is certain.
    ways: dict[int, list[tuple[int, tuple, bool]]] = {0: []}
    for number, stretch in enumerate(stretches):
        expected, following = _expect(config, stretch), {}
        for start, events in ways.items():
            if not all(
                holds(start + n, c) for n, c in enumerate(expected.codes[: expected.certain])
            ):
                continue
            events = events + [
                (start + second, content, second + log_format.EVENT_LEAD_S < expected.certain)
                for second, content in expected.events.items()
            ]
            after = start + expected.certain
            following[after] = events
            for code in expected.codes[expected.certain :]:
                if holds(after, code) or entries.get(after) == Entry(after, None, "torn"):
                    following[after + 1] = events
        if not following:
            raise CheckFailed(f"the log differs from the detector's beats in stretch {number}")
        ways = following
    if end not in ways:
        raise CheckFailed("the log has entries that the detector's beats do not imply")
    _check_events(log, ways[end])


def _check_events(log: Log, expected: list[tuple[int, tuple, bool]]) -> None:
    # Where entries are overwritten, so is the evidence of where a stretch began.
    known = log.overwritten_seconds
    allowed = {second: content for second, content, _ in expected}
    for event in log.events:
        ecg = [round(mv / log_format.MV_PER_LSB) for mv in event.ecg_mv]
        if event.second >= known and allowed.get(event.second) != (event.kinds, ecg):
            raise CheckFailed(f"the event at second {event.second} is not what the beats imply")
    # A slot is given up as soon as its reuse begins, so each unfinished event may cost an old one.
    seconds = {event.second for event in log.events}
    for second, _, certain in expected[-log_format.EVENT_SLOTS :]:
        if certain and second >= known and second not in seconds:
            raise CheckFailed(f"the event at second {second} is missing")
