"""The `verilator` engine: the exported Verilog under a C++ harness."""

import ctypes
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.export import DETECTOR_MODULE, detector_verilog

from .result import Detections, from_events
from .verilate import build_library

HARNESS = Path(__file__).with_name("detector_harness.cpp")
_PIECE = 16_384
_EVENTS_PER_SAMPLE = 5


@cache
def detector_library(config: Config) -> ctypes.CDLL:
    verilog = detector_verilog(config)
    # The header names options that do not touch the detector, and must not cost a new build.
    logic = [line for line in verilog.splitlines() if not line.startswith("//")]
    return build_library(
        DETECTOR_MODULE,
        HARNESS,
        logic,
        lambda: {"detector.v": verilog},
        # This design runs about a tenth faster without Verilator's data-flow optimiser.
        options=["-fno-dfg"],
        flags=("-O2", "-DUNGATED"),
    )


class Bench:
    """A detector in simulation. Any library built with `HARNESS` will do, a netlist's too."""

    def __init__(self, config: Config, library: ctypes.CDLL, handle: ctypes.c_void_p) -> None:
        self.config, self.library, self.handle = config, library, handle
        self._events = np.zeros((_PIECE * _EVENTS_PER_SAMPLE, 6), np.int64)

    def run(self, chunks: Iterable[Samples], *, skip_idle: bool = True) -> Detections:
        logs, taken = [], 0
        for chunk in chunks:
            for start in range(0, len(chunk), _PIECE):
                codes = np.ascontiguousarray(chunk[start : start + _PIECE], np.int64)
                count = self.library.bench_run(
                    self.handle,
                    codes.ctypes,
                    ctypes.c_int64(len(codes)),
                    (1 << self.config.adc_bits) - 1,
                    self.config.cycles_per_sample,
                    skip_idle,
                    self._events.ctypes,
                )
                logs.append(self._events[:count].copy())
            taken += len(chunk)
        logs.append(self._events[: self.library.bench_drain(self.handle, self._events.ctypes)])
        return from_events(self.config, np.vstack(logs), taken)

    @property
    def clocked(self) -> int:
        """Cycles that were simulated, and not skipped as idle."""
        self.library.bench_clocked.restype = ctypes.c_int64
        return self.library.bench_clocked(self.handle)


@contextmanager
def open_bench(
    config: Config, library: ctypes.CDLL | None = None, seed: int = 0
) -> Iterator[Bench]:
    """A detector just out of reset. With a `seed`, uninitialised state starts at random."""
    library = library or detector_library(config)
    library.bench_open.restype = ctypes.c_void_p
    handle = ctypes.c_void_p(library.bench_open(seed))
    try:
        yield Bench(config, library, handle)
    finally:
        library.bench_close(handle)


def run_verilator(config: Config, chunks: Iterable[Samples]) -> Detections:
    with open_bench(config) as bench:
        return bench.run(chunks)
