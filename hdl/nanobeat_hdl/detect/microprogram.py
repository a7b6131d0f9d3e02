"""Builds a configuration's microprogram for the sequencer, and runs the same one as its model."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import njit

from ..config import Config, Tuning
from ..dsp.fixed import Samples, saturated
from ..dsp.qsw import QswModel, QswState, filter_sample
from ..learned.model import learned_program
from ..sequencer.assembler import Program
from ..sequencer.compiler import compile_program
from ..sequencer.isa import SAMPLE_BITS
from ..sequencer.machine import DROPPED_BITS, ENVELOPE_FRACTION, Record, machine_at_reset
from ..sequencer.source import source_digest
from . import fused, template
from .constants import constants
from .events import BEAT, LONGEST_INTERVAL_S, mark_delay

_VARIABLES = np.dtype([(name, np.int64) for name in fused.STATE | template.STATE])


def _initial_state(config: Config) -> dict[str, int]:
    silent = {"since": LONGEST_INTERVAL_S * config.sample_rate}
    if config.detector == "template":
        return template.STATE | silent
    # Starting from the fastest rhythm, it cannot lock onto every second beat.
    return fused.STATE | silent | {"interval": 8 * config.samples(0.235)}


@cache
def microprogram(config: Config) -> Program:
    if config.detector == "learned":
        return learned_program(config)
    on_frame = fused.on_frame if config.detector == "fused" else template.on_frame
    return compile_program(on_frame, _initial_state(config), constants(config))


class MicroprogramModel:
    """Bit-exact model of the sequencer with `fused` or `template`; state carries over."""

    def __init__(self, config: Config, tuning: Tuning | None = None) -> None:
        self.config = config
        self.constants = constants(config)
        self.variables = np.zeros(1, _VARIABLES)
        for name, value in _initial_state(config).items():
            self.variables[name] = value
        threshold = (tuning or config.tuning).threshold
        self.machine = machine_at_reset(-mark_delay(config), self.constants.ring_size, threshold)

    def process(
        self, qsw: QswModel, values: Samples, frames: Samples
    ) -> tuple[np.ndarray, np.ndarray]:
        """The beats, and a `TRACE` row per sample.

        `values` are the filter's output for `fused`. For `template` they are converter codes, and
        `qsw` runs in here, because the program decides which samples it gets.
        """
        beats = np.zeros(len(values) // self.config.frame_samples + 1, BEAT)
        trace = np.zeros(len(values), TRACE)
        count = _run(
            self.variables, self.constants, self.machine, qsw.state, values, frames, beats, trace
        )
        beats = beats[:count]
        beats["interval"] &= (1 << self.config.interval_bits) - 1
        return beats, trace


#: For a sample: its feature and whether it was slept through; then what the program holds after it.
#: `rate` is -1 except where one is reported.
TRACE = np.dtype([(name, np.int16) for name in ("feature", "sleep", "no_signal", "rate", "height")])


def _make_runner() -> Callable[..., int]:
    digest = source_digest()

    @njit(cache=True)
    def run(
        variables: np.ndarray,
        k: Record,
        machine: np.ndarray,
        qsw: QswState,
        values: Samples,
        frames: Samples,
        beats: np.ndarray,
        trace: np.ndarray,
    ) -> int:
        assert digest
        s, hw = variables[0], machine[0]
        count = frame = 0
        for index, value in enumerate(values):
            row = trace[index]
            row.sleep = hw.sleep
            if k.fused:
                row.feature = value
            elif not hw.sleep:
                row.feature = filter_sample(qsw, value)
            stored = saturated(row.feature + 2 >> DROPPED_BITS, SAMPLE_BITS)
            hw.ring[hw.now & (k.ring_size - 1)] = stored
            hw.now += 1
            hw.rate, hw.sent = -1, 0
            if hw.now & (k.frame - 1) == 0:
                if k.fused:
                    hw.peak = frames[frame, 0] << ENVELOPE_FRACTION
                    hw.offset = frames[frame, 1]
                    hw.level = frames[frame, 2] << ENVELOPE_FRACTION
                    frame += 1
                    fused.on_frame(s, k, hw)
                else:
                    template.on_frame(s, k, hw)
            if hw.sent:
                beat = beats[count]
                beat.time, beat.interval, beat.decided = hw.now - hw.time, hw.interval, hw.now
                beat.correlation, beat.unlike = hw.correlation, hw.unlike
                count += 1
            row.no_signal, row.rate, row.height = hw.no_signal, hw.rate, s.height
        return count

    return run


_run = _make_runner()
