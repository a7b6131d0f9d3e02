"""What a command hands back, and how figures are shown."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from statistics import median
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table

from nanobeat_firmware.log import Log
from nanobeat_hdl.errors import NanobeatError

VENTRICULAR_HEADINGS = {
    "ventricular_found": "V found",
    "ventricular_se": "V Se",
    "ventricular_pp": "V +P",
}


@dataclass
class Outcome:
    #: Printed with `--json`; otherwise `display` is.
    data: dict[str, Any]
    display: list[RenderableType]
    #: Failures that did not keep the rest of the work from being done.
    errors: list[NanobeatError] = field(default_factory=list)


def stdout() -> Console:
    """Without markup, so that a user's text stays text; a pipe gets whole lines."""
    width = None if sys.stdout.isatty() else 240
    return Console(markup=False, highlight=False, emoji=False, width=width)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def complain(message: str) -> None:
    print(f"nanobeat: {printable(message)}", file=sys.stderr)


def warn(name: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(printable(f"warning: {name}: {warning}"), file=sys.stderr)


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> Table:
    result = Table(title=title or None, box=box.SIMPLE_HEAD, title_justify="left", pad_edge=False)
    for index, heading in enumerate(headings):
        result.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        result.add_row(*map(_cell, row))
    return result


def score_table(data: dict[str, Any], title: str) -> Table:
    counts, shares = ("tp", "fn", "fp"), ("se", "pp", "f1", *VENTRICULAR_HEADINGS)
    rows = [
        [record[key] for key in ("record", "channel", "beats", *counts, *shares)]
        for record in data["records"]
    ]
    if len(rows) > 1 and data["gross"]["f1"] is not None:
        rows.append(["gross", "", "", *(data["gross"][key] for key in counts + shares)])
        rows.append(["average", *[""] * 5, *(data["average"].get(key, "") for key in shares)])
    headings = ["Record", "Channel", "Beats", "TP", "FN", "FP", "Se %", "+P %", "F1 %"]
    return table([*headings, *VENTRICULAR_HEADINGS.values()], rows, title)


def log_display(log: Log) -> list[RenderableType]:
    """A row for each minute, the events, and whether the log has filled up."""
    rows = []
    for minute, group in groupby(log.entries, lambda entry: entry.second // 60):
        rates = [entry.bpm for entry in group]
        known = [rate for rate in rates if rate]
        spread = [min(known), round(median(known)), max(known)] if known else [None] * 3
        rows.append([minute, len(rates), *spread, len(rates) - len(known)])
    headings = ["Minute", "Entries", "Lowest bpm", "Median", "Highest", "Without a rate"]
    parts: list[RenderableType] = [table(headings, rows)]
    parts += [f"Event at second {event.second}: {', '.join(event.kinds)}" for event in log.events]
    if log.overwritten_seconds or log.overwritten_events:
        parts.append(
            f"The log is full: its oldest {log.overwritten_seconds} seconds and "
            f"{log.overwritten_events} events were overwritten."
        )
    if lost := sum(entry.status == "beats_lost" for entry in log.entries):
        parts.append(f"The beat FIFO overflowed: {lost} seconds have no rate.")
    return parts


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}"
    return "-" if value is None else printable(str(value))
