"""The requests that only read, for whatever carries them: the UART, or the tag's mailbox."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from nanobeat_hdl.config import RhythmLimits
from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.soc import registers

from .journal.decoder import decode_head, used_spans
from .journal.layout import MINUTE_BYTES, MINUTES_AT
from .limit_words import LIMIT_BYTES, unpack_limits
from .protocol import LONGEST_READ, Command, Fram, Tag

#: Whole minutes, so that each is read as it was at one moment. Episodes divide `LONGEST_READ`.
_PIECES = (LONGEST_READ // MINUTE_BYTES * MINUTE_BYTES, LONGEST_READ, LONGEST_READ)
_FRAM_TROUBLES = {
    Fram.MISSING: "no FRAM answers",
    Fram.UNKNOWN: "the FRAM is of an unknown kind",
    Fram.PROTECTED: "the FRAM is write-protected (`board erase` lifts that, and clears it)",
    Fram.FOREIGN: "the FRAM holds something else, and is left alone (`board erase` clears it)",
    Fram.FAILED: "a write to the FRAM did not read back",
}
_TAG_TROUBLES = {
    Tag.MISSING: "no NFC tag answers",
    Tag.UNKNOWN: "the NFC tag is no ST25DV64KC",
    Tag.PROTECTED: "the NFC tag is write-protected",
    Tag.LOCKED: "the NFC tag's password has been changed, so its mailbox may not work",
}


class LinkError(NanobeatError):
    """The device does not answer, or not as nanobeat firmware does."""


class Refused(LinkError):
    """The device understood a request, and would not carry it out."""


class Incomplete(LinkError):
    """The link failed during a read-out. `image` is what had been read."""

    def __init__(self, message: str, image: bytes) -> None:
        super().__init__(message)
        self.image = image


@dataclass(frozen=True)
class State:
    #: The PARTS register.
    parts: dict[str, int]
    fram: Fram
    #: Of a chip that was recognised.
    fram_bytes: int
    tag: Tag
    #: Unix time, or 0 if it has not been set since the last loss of power.
    clock: int
    #: See scale.py.
    scale: int
    #: None from firmware whose limits are fixed.
    limits: RhythmLimits | None = None

    @property
    def troubles(self) -> list[str]:
        """A line for each part that is not doing its job."""
        lines = [_TAG_TROUBLES[self.tag]] if self.tag in _TAG_TROUBLES else []
        if self.fram in _FRAM_TROUBLES:
            lines.insert(0, f"{_FRAM_TROUBLES[self.fram]}; the internal log goes on")
        if self.parts["max30003"] and not self.parts["max30003_running"]:
            lines.append("the MAX30003 has not started")
        return lines


class Readout(ABC):
    name: str

    @abstractmethod
    def request(self, command: Command, body: bytes = b"", size: int = 0) -> bytes:
        """The body of the answer, of at least `size` bytes."""

    def state(self) -> State | None:
        """None from firmware that has no journal."""
        try:
            body = self.request(Command.STATE, size=24)
        except Refused:
            return None
        parts, fram, fram_bytes, tag, clock, scale = struct.unpack_from("<6I", body)
        if fram >= len(Fram) or tag >= len(Tag):
            raise LinkError(f"{self.name}: the device is of an unknown kind")
        words = body[24:][:LIMIT_BYTES]
        limits = unpack_limits(words) if len(words) == LIMIT_BYTES else None
        built = registers.PARTS.unpack(parts)
        return State(built, Fram(fram), fram_bytes, Tag(tag), clock, scale, limits)

    def read_journal(self, progress: Callable[[float], None] = lambda share: None) -> bytes:
        """Its image, with zeros where nothing has been written. May raise `Incomplete`."""

        def read(address: int, count: int) -> bytes:
            body = struct.pack("<BxI", count, address)
            return self.request(Command.READ_JOURNAL, body, count)[:count]

        head = read(0, MINUTES_AT)
        geometry, totals = decode_head(head, self.name)
        image, spans = bytearray(head.ljust(geometry.size, b"\0")), used_spans(geometry, totals)
        done, total = 0, sum(map(len, spans))
        try:
            for span, piece in zip(spans, _PIECES, strict=True):
                for address in span[::piece]:
                    count = min(piece, span.stop - address)
                    image[address : address + count] = read(address, count)
                    done += count
                    progress(count / total)
        except LinkError as error:
            message = f"{error} Only {done} of {total} bytes were read."
            raise Incomplete(message, bytes(image)) from error
        return bytes(image)
