"""A second opinion on the power estimate, from OpenSTA."""

import re
import tempfile
from pathlib import Path

import numpy as np

from nanobeat_hdl.config import CLOCK_HZ
from nanobeat_sim.system import tools

from .activity import Activity
from .liberty import Cell
from .netlist import Netlist
from .power import PORT_SLEW, Estimate, estimate

#: Transitions a cycle at inputs and flip-flops.
_ACTIVITY = 0.02


def cross_check(netlist: Netlist) -> dict[str, list[float]]:
    """Nanowatts by kind as (ours, OpenSTA's), for a netlist without SRAM.

    OpenSTA 2.0 takes no simulated activity: it spreads one figure through the logic, and lets every
    clock run free. So that both price the same events, its activity is read back for our estimate.
    """
    outputs = {
        f"{netlist.instance_name(index)}/{pin}": nets[0]
        for index, instance in enumerate(netlist.instances)
        for pin, nets in instance.pins.items()
        if netlist.library.cells[instance.cell].pins[pin].is_output
    }
    lines = [
        "read_liberty cells.lib",
        "read_verilog netlist.v",
        f"link_design {netlist.name}",
        f"create_clock -name clk -period {1e9 / CLOCK_HZ} [get_ports clk]",
        "set_input_delay -clock clk 0 [get_ports {rst sample[*] sample_valid beat_ready}]",
        f"set_input_transition {PORT_SLEW} [all_inputs]",
        f"set_wire_load_model -name {netlist.wire_load.name}" if netlist.wire_load else "",
        f"set_power_activity -input -activity {_ACTIVITY}",
        "report_power -digits 6",
        *(
            f'puts "inside {instance.cell} [sta::instance_power '
            f'[get_cells {netlist.instance_name(index)}] [sta::cmd_corner]]"'
            for index, instance in enumerate(netlist.instances)
        ),
        *(
            f'puts "net {net} [get_property [get_pins {pin}] activity]"'
            for pin, net in outputs.items()
        ),
        "exit",
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "cells.lib").symlink_to(netlist.liberty_files[0].resolve())
        (folder / "netlist.v").write_text(netlist.verilog())
        (folder / "power.tcl").write_text("\n".join(lines) + "\n")
        sta = tools.find("sta", "the cross-check needs OpenSTA")
        report = tools.run([sta, "-no_splash", "power.tcl"], folder)

    rises = np.zeros(netlist.net_count)
    rises[netlist.ports["clk"][1]] = CLOCK_HZ
    for net, toggles in re.findall(r"^net (\d+) (\S+)", report, re.M):
        rises[int(net)] = float(toggles) / 2
    ours = estimate(netlist, Activity(rises, {}))
    (totals,) = re.findall(r"^Total +\S+ +(\S+) +(\S+)", report, re.M)
    figures = {
        "leakage": [ours.total("leakage"), float(totals[1]) * 1e9],
        "charging nets": [ours.switching_nw, float(totals[0]) * 1e9],
    }
    for name, watts in re.findall(r"^inside (\S+) (\S+)", report, re.M):
        figures.setdefault(_kind(netlist.library.cells[name]), [0, 0])[1] += float(watts) * 1e9
    for name, nanowatts in ours.internal_nw.items():
        figures[_kind(netlist.library.cells[name])][0] += nanowatts
    return dict(sorted(figures.items(), reverse=True))


def repriced_uw(netlist: Netlist, ours: Estimate, figures: dict[str, list[float]]) -> float:
    """`ours`, if the inside of each kind of cell cost as much more as in a `cross_check`."""
    extra_nw = 0.0
    for name, nanowatts in ours.internal_nw.items():
        if not (cell := netlist.library.cells[name]).is_memory:
            our_nw, their_nw = figures[_kind(cell)]
            extra_nw += nanowatts * (their_nw / our_nw - 1)
    return ours.power_uw + extra_nw / 1000


def _kind(cell: Cell) -> str:
    if not cell.function:
        return "inside flip-flops and clock gates"
    return "inside inverters" if len(cell.pins) == 2 else "inside other gates"
