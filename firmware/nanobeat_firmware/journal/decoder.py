"""Reads an image of log format 2: a FRAM's contents, or the MIME record of a tag."""

import binascii
import csv
import io
import struct
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from datetime import UTC, datetime
from typing import Any

from nanobeat_hdl.errors import NanobeatError

from ..log import MAGIC
from ..monitor import TICK_HZ, Kind
from ..scale import millivolts
from . import layout
from .layout import Geometry

_TICKS_PER_MINUTE = 60 * TICK_HZ


@dataclass(frozen=True)
class Minute:
    #: Counts minutes of logging. One that a loss of power or a replay cut short is left out.
    minute: int
    #: Of its start. None from a loss of power until the host sets the clock.
    time: datetime | None
    bpm_low: int | None
    bpm_mean: int | None
    bpm_high: int | None
    beats: int
    #: None from a detector that gives no classes.
    ventricular_beats: int | None
    af_s: int
    no_signal_s: int


@dataclass(frozen=True)
class Episode:
    number: int
    kind: str
    #: Seconds on the axis of the minutes: minute n begins at 60 n.
    start_s: float
    end_s: float
    #: If not, it lasted at least until `end_s`: it still goes on, or the power was lost.
    ended: bool
    time: datetime | None
    #: The strip, at 128 S/s, if it was kept.
    ecg_start_s: float | None = None
    ecg_mv: tuple[float, ...] = ()


@dataclass(frozen=True)
class Totals:
    """What has been given a number or a slot, whether or not it is still there."""

    strips: int = 0
    minutes: int = 0
    episodes: int = 0
    of_kind: tuple[int, ...] = (0,) * layout.EPISODE_KINDS


@dataclass(frozen=True)
class Journal:
    geometry: Geometry
    totals: Totals
    minutes: list[Minute]
    episodes: list[Episode]

    @property
    def overwritten_minutes(self) -> int:
        """The last minute to have a number is still being counted, and has taken no slot."""
        return max(self.totals.minutes - 1 - self.geometry.minutes, 0)

    def as_dict(self) -> dict[str, Any]:
        return {
            "log_version": layout.JOURNAL_VERSION,
            "minutes": [_plain(minute) for minute in self.minutes],
            "episodes": [_plain(episode) for episode in self.episodes],
            "episode_counts": {Kind(n).label: count for n, count in enumerate(self.totals.of_kind)},
            "overwritten_minutes": self.overwritten_minutes,
            "capacity_days": self.geometry.days,
        }

    def as_csv(self) -> str:
        """The minutes."""
        return _csv([field.name for field in fields(Minute)], self.minutes)

    def episodes_as_csv(self) -> str:
        return _csv(["number", "kind", "start_s", "end_s", "ended", "time"], self.episodes)


def _plain(record: Minute | Episode) -> dict[str, Any]:
    return asdict(record) | {"time": record.time and record.time.isoformat()}


def _csv(columns: list[str], records: list[Minute] | list[Episode]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(_plain, records))
    return text.getvalue()


def is_journal(image: bytes) -> bool:
    return image.startswith(MAGIC + struct.pack("<I", layout.JOURNAL_VERSION))


def sealed(record: bytes) -> bytes:
    """With its commit byte, and the CRC that it has while its own CRC's place is zero."""
    head = bytes([layout.COMMITTED, record[1]])
    crc = binascii.crc_hqx(head + bytes(2) + record[4:], 0)
    return head + crc.to_bytes(2, "little") + record[4:]


def _record(image: bytes, address: int, form: struct.Struct) -> tuple[int, ...] | None:
    """Its fields, if it is committed and whole."""
    record = image[address : address + form.size]
    if len(record) < form.size or record[0] != layout.COMMITTED:
        return None
    return form.unpack(record) if record == sealed(record) else None


def with_strip_scale(image: bytes, scale: int) -> bytes:
    """Gives a scale word to the strips that have none."""
    geometry, changed = decode_head(image, "the log")[0], bytearray(image)
    for slot in range(geometry.strips_at, geometry.size, layout.STRIP_BYTES):
        address = slot + layout.ENDING.size
        if strip := _record(image, address, layout.STRIP):
            *opening, own, samples, crc = strip
            record = sealed(layout.STRIP.pack(*opening, own or scale, samples, crc))
            changed[address : address + len(record)] = record
    return bytes(changed)


def decode_head(image: bytes, name: str) -> tuple[Geometry, Totals]:
    """From the first `MINUTES_AT` bytes."""
    if len(image) < layout.MINUTES_AT or not is_journal(image):
        raise NanobeatError(f"{name}: is not a nanobeat log")
    geometry = Geometry(*layout.HEADER.unpack_from(image)[2:])
    if geometry.size > layout.LARGEST_BYTES:
        raise NanobeatError(f"{name}: the log's header is damaged")
    places = (layout.TOTALS_AT, layout.TOTALS_AT + layout.TOTALS_BYTES)
    found = filter(None, (_record(image, address, layout.TOTALS) for address in places))
    copies = [Totals(strips, m, e, tuple(of_kind)) for strips, m, e, *of_kind in found]
    return geometry, max(copies, key=lambda each: each.minutes + each.episodes, default=Totals())


def used_spans(geometry: Geometry, totals: Totals) -> list[range]:
    """The addresses after the head that can hold anything."""
    spans = [
        (layout.MINUTES_AT, min(totals.minutes, geometry.minutes) * layout.MINUTE_BYTES),
        (geometry.episodes_at, min(totals.episodes, geometry.episodes) * layout.EPISODE_BYTES),
        (geometry.strips_at, min(totals.strips, geometry.strips) * layout.STRIP_BYTES),
    ]
    return [range(start, start + size) for start, size in spans]


def decode_journal(image: bytes, name: str = "the device's log") -> Journal:
    """An image that ends early, or is damaged, gives the records that it holds whole."""
    geometry, totals = decode_head(image, name)
    empty = Journal(geometry, totals, [], [])
    # A slot that a loss of power kept from being written still holds the last lap's minute.
    minutes = {
        minute.minute: minute
        for minute in _minutes(image, geometry)
        if minute.minute >= empty.overwritten_minutes
    }
    latest_tick = max(totals.minutes, max(minutes, default=0) + 2) * _TICKS_PER_MINUTE
    episodes: dict[int, Episode] = {}
    for episode in _episodes(image, geometry, latest_tick + _TICKS_PER_MINUTE):
        # The ring's copy comes first. Either copy alone may have the ending.
        other = episodes.get(episode.number, episode)
        if other.ended:
            episode = replace(episode, end_s=other.end_s, ended=True)
        episodes[episode.number] = episode
    return replace(
        empty,
        minutes=[minutes[number] for number in sorted(minutes)],
        episodes=[_bounded(episodes[number], minutes) for number in sorted(episodes)],
    )


def _time(unix: int) -> datetime | None:
    return datetime.fromtimestamp(unix, UTC) if unix else None


def _minutes(image: bytes, geometry: Geometry) -> Iterator[Minute]:
    for address in range(layout.MINUTES_AT, geometry.episodes_at, layout.MINUTE_BYTES):
        if record := _record(image, address, layout.MINUTE):
            mean, number, time, beats, ventricular, low, high, af_s, no_signal_s = record
            classed = None if ventricular == layout.NO_CLASSES else ventricular
            rates = (low or None, mean or None, high or None)
            yield Minute(number, _time(time), *rates, beats, classed, af_s, no_signal_s)


def _episodes(image: bytes, geometry: Geometry, later_tick: int) -> Iterator[Episode]:
    def seconds(tick: int) -> float:
        """Ticks wrap after 388 days."""
        return (later_tick - (later_tick - tick) % (1 << 32)) / TICK_HZ

    slots = [
        (range(geometry.episodes_at, geometry.strips_at, layout.EPISODE_BYTES), layout.OPENING),
        (range(geometry.strips_at, geometry.size, layout.STRIP_BYTES), layout.STRIP),
    ]
    for addresses, form in slots:
        for address in addresses:
            opening = _record(image, address + layout.ENDING.size, form)
            if not opening or opening[0] >= layout.EPISODE_KINDS:
                continue
            kind, number, start, time, *strip = opening
            ending = _record(image, address, layout.ENDING)
            end = ending[1] if ending and ending[0] == number else None
            times = seconds(start), seconds(start if end is None else end)
            episode = Episode(number, Kind(kind).label, *times, end is not None, _time(time))
            if strip:
                first_tick, scale, samples, crc = strip
                ecg_at = address + layout.ENDING.size + form.size
                ecg = image[ecg_at : ecg_at + samples]
                # A strip is read in several pieces, between which it can be replaced.
                if len(ecg) == samples and binascii.crc_hqx(ecg, 0) == crc:
                    episode = replace(
                        episode, ecg_start_s=seconds(first_tick), ecg_mv=millivolts(ecg, scale)
                    )
            yield episode


def _bounded(episode: Episode, minutes: dict[int, Minute]) -> Episode:
    """An episode without an ending was still open when the last minute before a gap was written."""
    if episode.ended:
        return episode
    gap = int(episode.start_s // 60)
    while gap in minutes:
        gap += 1
    return replace(episode, end_s=max(episode.start_s, 60.0 * gap))
