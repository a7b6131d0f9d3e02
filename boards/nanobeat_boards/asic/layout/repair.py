"""The cells that a layout adds: ties, trees of buffers for clocks and slow nets, hold delays."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from math import ceil

import numpy as np

from ..liberty import Library, Pin
from ..netlist import Instance, Net, Netlist
from .design import EXPECTED_CAPACITANCE, PORT, Design, Terminal, tree_length
from .floorplan import Spot
from .technology import ROW, SITE, Point
from .timing import PORT_LOAD, Timing

_TIES = {0: ("sg13g2_tielo", "L_LO"), 1: ("sg13g2_tiehi", "L_HI")}
_BUFFER, _STRONG_BUFFER = "sg13g2_buf_1", "sg13g2_buf_2"
#: Each with about its least delay at the fast corner, in ns. The longest comes first.
_DELAYS = {"sg13g2_dlygate4sd3_1": 0.25, "sg13g2_dlygate4sd2_1": 0.12, _BUFFER: 0.04}
#: Trees are built for this share of each slew's limit, and cells are added above the second.
_TREE_SHARE, _SLEW_SHARE = 0.85, 0.92
#: A cell's slew covers 60% of the swing, and a macro's 80%.
_MACRO_SLEW_SCALE = 60 / 80
#: Cells are added below this hold slack, in ns. A macro's margin is larger, since it costs little.
_HOLD_MARGIN, _MACRO_HOLD_MARGIN = 0.04, 0.15
#: At the slow corner, in ns: the most for a clock, which bounds skew; and what a gate's input has.
_CLOCK_SLEW, _INPUT_SLEW = 1.2, 1.0


def with_ties(netlist: Netlist) -> Netlist:
    """Each macro has tie cells of its own; all else shares one of each kind."""
    fresh, ties = count(netlist.net_count), list[Instance]()

    def tied(block: str, nets: set[Net]) -> dict[Net, Net]:
        moved = {value: next(fresh) for value in _TIES if value in nets}
        ties.extend(Instance(_TIES[v][0], block, {_TIES[v][1]: [net]}) for v, net in moved.items())
        return moved

    instances = [
        i.rewired(tied(i.block, {*netlist.nets_of(i, outputs=False)}))
        if netlist.library.cells[i.cell].is_memory
        else i
        for i in netlist.instances
    ]
    read = {net for i in instances for net in netlist.nets_of(i, outputs=False)}
    shared = tied("top", read | {*netlist.port_nets(outputs=True)})
    return replace(netlist, instances=instances + ties).rewired(shared)


class Repair:
    """Changes a design in place. New cells overlap others until the design is legalised."""

    def __init__(self, design: Design, slow: Library) -> None:
        self.design, self.slow = design, slow
        #: The input of the buffer that all but the macros get their clock from.
        self.trunk: Terminal | None = None
        self.first_added = len(design.spots)
        self.fresh = count(design.netlist.net_count)
        design.netlist = replace(
            design.netlist,
            instances=list(design.netlist.instances),
            ports=dict(design.netlist.ports),
        )

    def build_trees(self) -> None:
        """Buffers for every net that would be too slow, the clocks and the reset among them."""
        design, clocks = self.design, self.design.netlist.clock_nets()
        for net, (driver, *sinks) in design.nets().items():
            others = [sink for sink in sinks if sink.instance not in design.plan.macros]
            if net in clocks and len(others) < len(sinks):
                self.trunk = self._insert(_BUFFER, net, driver, others, design.point(driver))
        clocks = design.netlist.clock_nets()
        for net, (driver, *sinks) in design.nets().items():
            if driver.instance != PORT and not self._pin(driver).slews:
                continue
            ceiling = _CLOCK_SLEW if net in clocks else np.inf
            # A macro needs far faster edges than the cells. Timing will show which pins lack them.
            strict = [sink for sink in sinks if sink.instance in design.plan.macros]
            sinks = [sink for sink in sinks if sink not in strict]
            if strict and net in clocks:
                sinks += self._branches(net, driver, strict, ceiling)
            while sinks and not self._can_drive(driver, sinks, ceiling):
                if self._can_buffer(_BUFFER, sinks, ceiling, self.design.point(driver)):
                    self._insert(_BUFFER, net, driver, sinks, self.design.point(driver))
                    break
                if len(sinks) == 1:
                    self._insert(_STRONG_BUFFER, net, driver, sinks, self.design.point(driver))
                    break
                fewer = self._branches(net, driver, sinks, ceiling)
                if len(fewer) == len(sinks):
                    break
                sinks = fewer

    def mend(self, timings: Sequence[Timing]) -> bool:
        """Adds cells where the timing has too little margin, and tells whether it did.

        A macro needs its inputs held for long. One delay in the clock of all that drives them
        serves in place of one for each input.
        """
        design, before = self.design, len(self.design.spots)
        holds: dict[Terminal, float] = {}
        for timing in timings:
            holds |= {end: min(s, holds.get(end, s)) for end, s in timing.hold_slacks.items()}
        at_macros = [holds.pop(end) for end in list(holds) if end.instance in design.plan.macros]
        lacking = _MACRO_HOLD_MARGIN - min(at_macros, default=np.inf)
        for net, (driver, *sinks) in design.nets().items():
            slow = [s for s in sinks if any(t.slews.get(s, 0) > _SLEW_SHARE for t in timings)]
            if self.trunk in sinks and lacking > 0:
                # The slow corner lacks most, and there a cell gives twice its least delay.
                self.trunk = self._delay(net, driver, self.trunk, lacking / 2)
            elif slow:
                self._sharpen(net, driver, slow, whole=len(slow) == len(sinks))
            else:
                for sink in sinks:
                    self._delay(net, driver, sink, _HOLD_MARGIN - holds.get(sink, np.inf))
        return len(design.spots) > before

    def _sharpen(self, net: Net, driver: Terminal, sinks: list[Terminal], *, whole: bool) -> None:
        """One buffer beside the driver, if that is enough for the whole net; or else more."""
        at = self.design.point(driver)
        is_buffered = driver.instance >= self.first_added
        if whole and not is_buffered and self._can_buffer(_BUFFER, sinks, np.inf, at):
            self._insert(_BUFFER, net, driver, sinks, at)
        elif whole and is_buffered and len(sinks) > 1:
            self._halve(net, driver, sinks, np.inf)
        else:
            self._branches(net, driver, sinks, np.inf)

    def _delay(self, net: Net, driver: Terminal, sink: Terminal, needed: float) -> Terminal:
        """Gives the input of the first cell of the delay."""
        while needed > 0:
            # The smallest cell that is enough, or else the largest.
            cell = next((c for c in reversed(_DELAYS) if _DELAYS[c] >= needed), next(iter(_DELAYS)))
            sink = self._insert(cell, net, driver, [sink], self._middle([sink]))
            needed -= _DELAYS[cell]
        return sink

    def _branches(
        self, net: Net, driver: Terminal, sinks: list[Terminal], ceiling: float
    ) -> list[Terminal]:
        """Halves the sinks until a buffer can drive each part, and gives the buffers' inputs."""
        middle = self._middle(sinks)
        for cell in (_BUFFER, _STRONG_BUFFER):
            if self._can_buffer(cell, sinks, ceiling, middle) or (
                len(sinks) == 1 and cell != _BUFFER
            ):
                return [self._insert(cell, net, driver, sinks, middle)]
        return self._halve(net, driver, sinks, ceiling)

    def _halve(
        self, net: Net, driver: Terminal, sinks: list[Terminal], ceiling: float
    ) -> list[Terminal]:
        points = np.array(list(map(self.design.point, sinks)))
        order = [
            sinks[at] for at in points[:, np.ptp(points, axis=0).argmax()].argsort(kind="stable")
        ]
        half = ceil(len(order) / 2)
        return [
            end
            for part in (order[:half], order[half:])
            for end in self._branches(net, driver, part, ceiling)
        ]

    def _pin(self, end: Terminal) -> Pin:
        return self.slow.cells[self.design.netlist.instances[end.instance].cell].pins[end.pin]

    def _middle(self, ends: Sequence[Terminal]) -> Point:
        x, y = np.mean(list(map(self.design.point, ends)), axis=0)
        plan = self.design.plan
        return int(np.clip(x, 0, plan.sites * SITE)), int(np.clip(y, 0, (plan.rows - 1) * ROW))

    def _can_drive(self, driver: Terminal, sinks: Sequence[Terminal], ceiling: float) -> bool:
        # An input is taken to come from the smallest buffer.
        pin = self.slow.cells[_BUFFER].pins["X"] if driver.instance == PORT else self._pin(driver)
        return self._is_enough(pin, sinks, ceiling, self.design.point(driver))

    def _can_buffer(self, cell: str, sinks: Sequence[Terminal], ceiling: float, at: Point) -> bool:
        return self._is_enough(self.slow.cells[cell].pins["X"], sinks, ceiling, at)

    def _is_enough(self, pin: Pin, sinks: Sequence[Terminal], ceiling: float, at: Point) -> bool:
        pins = [self._pin(sink) for sink in sinks if sink.instance != PORT]
        load = sum(p.capacitance for p in pins) + PORT_LOAD * (len(sinks) - len(pins))
        load += EXPECTED_CAPACITANCE * tree_length([at, *map(self.design.point, sinks)])
        limit = _TREE_SHARE * min(p.slew_limit for p in [pin, *pins])
        if any(sink.instance in self.design.plan.macros for sink in sinks):
            limit *= _MACRO_SLEW_SCALE
        slew = max(table(_INPUT_SLEW, load) for _, table in pin.slews)
        return slew <= min(limit, ceiling) and load <= pin.load_limit

    def _insert(
        self, cell: str, net: Net, driver: Terminal, sinks: Sequence[Terminal], at: Point
    ) -> Terminal:
        """Puts a buffer between a net and some of its sinks, and gives the buffer's input."""
        netlist, branch = self.design.netlist, next(self.fresh)
        for index, pin, bit in sinks:
            if index == PORT:
                netlist.ports[pin] = (True, _with(netlist.ports[pin][1], bit, branch))
            else:
                pins = netlist.instances[index].pins
                pins = pins | {pin: _with(pins[pin], bit, branch)}
                netlist.instances[index] = replace(netlist.instances[index], pins=pins)
        block = "top" if driver.instance == PORT else netlist.instances[driver.instance].block
        netlist.instances.append(Instance(cell, block, {"A": [net], "X": [branch]}))
        self.design.spots.append(Spot(*at))
        return Terminal(len(netlist.instances) - 1, "A", 0)


def _with(nets: Sequence[Net], bit: int, net: Net) -> list[Net]:
    return [*nets[:bit], net, *nets[bit + 1 :]]
