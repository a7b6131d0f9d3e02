"""Runs the SoC on a recording, with losses of power if asked, and reads its log over the UART."""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nanobeat_firmware.client import Client
from nanobeat_firmware.log import Log, decode
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.soc.power import ROWS, Phase
from nanobeat_hdl.soc.soc import MCU_HZ

from .check import Stretch
from .simulator import Counters, SimulatedSoc

#: Second n is logged half a second after it ends.
_LOGGING_LAG_S = 0.6
#: The MCU is so rarely on that cuts at random times would hardly ever hit it. They are aimed in
#: turn at these phases, and land on a random one of so many fast cycles from its start.
_AIMS = [(None, 0), (Phase.STORE, ROWS + 2), (Phase.RECALL, ROWS + 2), (Phase.RUN, 9000)]
_AIMS += [(Phase.STORE, ROWS + 2), (Phase.CHECKPOINT, ROWS + 2)]


@dataclass(frozen=True)
class Session:
    image: bytes
    log: Log
    #: Up to the start of the read-out.
    counters: Counters
    cuts_by_phase: dict[str, int]
    cpu_s: float
    stretches: list[Stretch]

    @property
    def mcu_active_ratio(self) -> float:
        return self.counters.powered_cycles / self.counters.slow_cycles

    @property
    def store_recall_us(self) -> float:
        """One store and one recall, from the counted cycles of the controller's phases."""
        cycles, entries = self.counters.cycles_in, self.counters.entries_to
        phases = (Phase.STORE, Phase.ISOLATE, Phase.RECALL, Phase.DUMMY_ACCESS)
        return sum(cycles[phase] / max(entries[phase], 1) for phase in phases) / MCU_HZ * 1e6


class Tape:
    """Passes codes on to the SoC, and keeps them for the check."""

    def __init__(self, chunks: Iterable[Samples]) -> None:
        self._chunks = chunks
        self._kept = [np.zeros(0, np.int16)]

    def __iter__(self) -> Iterator[Samples]:
        for chunk in self._chunks:
            self._kept.append(chunk.astype(np.int16))
            yield chunk

    def first(self, count: int) -> Samples:
        """As the converter gave them: it holds the last code once there are no more."""
        codes = np.concatenate(self._kept)[:count]
        return np.pad(codes, (0, count - len(codes)), "edge")


def run_session(
    soc: SimulatedSoc,
    tape: Tape,
    seconds: float,
    power_cuts: int = 0,
    seed: int = 0,
    progress: Callable[[float], None] = lambda seconds: None,
) -> Session:
    """Log for `seconds`. A cut may wait for its phase, so many of them can make the run longer."""
    started, rng = time.process_time(), np.random.default_rng(seed)
    marks: list[Counters] = []
    phases: Counter[str] = Counter()

    def run_to(moment: float) -> None:
        while (left := moment - soc.counters.seconds) > 1e-6:
            soc.run(min(left, 2.0))
            progress(min(left, 2.0))

    for moment, (phase, span) in zip(
        np.sort(rng.uniform(0, max(seconds - 3, 0), power_cuts)), itertools.cycle(_AIMS)
    ):
        run_to(moment)
        if phase is not None:
            soc.run(1.7, until=phase, delay=int(rng.integers(span)))
        marks.append(soc.counters)
        phases[soc.phase.name.lower()] += 1
        soc.cut_power()
    # After the last cut the firmware gets time to show that it logs again.
    run_to(max(seconds, soc.counters.seconds + 2 * bool(marks)) + _LOGGING_LAG_S)
    if power_cuts or seconds % 1:
        # Read out just after a tick, so that none comes in the middle of it.
        soc.run(1.1, until=Phase.STORED)
    counters, cpu_s = soc.counters, time.process_time() - started

    image = b"".join(Client(soc, "the simulated SoC").read_log())
    codes = tape.first(counters.samples)
    stretches = [
        Stretch(
            codes[mark.samples_at_reset : mark.samples],
            mark.samples_at_store - mark.samples_at_reset,
        )
        for mark in [*marks, counters]
    ]
    return Session(image, decode(image), counters, dict(phases), cpu_s, stretches)
