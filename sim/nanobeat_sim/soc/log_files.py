"""Opens and saves a device's logs: as they came, and decoded."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from nanobeat_firmware.journal.decoder import Journal, decode_journal, is_journal, with_strip_scale
from nanobeat_firmware.journal.layout import LARGEST_BYTES
from nanobeat_firmware.log import LOG_BYTES, Log, decode, scale_of, with_scale
from nanobeat_firmware.tag import decode_tag, looks_like_tag

from ..system import encoding
from ..system.files import protect, write_atomically

#: Text takes several characters for each byte.
_LARGEST_FILE = 16 * LARGEST_BYTES
#: A line's address, and what may stand between its bytes.
_NO_DIGITS = re.compile(r"^\s*\w+:\s|0x|[\s:,]", re.M)


def _from_hexadecimal(content: bytes) -> bytes:
    """Phones' apps and terminals give a dump as text. Anything else is left as it is."""
    try:
        return bytes.fromhex(_NO_DIGITS.sub("", encoding.decode(content)))
    except ValueError:
        return content


def save_log(image: bytes, stem: Path, inputs: Iterable[Path] = ()) -> list[str]:
    """Write `stem` .nblog, .csv and .json; for format 2, `stem`-episodes.csv too."""
    log = decode_journal(image) if is_journal(image) else decode(image)
    contents: dict = {".nblog": image, ".csv": log.as_csv()}
    contents[".json"] = json.dumps(log.as_dict()) + "\n"
    if isinstance(log, Journal):
        contents["-episodes.csv"] = log.episodes_as_csv()
    paths = {suffix: stem.with_name(f"{stem.name}{suffix}") for suffix in contents}
    for path in paths.values():
        protect(path, inputs)
    return [str(write_atomically(paths[suffix], content)) for suffix, content in contents.items()]


@dataclass
class Logs:
    """What a device, a tag or a file gave: either format's image, or both."""

    name: str
    seconds_image: bytes | None = None
    journal_image: bytes | None = None
    #: The journal is the short one in the NVRAM, so format 1 is the device's log.
    internal: bool = False
    tag_text: str | None = None
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def from_file(cls, path: Path) -> "Logs":
        """A saved log, a dump of the FRAM, or a dump of the tag; as bytes or in hexadecimal."""
        with path.open("rb") as file:
            image = _from_hexadecimal(file.read(_LARGEST_FILE))
        logs = cls(str(path))
        if looks_like_tag(image):
            message = decode_tag(image, logs.name)
            logs.tag_text, image = message.text, message.journal
        if is_journal(image):
            logs.journal_image, whole = image, decode_journal(image, logs.name).geometry.size
        else:
            logs.seconds_image, whole = image, LOG_BYTES
            decode(image, logs.name)
        if len(image) < whole:
            logs.warnings.append(f"holds only {len(image)} of a log's {whole} bytes")
        return logs

    def with_scale(self, scale: int) -> "Logs":
        """ECG that the device logged without knowing its front end gets this scale word."""
        if not scale:
            return self
        seconds, journal = self.seconds_image, self.journal_image
        if seconds and not scale_of(seconds):
            seconds = with_scale(seconds, scale)
        journal = journal and with_strip_scale(journal, scale)
        return replace(self, seconds_image=seconds, journal_image=journal)

    @cached_property
    def seconds(self) -> Log | None:
        return decode(self.seconds_image, self.name) if self.seconds_image else None

    @cached_property
    def journal(self) -> Journal | None:
        return decode_journal(self.journal_image, self.name) if self.journal_image else None

    def as_dict(self) -> dict[str, Any]:
        parts = [log.as_dict() for log in (self.seconds, self.journal) if log]
        first, last = (parts[-1], parts[0]) if self.internal else (parts[0], parts[-1])
        return first | last | ({} if self.tag_text is None else {"tag_text": self.tag_text})

    def save(self, stem: Path, inputs: Iterable[Path] = ()) -> list[str]:
        """The device's log under `stem`, and the other, if there is one, under a longer name."""
        images = {"-journal": self.journal_image, "-seconds": self.seconds_image}
        kept = [(ending, image) for ending, image in images.items() if image]
        (_, main), *other = reversed(kept) if self.internal else kept
        return [
            path
            for ending, image in [("", main), *other]
            for path in save_log(image, stem.with_name(stem.name + ending), inputs)
        ]
