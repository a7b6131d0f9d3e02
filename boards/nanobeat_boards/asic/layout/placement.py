"""Places the cells with Coloquinte, each with room beside it for its share of the wires."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from nanobeat_hdl.errors import CheckFailed, require

from ..netlist import Netlist
from .design import PORT, Design
from .floorplan import Spot, plan_floor
from .technology import METALS, PITCH_X, PITCH_Y, ROW, SITE, Technology

#: Coloquinte counts in sites; a row is about this many high.
_ROW_UNITS = 8
_EFFORT = 3
#: The share of the rows that the padded cells fill before buffers are added.
_DENSITY = 0.88
#: The share of all tracks that qrouter can fill and still finish.
_TRACK_USE = 0.3
_WIRE_PER_SITE = _TRACK_USE * len(METALS) * SITE * ROW / ((PITCH_X + PITCH_Y) / 2)
_MOST_SITES_PER_PIN = 6
_ROUNDS = 3


def place(
    netlist: Netlist, technology: Technology, spread: float, width_um: float
) -> tuple[Design, list[int]]:
    """The design, and the sites given to each cell. A larger `spread` leaves more room for wires.

    Each round measures the wires of the round before. That gives a ROM, whose wires are long and
    many, about twice the room of other logic.
    """
    widths = np.array([technology.outlines[i.cell].width // SITE for i in netlist.instances])
    logic = np.array([not netlist.library.cells[i.cell].is_memory for i in netlist.instances])
    padded, design = widths + 1, None
    for _ in range(_ROUNDS):
        if design:
            padded = np.maximum(widths + 1, np.rint(spread * _wire_sites(design))).astype(int)
        plan = plan_floor(netlist, technology.outlines, padded[logic].sum() / _DENSITY, width_um)
        spots = [plan.macros.get(index, Spot(0, 0)) for index in range(len(widths))]
        design = (
            Design(netlist, technology, plan, spots)
            if not design
            else replace(design, plan=plan, spots=spots)
        )
        _run(design, padded.tolist(), from_scratch=True)
    assert design
    return design, padded.tolist()


def legalise(design: Design, padded: list[int]) -> None:
    """Makes room for the cells that were added since, and adds them to `padded`."""
    padded += [design.outline(i).width // SITE + 1 for i in range(len(padded), len(design.spots))]
    _run(design, padded, from_scratch=False)


def _wire_sites(design: Design) -> np.ndarray:
    """The sites that each cell needs for the wires that pass over its neighbourhood."""
    plan, size = design.plan, 3 * ROW
    shape = (plan.sites * SITE // size + 1, plan.rows * ROW // size + 1)
    wire, area = np.zeros(shape), np.zeros(shape)
    lengths = design.expected_lengths()
    for net, ends in design.nets().items():
        bins = np.clip(np.array(list(map(design.point, ends))) // size, 0, np.array(shape) - 1)
        (left, bottom), (right, top) = bins.min(axis=0), bins.max(axis=0) + 1
        wire[left:right, bottom:top] += lengths[net] / ((right - left) * (top - bottom))
    homes = tuple(np.clip(np.array(design.spots)[:, :2] // size, 0, np.array(shape) - 1).T)
    pins = np.array([len(instance.pins) for instance in design.netlist.instances], float)
    pins[list(plan.macros)] = 0
    np.add.at(area, homes, pins)
    share = gaussian_filter(wire, 1) / np.maximum(gaussian_filter(area, 1), 1)
    return pins * np.minimum(share[homes] / _WIRE_PER_SITE, _MOST_SITES_PER_PIN)


def _run(design: Design, padded: list[int], *, from_scratch: bool) -> None:
    engine, plan = require("coloquinte", "layout"), design.plan
    cells = [index for index in range(len(design.spots)) if index not in plan.macros]
    numbers = {index: number for number, index in enumerate(cells)}
    # One fixed point at the origin carries the pins of the ports and the macros.
    circuit = engine.Circuit(len(cells) + 1)
    circuit.cell_width = [*(padded[index] for index in cells), 0]
    circuit.cell_height = [_ROW_UNITS] * len(cells) + [0]
    circuit.cell_is_fixed = [False] * len(cells) + [True]
    circuit.cell_x = [
        *(design.spots[index].x // SITE - _inset(design, padded, index) for index in cells),
        0,
    ]
    circuit.cell_y = [*(design.spots[index].y * _ROW_UNITS // ROW for index in cells), 0]
    circuit.rows = [_row(engine, plan.sites, row) for row in range(plan.rows)]
    for ends in design.nets().values():
        pins = []
        for end in ends:
            if end.instance == PORT or end.instance in plan.macros:
                x, y = design.point(end)
                pins.append((len(cells), x // SITE, y * _ROW_UNITS // ROW))
            else:
                x = design.access(end).path[-1][0] // SITE + _inset(design, padded, end.instance)
                pins.append((numbers[end.instance], x, _ROW_UNITS // 2))
        circuit.add_net(*map(list, zip(*pins, strict=True)))

    parameters = engine.ColoquinteParameters(_EFFORT, seed=1)
    try:
        with _silenced():
            if from_scratch:
                circuit.place_global(parameters)
                circuit.place_detailed(parameters)
            else:
                circuit.legalize(parameters)
    except RuntimeError as error:
        raise CheckFailed(f"the cells could not be placed: {error}") from error
    for index, x, y in zip(cells, circuit.cell_x, circuit.cell_y, strict=False):
        row = y // _ROW_UNITS
        x += _inset(design, padded, index)
        design.spots[index] = Spot(x * SITE, row * ROW, upside_down=row % 2 == 1)


def _inset(design: Design, padded: list[int], index: int) -> int:
    return (padded[index] - design.outline(index).width // SITE) // 2


def _row(engine: Any, sites: int, row: int) -> Any:
    # The first column is the ports'.
    area = engine.Rectangle(1, sites, row * _ROW_UNITS, (row + 1) * _ROW_UNITS)
    return engine.Row(area, engine.CellOrientation.N)


@contextmanager
def _silenced() -> Iterator[None]:
    """Coloquinte reports on standard output, which is kept for the result."""
    sys.stdout.flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
