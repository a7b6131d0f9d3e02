"""The SoC's Verilog with its firmware, under the C++ harness."""

import ctypes
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from nanobeat_firmware.build import firmware_image, with_built_limits, with_built_scale
from nanobeat_firmware.protocol import END
from nanobeat_hdl.config import Config, RhythmLimits
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.export import SOC_MODULE, soc_netlist
from nanobeat_hdl.soc.nonvolatile import CELLS, cell_model
from nanobeat_hdl.soc.power import Phase
from nanobeat_hdl.soc.registers import CODE_BYTES
from nanobeat_hdl.writer.modules import write_modules

from ..engines.verilate import build_library
from .parts.board import PICOSECONDS, Board, model_sources
from .parts.chips import DEFAULT_FRAM, FRAM_CHIPS, FramChip

#: Simulated seconds for which a read of the serial port waits.
READ_TIMEOUT_S = 0.03


@dataclass(frozen=True)
class Counters:
    """Since the first power-up. Cycles of the slow clock, but `cycles_in` of the fast one."""

    picoseconds: int
    slow_cycles: int
    powered_cycles: int
    oscillator_cycles: int
    nvram_reads: int
    nvram_writes: int
    #: Conversions: in all, up to the last loss of power, and up to the last wake-up that has
    #: ended in a finished store.
    samples: int
    samples_at_reset: int
    samples_at_store: int
    beats: int
    #: What the scan chain last latched.
    trims: int
    cycles_in: dict[Phase, int]
    entries_to: dict[Phase, int]

    @property
    def seconds(self) -> float:
        return self.picoseconds / PICOSECONDS


def library_of(netlist: str, flags: Sequence[str]) -> ctypes.CDLL:
    sources = {"soc.v": "\n".join(write_modules(netlist).values())}
    sources |= {f"{name}.v": cell_model(name) for name in CELLS} | model_sources()
    harness = Path(__file__).with_name("soc_harness.cpp")
    return build_library(SOC_MODULE, harness, list(sources.values()), lambda: sources, flags=flags)


@cache
def soc_library(config: Config) -> ctypes.CDLL:
    pins = {"TRIMS": config.has_trims, "FRAM": config.fram, "NFC": config.nfc}
    pins[config.converter.upper()] = config.converter != "external"
    flags = [f"-D{name}" for name, built in pins.items() if built]
    # -O2 takes nearly twice as long to compile, and runs no faster.
    return library_of(soc_netlist(config), ["-O1", *flags])


class SimulatedSoc:
    """A programmed SoC at the moment that it gets power. It is also a port for a `Client`.

    `codes` are the converter's; for a MAX30003, its own 18-bit ones. `fram` is the chip that is
    fitted, if the SoC is built for one, and `scale` the firmware's scale word.
    """

    def __init__(
        self,
        config: Config,
        codes: Iterable[Samples] = (),
        seed: int = 0,
        library: ctypes.CDLL | None = None,
        *,
        fram: FramChip | None = FRAM_CHIPS[DEFAULT_FRAM],
        scale: int = 0,
    ) -> None:
        self.config, self.scale = config, scale
        # The limits are the firmware's, so one build serves them all.
        self._library = library or soc_library(replace(config, **RhythmLimits._field_defaults))
        self._library.soc_open.restype = self._library.soc_parts.restype = ctypes.c_void_p
        self._library.soc_handed_over.restype = ctypes.POINTER(ctypes.c_int32)
        image = with_built_limits(with_built_scale(firmware_image(), scale), config.rhythm_limits)
        image = image.ljust(CODE_BYTES, b"\0")
        mask = (1 << config.adc_bits) - 1
        world = self._library.soc_open(seed % (1 << 30), mask, image, len(image) // 4)
        self._handle = ctypes.c_void_p(world)
        self._codes, self._fed = iter(codes), 0
        parts = ctypes.c_void_p(self._library.soc_parts(self._handle))
        self.board = Board(self._library, parts, config, fram)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._library.soc_close(self._handle)

    @property
    def counters(self) -> Counters:
        values = np.zeros(11 + 2 * len(Phase), np.int64)
        self._library.soc_counters(self._handle, values.ctypes)
        by_phase = (
            dict(zip(Phase, row, strict=True)) for row in values[11:].reshape(2, -1).tolist()
        )
        counts: list = [*values[:11].tolist(), *by_phase]
        return Counters(*counts)

    @property
    def max30003_codes(self) -> Samples:
        """At each conversion so far, the last good code that the chip had handed over."""
        codes = self._library.soc_handed_over(self._handle)
        return np.ctypeslib.as_array(codes, (self.counters.samples,)).astype(np.int64)

    @property
    def phase(self) -> Phase:
        return Phase(self._library.soc_phase(self._handle))

    def run(
        self, seconds: float, until: Phase | None = None, delay: int = 0, byte: int = -1
    ) -> None:
        """Stops sooner `delay` fast cycles after entering `until`, on receiving `byte`, or at a
        write that `board.trap` names.
        """
        needed = self.counters.samples + seconds * self.config.sample_rate + 2
        while self._fed < needed and (chunk := next(self._codes, None)) is not None:
            codes = np.ascontiguousarray(chunk, np.int64)
            self._library.soc_feed(self._handle, codes.ctypes, ctypes.c_int64(len(codes)))
            self._fed += len(codes)
        duration, phase = round(seconds * PICOSECONDS), -1 if until is None else until
        self._library.soc_run(
            self._handle, ctypes.c_int64(duration), phase, ctypes.c_int64(delay), byte
        )

    def cut_power(self) -> None:
        """All power is lost at this instant, and then returns."""
        self._library.soc_cut_power(self._handle)

    def set_pins(self, *, lead_off: bool = False, load: bool = False) -> None:
        self._library.soc_set_pins(self._handle, lead_off, load)

    def write(self, data: bytes) -> None:
        self._library.soc_send(self._handle, data, ctypes.c_int64(len(data)))

    def wait(self, seconds: float) -> None:
        self.run(seconds)

    def read(self) -> bytes:
        self.run(READ_TIMEOUT_S, byte=END)
        buffer = ctypes.create_string_buffer(4096)
        count = self._library.soc_receive(self._handle, buffer, len(buffer))
        return buffer.raw[:count]
