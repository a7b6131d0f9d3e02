"""Builds the `learned` microprogram, and runs the same one with the network as its model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from ..config import Config, Tuning
from ..dsp.fixed import Samples
from ..events import BEAT, LONGEST_INTERVAL_S, mark_delay
from ..sequencer.assembler import Memory, Program
from ..sequencer.compiler import compile_program
from ..sequencer.machine import WIDE, Record, machine_at_reset
from ..sequencer.runner import run_frames, store, store_feature
from ..sequencer.source import source_digest
from . import program
from .constants import TEMPLATE_WORDS, VARIABLE_WORDS, constants
from .network import Matrices, infer, matrices, output_cycles
from .weights import FEATURES, OUTPUTS, Weights

_FEATURES, _OUTPUTS = len(FEATURES), len(OUTPUTS)
_VARIABLES = np.dtype([(name, np.int64) for name in program.STATE])
#: For a sample: what the program holds after it. `height` is a logarithm, 256 to an octave.
TRACE = np.dtype([("no_signal", np.int16), ("height", np.int16)])
#: A candidate: its R-peak's time and height, what the network was given, and what it made of that.
#: One that is `ruled_out` as a P wave is no beat, whatever its score.
CANDIDATE = np.dtype(
    [
        ("time", np.int64),
        ("height", np.int16),
        ("ruled_out", np.bool_),
        ("features", np.int8, (_FEATURES,)),
        ("outputs", np.int8, (_OUTPUTS,)),
    ]
)


def _initial_state(config: Config) -> dict[str, int]:
    interval = config.samples(0.75)
    return program.STATE | {
        "since": (LONGEST_INTERVAL_S + 1) * config.sample_rate,
        "stature": 8 * (program.FIRST_STATURE + config.extra_gain),
        "interval": 8 * interval,
        "previous": interval,
        "before_previous": interval,
    }


def learned_program(config: Config) -> Program:
    return compile_program(
        program.on_frame,
        _initial_state(config),
        constants(config),
        Memory(VARIABLE_WORDS, TEMPLATE_WORDS, wiped=True),
        verdict_cycles=output_cycles(config.network.sizes),
    )


class Decisions(NamedTuple):
    beats: np.ndarray
    trace: np.ndarray
    candidates: np.ndarray


class LearnedModel:
    """Bit-exact model of the sequencer, its program and the network; state carries over.

    `weights` take the place of the configuration's.
    """

    def __init__(
        self, config: Config, tuning: Tuning | None = None, weights: Weights | None = None
    ) -> None:
        self.config = config
        self.constants = constants(config)
        self.layers = matrices(weights or config.network)
        self.variables = np.array([tuple(_initial_state(config).values())], _VARIABLES)
        threshold = (tuning or config.tuning).threshold
        self.machine = machine_at_reset(-mark_delay(config), self.constants.ring_size, threshold)

    def process(
        self, narrow: Samples, wide: Samples, frames: Samples, teacher: np.ndarray | None = None
    ) -> Decisions:
        """In training, a `teacher` may give the outputs, a row for each of the first samples."""
        beats = np.zeros(len(frames), BEAT)
        trace = np.zeros(len(narrow), TRACE)
        candidates = np.zeros(len(frames) // 2 + 1, CANDIDATE)
        lessons = np.zeros((0, _OUTPUTS), np.int8) if teacher is None else teacher
        own = _Own(narrow, wide, self.layers, lessons, candidates, np.zeros(1, np.int64))
        sent = _run(self.variables, self.constants, self.machine, own, frames, beats, trace)
        beats["interval"] &= (1 << self.config.interval_bits) - 1
        return Decisions(beats[:sent], trace, candidates[: own.proposed[0]])


class _Own(NamedTuple):
    narrow: Samples
    wide: Samples
    layers: Matrices
    teacher: np.ndarray
    candidates: np.ndarray
    #: One number: how many of the candidates are filled in.
    proposed: Samples


@njit(inline="always")
def _take(k: Record, hw: Record, own: _Own, index: int, row: Record) -> None:
    store_feature(hw, own.narrow[index])
    store(hw, WIDE, own.wide[index] >> 1)


@njit(inline="always")
def _work(s: Record, k: Record, hw: Record, own: _Own) -> None:
    program.on_frame(s, k, hw)
    if hw.features_sent == _FEATURES:
        _judge(s, hw, own)


@njit
def _judge(s: Record, hw: Record, own: _Own) -> None:
    """The network's part: verdicts on the features that the program has sent."""
    candidate = own.candidates[own.proposed[0]]
    candidate.time, candidate.height = hw.now - s.flight_age, s.flight_height
    candidate.ruled_out = not s.flight_ceiling
    outputs = infer(own.layers, hw.features)
    for position in range(_FEATURES):
        candidate.features[position] = hw.features[position]
    for position in range(_OUTPUTS):
        if max(candidate.time, 0) < len(own.teacher):
            outputs[position] = own.teacher[max(candidate.time, 0), position]
        hw.verdicts[position] = candidate.outputs[position] = outputs[position]
    hw.features_sent = hw.verdicts_taken = 0
    own.proposed[0] += 1


@njit
def _note(s: Record, hw: Record, row: Record) -> None:
    row.height = s.level


def _make_runner() -> Callable[..., int]:
    digest = source_digest()

    @njit(cache=True)
    def run(
        variables: np.ndarray,
        k: Record,
        machine: np.ndarray,
        own: _Own,
        frames: Samples,
        beats: np.ndarray,
        trace: np.ndarray,
    ) -> int:
        assert digest
        s, hw = variables[0], machine[0]
        return run_frames(_take, _work, _note, s, k, hw, own, frames, beats, trace)

    return run


_run = _make_runner()
