"""An ISO 15693 reader: a phone that reads the NDEF message, or an app that uses the mailbox."""

import struct
from collections.abc import Callable
from typing import Self

from nanobeat_firmware.protocol import ANSWER, Command
from nanobeat_firmware.readout import LinkError, Readout, Refused
from nanobeat_firmware.tag import TAG_BYTES, message_span

from .board import Board

_HIGH_RATE, _ADDRESSED, _ONE_SLOT_INVENTORY = 0x02, 0x20, 0x26
_INVENTORY, _READ_BLOCKS = 0x01, 0x33
_MANAGE_GPO, _WRITE_MESSAGE, _MESSAGE_LENGTH, _READ_MESSAGE = 0xA9, 0xAA, 0xAB, 0xAC
_READ_DYNAMIC, _MAILBOX_CONTROL, _PULSE = 0xAD, b"\x0d", b"\x80"
_MANUFACTURER = b"\x02"
_ENABLED, _FROM_HOST = 1, 2
_BLOCK = 4
#: As Android reads.
_BLOCKS_AT_ONCE = 32
#: At 26.48 kbit/s each way; and the CRCs, the frames' marks and the turn-round.
_BYTE_S, _FRAME_S = 8 / 26_480, 0.002
_POLL_S = 0.005
_MOST_POLLS = 300


class Phone(Readout):
    """Its field is on within a `with` block. `wait` lets the simulated board's time pass."""

    name = "the tag"

    def __init__(self, board: Board, wait: Callable[[float], None]) -> None:
        self.board, self.wait = board, wait
        self._uid, self._sequence = b"", 0

    def __enter__(self) -> Self:
        self.board.set(field=True)
        self.wait(0.001)
        self._uid = self._insist(bytes([_ONE_SLOT_INVENTORY, _INVENTORY, 0]), 9)[1:]
        return self

    def __exit__(self, *_: object) -> None:
        self.board.set(field=False)

    def _insist(self, frame: bytes, expected: int) -> bytes:
        """The tag is silent, or says that it is busy, while I2C has it."""
        for _ in range(_MOST_POLLS):
            seconds = _FRAME_S + _BYTE_S * (len(frame) + expected)
            answer = self.board.radio(frame, seconds)
            self.wait(seconds if answer else _POLL_S)
            if answer[:1] == b"\0":
                return answer[1:]
            if answer and answer[1] != 0x0F:
                raise Refused(f"{self.name}: command {frame[1]:02X} gave error {answer[1]:02X}")
        raise LinkError(f"{self.name}: no answer to command {frame[1]:02X}")

    def command(self, code: int, arguments: bytes = b"", expected: int = 1) -> bytes:
        head = bytes([_HIGH_RATE | _ADDRESSED, code]) + _MANUFACTURER * (code >= 0xA0)
        return self._insist(head + self._uid + arguments, expected)

    def read_message(self) -> bytes | None:
        """The NDEF message. None from a tag that is not formatted, or whose length is nonsense."""

        def read(address: int) -> bytes:
            arguments = struct.pack("<HH", address // _BLOCK, _BLOCKS_AT_ONCE - 1)
            return self.command(_READ_BLOCKS, arguments, _BLOCK * _BLOCKS_AT_ONCE)

        memory = read(0)
        span = message_span(memory)
        if span is None or span.stop > TAG_BYTES:
            return None
        while len(memory) < span.stop:
            memory += read(len(memory))
        return memory[span]

    def _mailbox_shows(self, flag: int) -> bool:
        for _ in range(_MOST_POLLS):
            self.wait(_POLL_S)
            if self.command(_READ_DYNAMIC, _MAILBOX_CONTROL)[0] & flag:
                return True
        return False

    def request(self, command: Command, body: bytes = b"", size: int = 0) -> bytes:
        """Through the mailbox, which the SoC opens when the tag's GPO pin is pulsed."""
        self._sequence = (self._sequence + 1) % 256
        if not self.command(_READ_DYNAMIC, _MAILBOX_CONTROL)[0] & _ENABLED:
            self.command(_MANAGE_GPO, _PULSE)
            if not self._mailbox_shows(_ENABLED):
                raise LinkError(f"{self.name}: the mailbox does not open")
        message = bytes([command, self._sequence]) + body
        self.command(_WRITE_MESSAGE, bytes([len(message) - 1]) + message)
        if not self._mailbox_shows(_FROM_HOST):
            raise LinkError(f"{self.name}: no answer comes through the mailbox")
        last = self.command(_MESSAGE_LENGTH)[0]
        answer = self.command(_READ_MESSAGE, bytes([0, last]), last + 1)
        if answer[:2] != bytes([command | ANSWER, self._sequence]) or len(answer) < 2 + size:
            raise Refused(f"{self.name}: the device refused {command.name}")
        return answer[2:]
