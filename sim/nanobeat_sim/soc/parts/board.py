"""The parts on a simulated board: their conditions, their contents, and how they were treated."""

import ctypes
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from nanobeat_firmware.tag import TAG_BYTES
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed

from .chips import FramChip

PICOSECONDS = 10**12
_NAMES = ("FRAM", "NFC tag", "MAX30003")


def model_sources() -> dict[str, str]:
    return {path.name: path.read_text() for path in sorted(Path(__file__).parent.glob("*.h"))}


@dataclass(frozen=True)
class Usage:
    """Since the first power-up."""

    seconds: float
    fram_selected_s: float
    fram_asleep_s: float
    tag_powered_s: float
    tag_bus_s: float
    tag_programming_s: float
    fram_bytes_written: int
    tag_writes: int
    #: Of the row that has been written most often.
    tag_wear: int
    tag_has_power: int
    max_overflows: int
    #: The run has stopped at a write that `Board.trap` named.
    trapped: int


class Board:
    """Fits the parts that `config` is built for. The FRAM is blank, and the tag as shipped."""

    def __init__(
        self, library: ctypes.CDLL, handle: ctypes.c_void_p, config: Config, fram: FramChip | None
    ) -> None:
        self.library, self.handle = library, handle
        library.parts_set.restype = library.parts_drive.restype = ctypes.c_bool
        library.parts_breach.restype = ctypes.c_char_p
        library.parts_memory.restype = ctypes.POINTER(ctypes.c_uint8)
        self.fram_chip = fram if config.fram else None
        if self.fram_chip:
            library.parts_fit_fram(handle, np.array(self.fram_chip.figures, np.int64).ctypes)
        self.set(tag_present=config.nfc, max_present=config.converter == "max30003")

    def set(self, **conditions: int) -> None:
        """By the names of `parts_set` in parts.h."""
        for name, value in conditions.items():
            if not self.library.parts_set(self.handle, name.encode(), ctypes.c_int64(value)):
                raise TypeError(f"the parts have no condition {name}")

    def trap(self, *, fram_byte: int | None = None, tag_write: int | None = None) -> None:
        """Runs stop within that byte or write, counted from 0 from now, until the power is cut."""
        usage = self.usage
        self.set(
            fram_trap=-1 if fram_byte is None else usage.fram_bytes_written + 1 + fram_byte,
            tag_trap=-1 if tag_write is None else usage.tag_writes + 1 + tag_write,
        )

    @property
    def fram(self) -> np.ndarray:
        """The chip's memory itself, not a copy."""
        assert self.fram_chip
        memory = self.library.parts_memory(self.handle, 0)
        return np.ctypeslib.as_array(memory, (self.fram_chip.size,))

    @property
    def tag(self) -> np.ndarray:
        return np.ctypeslib.as_array(self.library.parts_memory(self.handle, 1), (TAG_BYTES,))

    @property
    def usage(self) -> Usage:
        values = np.zeros(len(fields(Usage)), np.int64)
        self.library.parts_usage(self.handle, values.ctypes)
        kinds = (field.type for field in fields(Usage))
        pairs = zip(values.tolist(), kinds, strict=True)
        figures: list = [value / PICOSECONDS if kind is float else value for value, kind in pairs]
        return Usage(*figures)

    def radio(self, request: bytes, seconds: float) -> bytes:
        """The tag's answer to an ISO 15693 request that keeps it busy so long. No CRCs."""
        answer, duration = ctypes.create_string_buffer(1 + TAG_BYTES), round(seconds * PICOSECONDS)
        count = self.library.parts_radio(
            self.handle, ctypes.c_int64(duration), request, len(request), answer
        )
        return answer.raw[:count]

    def check(self) -> None:
        """Raise `CheckFailed` if a part's protocol or timing has been broken."""
        for index, name in enumerate(_NAMES):
            if breach := self.library.parts_breach(self.handle, index):
                raise CheckFailed(f"{name}: {breach.decode()}")
