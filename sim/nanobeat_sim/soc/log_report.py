"""The rhythm report of a device's log."""

from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np

from nanobeat_firmware.journal.decoder import Journal
from nanobeat_firmware.log import EVENT_LEAD_S, Event, Log
from nanobeat_firmware.monitor import Kind
from nanobeat_firmware.rhythm import FAST_BPM, PAUSE_HALF_SECONDS, SLOW_BPM
from nanobeat_hdl.config import RhythmLimits
from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.soc.registers import TRACE_HZ

from ..report.holter import MINUTE, Finding, Holter, Strip, write_holter_report
from ..rhythm.holter import spans_of
from ..scoring.rhythm import covered
from .log_files import Logs

_KINDS = {kind.label: kind for kind in Kind}
#: The device's clock is good to a second or two; a larger step means that it was set.
_CLOCK_STEP = timedelta(seconds=5)
#: They are fixed, and it knows no runs.
_FORMAT_1_LIMITS = RhythmLimits(FAST_BPM, SLOW_BPM, PAUSE_HALF_SECONDS / 2, run_beats=0, run_bpm=0)


def write_log_report(path: Path, logs: Logs) -> Path:
    # A page that is passed on should not show the folders of whoever made it.
    journal, seconds, name = logs.journal, logs.seconds, Path(logs.name).name
    if journal and journal.minutes:
        return write_holter_report(path, [from_journal(journal, name)])
    if seconds and seconds.entries:
        return write_holter_report(path, [from_seconds(seconds, name)], _FORMAT_1_LIMITS)
    raise NanobeatError(f"{logs.name}: holds no whole minute yet, so there is nothing to report")


def from_journal(journal: Journal, name: str) -> Holter:
    """Its axis begins at the oldest minute. Episodes from before that are only counted."""
    first_s, end_s = 60 * journal.minutes[0].minute, 60 * (journal.minutes[-1].minute + 1)
    rows = [
        (
            *(60 * m.minute - first_s, 60, m.bpm_low or 0, m.bpm_mean or 0, m.bpm_high or 0),
            *(m.beats, m.ventricular_beats or 0, m.af_s, m.no_signal_s),
        )
        for m in journal.minutes
    ]
    shown = [episode for episode in journal.episodes if episode.end_s >= first_s]
    findings = [
        Finding(
            _KINDS[episode.kind],
            max(episode.start_s - first_s, 0),
            episode.end_s - first_s,
            None
            if episode.ecg_start_s is None
            else Strip(episode.ecg_start_s - first_s, TRACE_HZ, np.array(episode.ecg_mv)),
        )
        for episode in shown
    ]
    minutes = np.array(rows, MINUTE)
    if len(journal.episodes) == journal.totals.episodes:
        # A minute's own count leaves out the time that an episode took to be confirmed.
        af, starts = spans_of(findings, Kind.AF), minutes["start_s"]
        minutes["af_s"] = covered(af, starts + 60) - covered(af, starts)
    notes = []
    if missing := journal.totals.episodes - len(shown):
        notes.append(f"Episodes that were found, and are no longer in this log: {missing}.")
    if unfinished := sum(not episode.ended for episode in shown):
        notes.append(
            f"Episodes without a logged end, which lasted at least as shown: {unfinished}."
        )
    if gaps := (end_s - first_s) // 60 - len(rows):
        notes.append(f"Breaks in the logging, whose length is not shown: {gaps}.")
    return Holter(
        name,
        "a device's log, format 2",
        max([end_s, *(episode.end_s for episode in shown)]) - first_s,
        minutes,
        findings,
        has_classes=any(minute.ventricular_beats is not None for minute in journal.minutes),
        clock=_clock(journal, first_s),
        notes=tuple(notes),
    )


def _clock(journal: Journal, first_s: int) -> list[tuple[float, datetime | None]]:
    """Each second at which the time of day is set, or lost. In the host's time zone."""
    changes: list[tuple[float, datetime | None]] = []
    for minute in journal.minutes:
        second, time = 60 * minute.minute - first_s, minute.time
        if changes:
            since, known = changes[-1]
            running = known and known + timedelta(seconds=second - since)
            if running == time or (running and time and abs(running - time) < _CLOCK_STEP):
                continue
        changes.append((second, time and time.astimezone()))
    return changes


def _least_seconds(log: Log, event: Event, kind: str) -> float:
    """A pause's length shows in the rate that follows it. Of the others, only a second is known."""
    if kind != "pause":
        return 1
    near = range(event.second, event.second + EVENT_LEAD_S + 1)
    lengths = [60 / entry.bpm for entry in log.entries if entry.bpm and entry.second in near]
    return max([PAUSE_HALF_SECONDS / 2, *lengths])


def from_seconds(log: Log, name: str) -> Holter:
    """Format 1 has a rate for each second, and only the starts of a few events."""
    first_s, rows = log.entries[0].second, []
    for minute, group in groupby(log.entries, lambda entry: (entry.second - first_s) // 60):
        entries = list(group)
        rates = [entry.bpm for entry in entries if entry.bpm]
        spread = (min(rates), round(np.mean(rates)), max(rates)) if rates else (0, 0, 0)
        counts = (round(sum(rates) / 60), 0, 0, len(entries) - len(rates))
        rows.append((60 * minute, len(entries), *spread, *counts))
    events = [event for event in log.events if event.second >= first_s]
    findings = [
        Finding(
            _KINDS[kind],
            max(event.second + 1 - _least_seconds(log, event, kind) - first_s, 0),
            event.second + 1 - first_s,
            Strip(event.ecg_start_second - first_s, TRACE_HZ, np.array(event.ecg_mv)),
        )
        for event in events
        for kind in event.kinds
        if kind in _KINDS
    ]
    notes = [
        "This log format does not look for AF or ventricular rhythms. Its rates are of single "
        "intervals, and beats and pauses are estimated from them. Of a fast or slow episode, only "
        "the start is known."
    ]
    if irregular := [event.second - first_s for event in events if "irregular" in event.kinds]:
        notes.append(f"An irregular rhythm began at second {', '.join(map(str, irregular))}.")
    seconds = log.entries[-1].second + 1 - first_s
    minutes = np.array(rows, MINUTE)
    source = "a device's log, format 1"
    return Holter(name, source, seconds, minutes, findings, False, notes=notes, monitored=False)
