"""What the power estimate needs of a Liberty file, in µm², pF, ns, pJ and nW."""

import pickle
import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nanobeat_hdl.errors import NanobeatError, require
from nanobeat_sim.system.files import cached_folder

# The parser would read a wire-load model's bare name, such as 0_5k, as a number with a unit.
_RANGE = re.compile(r"(wire_load_from_area *\([^,]*,[^,]*, *)(\w+) *\)")
# Half of a file is delays and leakage by state, which are not needed and slow to parse.
_UNUSED = re.compile(
    r"\b(?:cell_(?:rise|fall)|\w+_constraint|leakage_power) *\([^(){};]*\)\s*\{[^{}]*\}"
)
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


@dataclass(frozen=True)
class Table:
    """Values by input slew and output load. Beyond its ends it is continued in a straight line."""

    slews: np.ndarray
    loads: np.ndarray
    values: np.ndarray

    @cached_property
    def _lists(self) -> tuple[list[float], list[float], list[list[float]]]:
        """Single values are looked up far faster without NumPy."""
        return self.slews.tolist(), self.loads.tolist(), self.values.tolist()

    def __call__(self, slew: float, load: float) -> float:
        slews, loads, rows = self._lists
        lower, upper, share = _between(slews, float(slew))
        low, high = (_along(loads, rows[row], float(load)) for row in (lower, upper))
        return low + share * (high - low)


def _between(points: Sequence[float], at: float) -> tuple[int, int, float]:
    """The two nearest points, and the share of the way from the one to the other."""
    if len(points) == 1:
        return 0, 0, 0.0
    upper = min(max(bisect_left(points, at), 1), len(points) - 1)
    return upper - 1, upper, (at - points[upper - 1]) / (points[upper] - points[upper - 1])


def _along(points: Sequence[float], values: Sequence[float], at: float) -> float:
    lower, upper, share = _between(points, at)
    return values[lower] + share * (values[upper] - values[lower])


@dataclass(frozen=True)
class Energy:
    """Of one rise and one fall of a pin, under a condition, caused by another pin."""

    when: str | None
    related_pin: str | None
    tables: tuple[Table, ...]


@dataclass
class Pin:
    is_output: bool
    capacitance: float
    energies: list[Energy]
    #: The output's slew, for each input that can cause it.
    slews: list[tuple[str, Table]]
    slew_limit: float = np.inf
    load_limit: float = np.inf


@dataclass
class Cell:
    area: float
    leakage: float
    pins: dict[str, Pin]
    is_memory: bool
    is_sequential: bool
    #: For a clock gate: its enable, clock and output pins, then any test enable.
    gate_pins: tuple[str, ...] = ()
    #: For plain logic that synthesis may use: "output=expression".
    function: str | None = None


@dataclass(frozen=True)
class WireLoad:
    """The library's guess at a net's wiring, for designs up to `largest_area`."""

    name: str
    largest_area: float
    fanouts: np.ndarray
    capacitances: np.ndarray

    def __call__(self, fanout: int) -> float:
        return _along(self.fanouts.tolist(), self.capacitances.tolist(), fanout) if fanout else 0.0


@dataclass
class Library:
    voltage: float
    cells: dict[str, Cell] = field(default_factory=dict)
    wire_loads: list[WireLoad] = field(default_factory=list)


def read_library(path: Path) -> Library:
    """Parsing takes a while, so the result is cached by the file's content."""
    parser = require("liberty.parser", "asic")
    try:
        text = path.read_text(errors="replace")
    except OSError as error:
        raise NanobeatError(f"{path}: {error.strerror}") from error

    def parse(folder: Path) -> None:
        try:
            library = _Reader(
                parser.parse_liberty(_RANGE.sub(r'\1"\2")', _UNUSED.sub("", text)))
            ).library()
        except Exception as error:
            raise NanobeatError(f"{path}: is not a usable Liberty file: {error!r:.120}") from error
        (folder / "library.pickle").write_bytes(pickle.dumps(library))

    folder = cached_folder("liberty", [text, Path(__file__).read_text()], parse)
    return pickle.loads((folder / "library.pickle").read_bytes())


def read_libraries(paths: Sequence[Path]) -> Library:
    library = read_library(paths[0])
    for path in paths[1:]:
        library.cells |= read_library(path).cells
    return library


def _text(value: Any) -> str:
    return str(getattr(value, "value", value))


class _Reader:
    def __init__(self, root: Any) -> None:
        self.root = root
        size, unit = root["capacitive_load_unit"]
        self.picofarads = float(size) * _PREFIXES[_text(unit)[0].lower()] * 1e12
        self.nanowatts = self._unit("leakage_power_unit", "W") * 1e9
        self.nanoseconds = self._unit("time_unit", "s") * 1e9
        kinds = ("lu_table_template", "power_lut_template")
        self.templates = {_text(g.args[0]): g for kind in kinds for g in root.get_groups(kind)}

    def _unit(self, attribute: str, symbol: str) -> float:
        found = re.fullmatch(rf"(\d+)(\w?){symbol}", _text(self.root[attribute]))
        assert found, attribute
        return int(found[1]) * _PREFIXES[found[2]]

    def library(self) -> Library:
        root = self.root
        library = Library(float(root["nom_voltage"]))
        library.cells = {_text(cell.args[0]): self._cell(cell) for cell in root.get_groups("cell")}
        models = {_text(group.args[0]): group for group in root.get_groups("wire_load")}
        choices = [(np.inf, root["default_wire_load"])] if root["default_wire_load"] else []
        for selection in root.get_groups("wire_load_selection"):
            if _text(selection.args[0]) == _text(root["default_wire_load_selection"]):
                choices = [row[1:] for row in selection.get_attributes("wire_load_from_area")]
        for area, name in choices:
            model = models[_text(name)]
            fanouts, lengths = np.array(model.get_attributes("fanout_length"), float).T
            per_length = float(model["capacitance"]) * self.picofarads
            library.wire_loads.append(
                WireLoad(_text(name), float(area), fanouts, lengths * per_length)
            )
        return library

    def _cell(self, group: Any) -> Cell:
        pins = {_text(pin.args[0]): self._pin(pin, [pin]) for pin in group.get_groups("pin")}
        for bus in group.get_groups("bus"):
            pins[_text(bus.args[0])] = self._pin(bus, [bus, *bus.get_groups("pin")])
        gate_pins: list[str] = []
        if _text(group["clock_gating_integrated_cell"]).startswith("latch_posedge"):
            for role in ("enable", "clock", "out", "test"):
                marked = (p for p in group.get_groups("pin") if p[f"clock_gate_{role}_pin"])
                gate_pins += [_text(pin.args[0]) for pin in marked]
        outputs = [pin for pin in group.get_groups("pin") if _text(pin["direction"]) == "output"]
        is_sequential = bool(group.get_groups("ff") or group.get_groups("latch"))
        function = None
        usable = len(outputs) == 1 and not is_sequential and _text(group["dont_use"]) != "true"
        if usable and outputs[0]["function"] and not outputs[0]["three_state"]:
            function = f"{_text(outputs[0].args[0])}={_text(outputs[0]['function'])}"
        return Cell(
            float(group["area"] or 0),
            float(group["cell_leakage_power"] or 0) * self.nanowatts,
            pins,
            is_memory=bool(group.get_groups("memory")),
            is_sequential=is_sequential,
            gate_pins=tuple(gate_pins),
            function=function,
        )

    def _pin(self, group: Any, holders: list[Any]) -> Pin:
        energies = [
            Energy(
                _text(power["when"]) if power["when"] else None,
                _text(power["related_pin"]) if power["related_pin"] else None,
                tuple(self._table(table, self.picofarads) for table in power.groups),
            )
            for holder in holders
            for power in holder.get_groups("internal_power")
        ]
        slews = [
            (_text(timing["related_pin"]), self._table(table, self.nanoseconds))
            for holder in holders
            for timing in holder.get_groups("timing")
            for table in timing.groups
            if table.group_name in ("rise_transition", "fall_transition")
        ]
        capacitance = max(float(holder["capacitance"] or 0) for holder in holders) * self.picofarads
        return Pin(
            _text(group["direction"]) == "output",
            capacitance,
            energies,
            slews,
            self._limit("max_transition", holders) * self.nanoseconds,
            self._limit("max_capacitance", holders) * self.picofarads,
        )

    def _limit(self, name: str, holders: list[Any]) -> float:
        given = [float(_text(holder[name])) for holder in holders if holder[name]]
        return min(given, default=float(_text(self.root[f"default_{name}"] or "inf")))

    def _table(self, group: Any, unit: float) -> Table:
        template = self.templates.get(_text(group.args[0]))
        axes = {}
        for number in (1, 2):
            if template and template[f"variable_{number}"]:
                source = group if group[f"index_{number}"] else template
                is_load = "capacitance" in _text(template[f"variable_{number}"])
                scale = self.picofarads if is_load else self.nanoseconds
                axes[is_load] = source.get_array(f"index_{number}").ravel() * scale
        if axes:
            values = group.get_array("values").reshape([len(axis) for axis in axes.values()])
        else:
            values = np.array(float(_text(group["values"][0])))
        slews, loads = axes.get(False, np.zeros(1)), axes.get(True, np.zeros(1))
        values = values.T if list(axes) == [True, False] else values
        return Table(slews, loads, values.reshape(len(slews), len(loads)) * unit)
