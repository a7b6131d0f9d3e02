"""Area and power of a netlist, from its Liberty tables and its switching activity."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .activity import Activity
from .liberty import Pin
from .netlist import Instance, Net, Netlist

#: Of the signals that come in at the ports, in ns.
PORT_SLEW = 0.1
KINDS = ("leakage", "clock", "logic", "sram")
_SLEW_PASSES = 3


@dataclass(frozen=True)
class Estimate:
    #: Each block's `area_um2`, `cells`, `flip_flops`, and its nanowatts by `KINDS`.
    blocks: dict[str, dict[str, float]]
    #: The dynamic power, split as timing analysers split it: inside each kind of cell, and in nets.
    internal_nw: dict[str, float]
    switching_nw: float

    def total(self, column: str) -> float:
        return sum(row[column] for row in self.blocks.values())

    @property
    def power_uw(self) -> float:
        return sum(map(self.total, KINDS)) / 1000


class _Circuit:
    """Each net's load and slew."""

    def __init__(self, netlist: Netlist, wires: np.ndarray | None) -> None:
        self.netlist = netlist
        self.loads, fanouts = np.zeros(netlist.net_count), np.zeros(netlist.net_count, int)
        for instance in netlist.instances:
            for _, pin, net in self.pins(instance):
                if not pin.is_output:
                    self.loads[net] += pin.capacitance
                    fanouts[net] += 1
        for is_output, nets in netlist.ports.values():
            fanouts[nets] += is_output
        if wires is not None:
            self.loads += wires
        elif wire_load := netlist.wire_load:
            self.loads += [wire_load(fanout) for fanout in fanouts]

        # A slew depends mostly on the load, so a few passes in any order settle them all.
        self.slews = np.full(netlist.net_count, PORT_SLEW)
        for _ in range(_SLEW_PASSES):
            for instance in netlist.instances:
                for _, pin, net in self.pins(instance):
                    if pin.slews:
                        self.slews[net] = np.mean(
                            [
                                table(self.slew(instance, by), self.loads[net])
                                for by, table in pin.slews
                            ]
                        )

    def pins(self, instance: Instance) -> list[tuple[str, Pin, Net]]:
        pins = self.netlist.library.cells[instance.cell].pins
        return [(name, pins[name], net) for name, nets in instance.pins.items() for net in nets]

    def slew(self, instance: Instance, pin: str) -> float:
        return self.slews[instance.pins[pin][0]]

    def cycle_energy(self, instance: Instance, pin: Pin, net: Net, activity: Activity) -> float:
        """Picojoules inside the cell for a rise and a fall of the pin.

        An output's causes are weighted by how often each switches. Of several tables for one cause
        the unconditional one is taken, or else their mean.
        """
        by_cause = defaultdict(list)
        for energy in pin.energies:
            by_cause[energy.related_pin if pin.is_output else None].append(energy)
        energies, weights = [], []
        for cause, cases in by_cause.items():
            source = instance.pins[cause][0] if cause else net
            cases = [case for case in cases if case.when is None] or cases
            slew, load = self.slews[source], self.loads[net]
            energies.append(np.mean([sum(table(slew, load) for table in c.tables) for c in cases]))
            weights.append(activity.rises[source] + 1e-9)
        return float(np.average(energies, weights=weights)) if energies else 0.0


def estimate(netlist: Netlist, activity: Activity, wires: np.ndarray | None = None) -> Estimate:
    """`wires` holds each net's wiring in pF. Without it the library's wire-load model is used."""
    circuit, library, clocks = _Circuit(netlist, wires), netlist.library, netlist.clock_nets()

    blocks: dict[str, dict[str, float]] = defaultdict(
        lambda: dict.fromkeys(("area_um2", "cells", "flip_flops", *KINDS), 0.0)
    )
    internal: dict[str, float] = defaultdict(float)
    switching = 0.0

    def charging(net: Net) -> float:
        return activity.rises[net] * circuit.loads[net] * library.voltage**2 / 1000

    for index, instance in enumerate(netlist.instances):
        cell, row = library.cells[instance.cell], blocks[instance.block]
        row["area_um2"] += cell.area
        row["cells"] += 1
        row["flip_flops"] += cell.is_sequential
        row["leakage"] += cell.leakage
        for name, pin, net in circuit.pins(instance):
            counted = [e for e in pin.energies if (index, name, e.when) in activity.accesses]
            inside = sum(
                activity.accesses[index, name, e.when or ""] * table(circuit.slews[net], 0)
                for e in counted
                for table in e.tables
            )
            if not counted and activity.rises[net]:
                inside = activity.rises[net] * circuit.cycle_energy(instance, pin, net, activity)
            # Picojoules a second are picowatts.
            inside, outside = inside / 1000, charging(net) * pin.is_output
            kind = "sram" if cell.is_memory else "clock" if net in clocks else "logic"
            row[kind] += inside + outside
            internal[instance.cell] += inside
            switching += outside
    # What drives the inputs is outside, but the charge that they take is spent in here.
    for name, (is_output, nets) in netlist.ports.items():
        if not is_output:
            blocks["top"]["clock" if name == "clk" else "logic"] += sum(map(charging, nets))
    return Estimate(dict(sorted(blocks.items())), dict(internal), switching)
