"""Runs the SoC on a recording, with losses of power if asked, and reads its logs by the UART."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from nanobeat_firmware.client import Client
from nanobeat_firmware.journal.decoder import Journal, decode_journal
from nanobeat_firmware.log import Log, decode
from nanobeat_firmware.readout import State
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_hdl.periph.max30003 import to_samples
from nanobeat_hdl.soc.acquisition import tick_sample
from nanobeat_hdl.soc.power import ROWS, Phase
from nanobeat_hdl.soc.soc import MCU_HZ

from .check import Stretch, check_log
from .check_journal import check_journal, check_tag
from .parts.board import Usage
from .simulator import Counters, SimulatedSoc

_BOOT_S = 0.05
#: The detector's start-up, and the firmware's work on a tick, are over within this.
_LOGGING_S = 0.09
#: The MCU is so rarely on that cuts at random times would hardly ever hit it. They are aimed in
#: turn at these phases, and land on a random one of so many fast cycles from its start.
_AIMS = [(None, 0), (Phase.STORE, ROWS + 2), (Phase.RECALL, ROWS + 2), (Phase.RUN, 9000)]
_AIMS += [(Phase.STORE, ROWS + 2), (Phase.CHECKPOINT, ROWS + 2)]
_FRAM_WRITE, _TAG_WRITE = "fram_write", "tag_write"
#: So many seconds pass; then the cut is at one of so many bytes, if they come within so many
#: seconds more. In turn: a start's totals, an episode's records, a minute's, and a strip.
_FRAM_AIMS = [(0, 37, 1.8), (2, 130, 15), (0, 37, 1.8), (2, 58, 60), (2, 1000, 15)]
#: Those of an update that has little to copy, and when it has come after a start.
_TAG_WRITES, _FIRST_UPDATE_S = 5, 11.5
_MOST_TAG_WAITS = 600


@dataclass(frozen=True)
class Outside:
    """The journal, wherever it is kept, and what became of the parts around the SoC."""

    state: State
    journal_image: bytes
    journal: Journal
    #: Up to the start of the read-out.
    usage: Usage
    #: The tag's memory after each cut, and at the end.
    tags: list[bytes]


@dataclass(frozen=True)
class Session:
    image: bytes
    log: Log
    #: Up to the start of the read-out.
    counters: Counters
    cuts_by_phase: dict[str, int]
    cpu_s: float
    stretches: list[Stretch]
    outside: Outside | None = None

    @property
    def journal(self) -> Journal:
        assert self.outside
        return self.outside.journal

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


def _aim(soc: SimulatedSoc, number: int, rng: np.random.Generator) -> str:
    """Runs up to the moment of cut `number`, and says what it will hit."""
    config = soc.config
    aims: list = _AIMS + [_FRAM_WRITE] * config.fram + [_TAG_WRITE] * config.nfc
    turn, aim = number // len(aims), aims[number % len(aims)]
    if aim == _FRAM_WRITE:
        wait_s, span, patience_s = _FRAM_AIMS[turn % len(_FRAM_AIMS)]
        soc.run(wait_s)
        soc.board.trap(fram_byte=int(rng.integers(span)))
        soc.run(patience_s)
    elif aim == _TAG_WRITE:
        soc.board.trap(tag_write=int(rng.integers(_TAG_WRITES)))
        soc.run(_FIRST_UPDATE_S)
    elif aim[0] is not None:
        soc.run(1.8, until=aim[0], delay=int(rng.integers(aim[1])))
    return aim if soc.board.usage.trapped else soc.phase.name.lower()


def run_session(
    soc: SimulatedSoc,
    tape: Tape,
    seconds: float,
    power_cuts: int = 0,
    seed: int = 0,
    progress: Callable[[float], None] = lambda seconds: None,
    clock: datetime | None = None,
) -> Session:
    """Log for `seconds`. A cut may wait for its moment, so many of them can make the run longer.

    With `clock`, the host first sets the time of day.
    """
    started, rng = time.process_time(), np.random.default_rng(seed)
    config, client = soc.config, Client(soc, "the simulated SoC")
    marks: list[Counters] = []
    phases: Counter[str] = Counter()
    tags = []

    def run_to(moment: float) -> None:
        while (left := moment - soc.counters.seconds) > 1e-6:
            soc.run(min(left, 2.0))
            progress(min(left, 2.0))

    if clock:
        run_to(_BOOT_S)
        client.set_clock(clock)
    for number, moment in enumerate(np.sort(rng.uniform(0, max(seconds - 3, 0), power_cuts))):
        run_to(moment)
        phases[_aim(soc, number, rng)] += 1
        marks.append(soc.counters)
        soc.cut_power()
        tags += [soc.board.tag.tobytes()] * config.nfc
    # After the last cut the firmware gets time to show that it logs again.
    lag_s = tick_sample(config) / config.sample_rate + _LOGGING_S
    run_to(max(seconds, soc.counters.seconds + 2 * bool(marks)) + lag_s)
    if power_cuts or seconds % 1:
        # Read out just after a tick, so that none comes in the middle of it.
        soc.run(1.1, until=Phase.STORED)
    for _ in range(_MOST_TAG_WAITS):
        if soc.board.usage.tag_has_power:
            soc.run(0.01)
    counters, usage, cpu_s = soc.counters, soc.board.usage, time.process_time() - started
    tags += [soc.board.tag.tobytes()] * config.nfc

    image = b"".join(client.read_log())
    state, journal_image = client.state(), client.read_journal()
    assert state
    # The logging goes on during the read-out.
    marks.append(replace(counters, samples=soc.counters.samples))
    if config.converter == "max30003":
        codes, starting = to_samples(config, soc.max30003_codes), [0]
    else:
        codes, starting = tape.first(marks[-1].samples), []
    stretches = [
        Stretch(
            codes[mark.samples_at_reset : mark.samples],
            mark.samples_at_store - mark.samples_at_reset,
            starting,
        )
        for mark in marks
    ]
    outside = Outside(state, journal_image, decode_journal(journal_image), usage, tags)
    return Session(image, decode(image), counters, dict(phases), cpu_s, stretches, outside)


def check_session(soc: SimulatedSoc, session: Session) -> Counter[str]:
    """Raise `CheckFailed` unless every log is what the models imply, and no part was mistreated.

    Counts what a phone would have found on the tag, after each cut and at the end.
    """
    outside = session.outside
    assert outside
    soc.board.check()
    check_log(soc.config, session.log, session.stretches, soc.scale)
    check_journal(soc.config, outside.journal, session.stretches, soc.scale)
    return Counter(check_tag(memory, outside.journal) for memory in outside.tags)
