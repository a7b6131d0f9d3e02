"""A cocotb part that holds every stage of a running detector to the bit-exact model."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge

from nanobeat_hdl.config import TIME_BITS, Config
from nanobeat_hdl.detect.framer import FramerModel, frame_layout, lead_in
from nanobeat_hdl.detect.microprogram import microprogram
from nanobeat_hdl.detect.model import DetectorModel
from nanobeat_hdl.dsp.envelope import EnvelopeModel, EnvelopeSample
from nanobeat_hdl.learned.weights import FEATURES, OUTPUTS

from .streams import Beat, BeatMonitor, all_high, transfers

_THRESHOLD_REGISTERS = {
    "constant": ("height", "age"),
    "adaptive": ("height", "age", "level", "floor"),
}
#: Each one's name, its field of the model's candidates, and the names of its values.
_NETWORK_STAGES = (("features", "features", FEATURES), ("network", "outputs", OUTPUTS))
_MOST_IN_FLIGHT = 1


class _Expectations:
    """What each stage has still to give, for the samples that have been taken."""

    def __init__(self, config: Config) -> None:
        self.config, self.model = config, DetectorModel(config)
        # The model's output leaves out summits, frames and candidates, so these repeat its own.
        self.envelope, self.framer = EnvelopeModel(config), FramerModel(config)
        self.twin = DetectorModel(config)
        self.queues: dict[str, deque[Any]] = defaultdict(deque)
        self.samples = 0

    def take(self, code: int) -> None:
        output, queues = self.model.process(np.array([code])), self.queues
        self.samples += 1
        queues["qsw"].append(int(output.stages["qsw"][0]))
        if "langevin" in output.stages:
            levels, summits = self.envelope.process(output.stages["langevin"])
            queues["langevin"].append(int(output.stages["langevin"][0]))
            queues["envelope"].append((int(levels[0]), int(summits[0])))
            queues["framer"] += map(tuple, self.framer.process(levels, summits)[:, :3].tolist())
        if self.config.detector == "learned":
            queues["wide"].append(int(output.stages["wide"][0]))
            for candidate in self.twin.decide(np.array([code])).candidates:
                for stage, field, names in _NETWORK_STAGES:
                    queues[stage].append(dict(zip(names, candidate[field].tolist(), strict=True)))
        if (self.samples + lead_in(self.config)) % self.config.frame_samples == 0:
            queues["decision"].append(self._state() | {"no_signal": int(output.no_signal[0])})
        if output.rate[0] >= 0:
            queues["rate"].append(int(output.rate[0]))
        for time, *rest in output.beats[list(Beat._fields)].tolist():
            queues["beats"].append(Beat(time % (1 << TIME_BITS), *rest))

    def _state(self) -> dict[str, int]:
        if self.config.detector == "langevin":
            names = _THRESHOLD_REGISTERS[self.config.threshold]
            return {name: int(self.model.threshold.state[name][0]) for name in names}
        program = self.model.program
        state = {name: int(program.variables[name][0]) for name in microprogram(self.config).fields}
        if self.config.detector == "template":
            state["adc_sleep"] = int(program.machine["sleep"][0])
        return state


class ModelCheck(BeatMonitor):
    """Watches `detector`, an instance of the module that was exported with `config`.

    It drives nothing, so the samples may come from the design around it, at any pace. The first
    difference fails the test and names its stage. A reset starts the model afresh.

    qsw, langevin, envelope, wide
        Every sample.
    features, network
        What the learned detector's network takes and gives, for every candidate.
    framer
        Every frame.
    decision
        After every frame: each variable of the microprogram, or the threshold's registers, and
        `no_signal`.
    rate, beats
        Each as it leaves.
    """

    def __init__(self, detector: Any, config: Config) -> None:
        super().__init__(detector)
        self.config = config
        #: How many comparisons each stage has passed.
        self.compared: Counter[str] = Counter()
        self._expected, self._failed = _Expectations(config), False
        core = detector.core
        for task in (self._follow_resets, self._follow_samples, self._follow_frames):
            cocotb.start_soon(task())
        self._follow("qsw", core.qsw, "o", lambda bits: bits.to_signed())
        if config.detector == "template":
            cocotb.start_soon(self._follow_rates())
        else:
            self._follow("langevin", core.langevin, "o", lambda bits: bits.to_signed())
            self._follow("envelope", core.framer, "i", _fields(EnvelopeSample.as_shape()))
            self._follow("framer", core.framer, "o", _fields(frame_layout(config)))
        if config.detector == "learned":
            cocotb.start_soon(self._follow_wide())
            for (stage, _, names), port in zip(_NETWORK_STAGES, "io", strict=True):
                cocotb.start_soon(self._follow_network(stage, port, names))

    async def finish(self) -> None:
        """Waits for the detector to rest, and fails if a stage has not given all that it should."""
        await FallingEdge(self.detector.clk)
        await all_high(self.detector.clk, self.detector.idle)
        await FallingEdge(self.detector.clk)
        assert self.compared["qsw"], "no sample has reached the detector"
        for stage, queue in self._expected.queues.items():
            # The program takes a verdict some frames after it has asked for it.
            owed = list(queue)[:-_MOST_IN_FLIGHT] if stage == "network" else queue
            assert not owed, f"{stage} has not given the model's {queue[0]}"

    def on_beat(self, beat: Beat) -> None:
        super().on_beat(beat)
        self._compare("beats", beat)

    def _compare(self, stage: str, seen: Any) -> None:
        queue = self._expected.queues[stage]
        wanted = queue.popleft() if queue else "nothing"
        if isinstance(wanted, dict):
            differing = [name for name in wanted if seen[name] != wanted[name]]
            seen, wanted = ({name: side[name] for name in differing} for side in (seen, wanted))
        # The stages after a faulty one may go wrong in the same cycle.
        if seen != wanted and not self._failed:
            self._failed, number = True, self._expected.samples - 1
            raise AssertionError(f"{stage} gives {seen} by sample {number}; the model has {wanted}")
        self.compared[stage] += 1

    def _transfers(self, *handshake: Any) -> Any:
        return transfers(self.detector.clk, self.detector.rst, *handshake)

    def _follow(self, stage: str, block: Any, port: str, decode: Callable[[Any], Any]) -> None:
        payload, *handshake = _stream(block, port)

        async def follow() -> None:
            async for _ in self._transfers(*handshake):
                self._compare(stage, decode(payload.value))

        cocotb.start_soon(follow())

    async def _follow_resets(self) -> None:
        while True:
            await RisingEdge(self.detector.rst)
            self._expected = _Expectations(self.config)

    async def _follow_samples(self) -> None:
        dut = self.detector
        async for _ in self._transfers(dut.sample_valid, dut.sample_ready):
            self._expected.take(dut.sample.value.to_signed())

    async def _follow_wide(self) -> None:
        dut = self.detector
        async for _ in self._transfers(dut.sample_valid, dut.sample_ready):
            await RisingEdge(dut.clk)
            await ReadOnly()
            if dut.rst.value == 0:
                self._compare("wide", dut.core.wide.level.value.to_signed())

    async def _follow_network(self, stage: str, port: str, names: tuple[str, ...]) -> None:
        payload, *handshake = _stream(self.detector.core.network, port)
        values: list[int] = []
        expected = self._expected
        async for _ in self._transfers(*handshake):
            if expected is not self._expected:
                values, expected = [], self._expected
            values.append(payload.value.to_signed())
            if len(values) == len(names):
                self._compare(stage, dict(zip(names, values, strict=True)))
                values = []

    async def _follow_rates(self) -> None:
        async for _ in self._transfers(self.detector.rate_valid):
            self._compare("rate", int(self.detector.rate.value))

    async def _follow_frames(self) -> None:
        dut, framer = self.detector, self.detector.core.framer
        async for _ in self._transfers(framer.o_valid, framer.o_ready):
            expected = self._expected
            await FallingEdge(dut.clk)
            if self.config.detector == "langevin":
                await ReadOnly()
            else:
                await all_high(dut.clk, dut.core.sequencer.waiting)
            if expected is self._expected:
                self._compare("decision", self._state() | {"no_signal": int(dut.no_signal.value)})

    def _state(self) -> dict[str, int]:
        core = self.detector.core
        if self.config.detector == "langevin":
            names = _THRESHOLD_REGISTERS[self.config.threshold]
            return {name: int(getattr(core.threshold, name).value) for name in names}
        words, fields = core.sequencer.variables.cells, microprogram(self.config).fields
        state = {name: words[address].value.to_signed() for name, address in fields.items()}
        return state | {"adc_sleep": int(self.detector.adc_sleep.value)}


def _stream(block: Any, port: str) -> list[Any]:
    return [getattr(block, f"{port}_{name}") for name in ("payload", "valid", "ready")]


def _fields(layout: Any) -> Callable[[Any], tuple[int, ...]]:
    def decode(bits: Any) -> tuple[int, ...]:
        value = layout.from_bits(bits.to_unsigned())
        return tuple(value[name] for name, _ in layout)

    return decode
