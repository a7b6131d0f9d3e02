"""The rhythm report of a device's log."""

from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np

from nanobeat_firmware.journal.decoder import Journal
from nanobeat_firmware.log import Log
from nanobeat_firmware.monitor import Kind
from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.soc.registers import TRACE_HZ

from ..report.holter import MINUTE, Finding, Holter, Strip, write_holter_report
from .log_files import Logs

_KINDS = {kind.label: kind for kind in Kind}
#: The device's clock is good to a second or two; a larger step means that it was set.
_CLOCK_STEP = timedelta(seconds=5)


def write_log_report(path: Path, logs: Logs) -> Path:
    journal, seconds = logs.journal, logs.seconds
    if journal and journal.minutes:
        return write_holter_report(path, [from_journal(journal, logs.name)])
    if seconds and seconds.entries:
        return write_holter_report(path, [from_seconds(seconds, logs.name)])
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
    notes = []
    if missing := journal.totals.episodes - len(shown):
        notes.append(f"{missing} more episodes were found, and are no longer in this log's span.")
    if unfinished := sum(not episode.ended for episode in shown):
        notes.append(f"{unfinished} episodes have no logged end, and lasted at least as shown.")
    if gaps := (end_s - first_s) // 60 - len(rows):
        notes.append(f"Logging was broken off {gaps} times; the time without it is not shown.")
    return Holter(
        name,
        "a device's log, format 2",
        max([end_s, *(episode.end_s for episode in shown)]) - first_s,
        np.array(rows, MINUTE),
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
            event.second - first_s,
            event.second - first_s + 1,
            Strip(event.ecg_start_second - first_s, TRACE_HZ, np.array(event.ecg_mv)),
        )
        for event in events
        for kind in event.kinds
        if kind in _KINDS
    ]
    notes = [
        "This log format does not look for AF or ventricular rhythms. Beats are estimated from "
        "the rates, and only the start of an episode is known."
    ]
    if irregular := [event.second - first_s for event in events if "irregular" in event.kinds]:
        notes.append(f"An irregular rhythm began at second {', '.join(map(str, irregular))}.")
    seconds = log.entries[-1].second + 1 - first_s
    minutes = np.array(rows, MINUTE)
    source = "a device's log, format 1"
    return Holter(name, source, seconds, minutes, findings, False, notes=notes, monitored=False)
