"""Simulates a mapped netlist on ECG, and counts how often each net rises."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nanobeat_hdl.config import CLOCK_HZ, Config
from nanobeat_hdl.dsp.fixed import Samples
from nanobeat_sim.engines.result import Detections
from nanobeat_sim.engines.verilate import build_library
from nanobeat_sim.engines.verilator import HARNESS, open_bench

from .netlist import Netlist, net_name


@dataclass(frozen=True)
class Activity:
    """Per second, without glitches: the simulation has no delays."""

    #: By net. Each rise is taken to come with a fall.
    rises: np.ndarray
    #: By (instance, clock pin, Liberty condition), for memories: edges at which it held.
    accesses: dict[tuple[int, str, str], float]


def _conditions(netlist: Netlist) -> dict[tuple[int, str, str], str]:
    """A memory's energy depends on what an edge does, so each case is counted like a net."""
    probes = {}
    for index, instance in enumerate(netlist.instances):
        cell = netlist.library.cells[instance.cell]
        for name, pin in cell.pins.items():
            for energy in pin.energies if cell.is_memory and name.endswith("CLK") else []:
                if energy.when and instance.pins[name][0] > 1:
                    names = {pin: net_name(nets[0]) for pin, nets in instance.pins.items()}
                    held = re.sub(r"(\w+)", r"{\1}", energy.when).format_map(names)
                    probes[index, name, energy.when] = f"@(posedge {names[name]}) if ({held})"
    return probes


def simulate(
    netlist: Netlist, config: Config, chunks: Iterable[Samples], seed: int = 1
) -> tuple[Detections, Activity]:
    """Every cycle is clocked. Registers and SRAM start at random."""
    conditions = _conditions(netlist)
    nets = [net_name(net) for net in range(netlist.net_count)]
    # A condition's probe changes at each edge that meets it, so it rises at every second one.
    body = "".join(
        f"  reg met{n};\n  always {event} met{n} <= !met{n};\n"
        for n, event in enumerate(conditions.values())
    )
    nets += [f"met{n}" for n in range(len(conditions))]
    nets += ["1'b0"] * (-len(nets) % 32 + 96)
    body += f"  output [{len(nets) - 1}:0] probes;\n"
    for start in range(0, len(nets), 32):
        word = ", ".join(nets[start : start + 32][::-1])
        body += f"  assign probes[{start + 31}:{start}] = {{{word}}};\n"
    sources = {"netlist.v": netlist.verilog(["probes"], body), "cells.v": netlist.models}
    library = build_library(
        netlist.name, HARNESS, list(sources.values()), lambda: sources, flags=("-O1", "-DPROBES")
    )
    with open_bench(config, library, seed) as bench:
        detections = bench.run(chunks, skip_idle=False)
        counts = np.zeros(len(nets), np.int64)
        library.bench_rises(bench.handle, counts.ctypes)
        rates = counts * CLOCK_HZ / bench.clocked
    accesses = dict(zip(conditions, (2 * rates[netlist.net_count :]).tolist(), strict=False))
    return detections, Activity(rates[: netlist.net_count], accesses)
