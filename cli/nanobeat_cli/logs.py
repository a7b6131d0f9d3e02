"""How a device's logs are shown, and how its clock is given."""

import argparse
from datetime import datetime
from itertools import groupby, islice

from rich.console import RenderableType

from nanobeat_firmware.journal.decoder import Episode, Journal, Minute
from nanobeat_sim.soc.log_files import Logs

from .output import log_display, printable, table

#: A longer log gets a row for each hour, or for each day.
_MOST_ROWS = 72
_MOST_OF_A_KIND = 8
_SPANS = {"Minute": 1, "Hour": 60, "Day": 24 * 60}


def date_and_time(text: str) -> datetime:
    """An argparse type. Without a zone it is the host's; the device keeps 32-bit Unix time."""
    try:
        time = datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        time = None
    if time is None or not 2000 <= time.year <= 2100:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2026-03-01T08:30, from 2000 to 2100"
        )
    return time


def logs_display(logs: Logs) -> list[RenderableType]:
    parts: list[RenderableType] = []
    if logs.tag_text is not None:
        parts.append(f"The tag shows: {printable(logs.tag_text)}")
    if logs.seconds and (logs.internal or not logs.journal):
        parts += log_display(logs.seconds)
    elif logs.journal:
        parts += _minutes_display(logs.journal)
    if logs.journal:
        parts += _episodes_display(logs.journal)
    return parts


def _when(record: Minute | Episode) -> str:
    return f"{record.time.astimezone():%Y-%m-%d %H:%M}" if record.time else "unknown"


def _row(number: int, minutes: list[Minute]) -> list:
    rated = [minute for minute in minutes if minute.bpm_mean]
    classed = [m.ventricular_beats for m in minutes if m.ventricular_beats is not None]
    return [
        number,
        _when(minutes[0]),
        min((m.bpm_low or 0 for m in rated), default=None),
        round(sum(m.bpm_mean or 0 for m in rated) / len(rated)) if rated else None,
        max((m.bpm_high or 0 for m in rated), default=None),
        sum(m.beats for m in minutes),
        sum(classed) if classed else None,
        sum(m.af_s for m in minutes),
        sum(m.no_signal_s for m in minutes),
    ]


def _minutes_display(journal: Journal) -> list[RenderableType]:
    fitting = (name for name, span in _SPANS.items() if len(journal.minutes) <= _MOST_ROWS * span)
    unit = next(fitting)
    groups = groupby(journal.minutes, lambda minute: minute.minute // _SPANS[unit])
    headings = [unit, "Time", "Lowest bpm", "Mean", "Highest", "Beats", "Ventricular"]
    rows = [_row(number, list(minutes)) for number, minutes in groups]
    parts: list[RenderableType] = [table([*headings, "AF, s", "No signal, s"], rows)]
    if journal.overwritten_minutes:
        parts.append(f"The {journal.overwritten_minutes} minutes before these are not in this log.")
    return parts


def _episodes_display(journal: Journal) -> list[RenderableType]:
    # Kind by kind, or hours of AF would hide a pause.
    by_length = sorted(journal.episodes, key=lambda e: (e.kind, e.start_s - e.end_s))
    kinds = groupby(by_length, lambda episode: episode.kind)
    longest = [episode for _, episodes in kinds for episode in islice(episodes, _MOST_OF_A_KIND)]
    rows = [
        [
            episode.kind,
            _when(episode),
            f"{episode.start_s:.1f}",
            f"{'' if episode.ended else 'at least '}{episode.end_s - episode.start_s:.1f}",
            "yes" if episode.ecg_mv else "no",
        ]
        for episode in sorted(longest, key=lambda episode: episode.start_s)
    ]
    total = journal.totals.episodes
    some = f"{len(rows)} of {total} episodes: the longest of each kind"
    title = "Episodes" if len(rows) == total else some
    return [table(["Kind", "Time", "Start, s", "Length, s", "Strip"], rows, title)] if rows else []
