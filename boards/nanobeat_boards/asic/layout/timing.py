"""Static timing of a design with its wires, by OpenSTA, with the clock as it propagates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from nanobeat_hdl.config import CLOCK_HZ
from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.system import tools
from nanobeat_sim.system.files import cached_folder

from ..corners import Corner
from ..netlist import Net, Netlist, net_name
from ..power import PORT_SLEW
from .design import PORT, Design, Terminal
from .parasitics import Wire, spef

#: In ns. Skew is not in it: that comes from the clock tree itself.
HOLD_UNCERTAINTY = 0.05
#: What each output drives, in pF.
PORT_LOAD = 0.01
_SCRIPT = """
{read_libraries}
read_verilog netlist.v
link_design {top}
create_clock -name clk -period {period} [get_ports {clock}]
set_propagated_clock clk
set_clock_uncertainty -hold {uncertainty} clk
set_input_delay -clock clk 1000 [get_ports {{{inputs}}}]
set_output_delay -clock clk 1000 [all_outputs]
set_input_transition {port_slew} [all_inputs]
set_load {port_load} [all_outputs]
read_spef wires.spef
foreach kind {{min max}} {{
    foreach end [find_timing_paths -path_delay $kind -group_count 100000 -endpoint_count 1] {{
        puts "$kind [get_full_name [[$end vertex] pin]] [expr [$end slack] * 1e9]"
    }}
}}
foreach pin [get_pins *] {{
    set rise [get_property $pin actual_rise_transition_max]
    puts "slew [get_full_name $pin] $rise [get_property $pin actual_fall_transition_max]"
}}
puts finished
"""


@dataclass(frozen=True)
class Timing:
    """In ns. Recovery, removal and the clock gates' checks are among setup and hold."""

    setup_slack: float
    hold_slacks: dict[Terminal, float]
    #: Each pin's slew, as a share of the most that its library allows.
    slews: dict[Terminal, float]

    @property
    def hold_slack(self) -> float:
        return min(self.hold_slacks.values())

    @property
    def slew_violations(self) -> int:
        return sum(share > 1 for share in self.slews.values())

    @property
    def is_met(self) -> bool:
        return self.setup_slack >= 0 and self.hold_slack >= 0 and not self.slew_violations


def find_timer() -> str:
    return tools.find("sta", "install OpenSTA, for example by `apt-get install opensta`")


def timed_verilog(netlist: Netlist) -> str:
    """With each port named as its net: OpenSTA 2.0 loses the wires of a net that has two names."""
    ports = {
        net_name(net): "output" if is_output else "input"
        for is_output, nets in netlist.ports.values()
        for net in nets
    }
    lines = [f"module {netlist.name} ({', '.join(ports)});"]
    lines += [f"  {direction} {name};" for name, direction in ports.items()]
    return "\n".join([*lines, *netlist.instance_lines(), "endmodule\n"])


def analyse(design: Design, wires: Mapping[Net, Wire], corner: Corner) -> Timing:
    netlist = design.netlist
    (clock,) = netlist.ports["clk"][1]
    files = {f"{index}.lib": path.read_text() for index, path in enumerate(corner.files)}
    files["timing.tcl"] = _SCRIPT.format(
        read_libraries="\n".join(f"read_liberty {name}" for name in files),
        top=netlist.name,
        period=1e9 / CLOCK_HZ,
        clock=net_name(clock),
        uncertainty=HOLD_UNCERTAINTY,
        inputs=" ".join(net_name(n) for n in netlist.port_nets(outputs=False) if n != clock),
        port_slew=PORT_SLEW,
        port_load=PORT_LOAD,
    )
    files |= {"netlist.v": timed_verilog(netlist), "wires.spef": spef(design, wires)}

    def run(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text)
        report = tools.run([find_timer(), "-no_splash", "-exit", "timing.tcl"], folder)
        # OpenSTA goes on after most errors, and would then time ideal wires.
        if trouble := re.search(r"^Error.*|^Warning.*(spef|netlist\.v).*", report, re.M):
            raise NanobeatError(f"OpenSTA failed: {trouble[0]}")
        if "finished" not in report.split():
            raise NanobeatError("OpenSTA stopped before the end of its report")
        for name in files:
            (folder / name).unlink()
        (folder / "report.txt").write_text(report)

    report = (cached_folder("timed", files.values(), run) / "report.txt").read_text()
    terminals = {
        net_name(net)
        if end.instance == PORT
        else f"{netlist.instance_name(end.instance)}/{design.pin_name(end)}": end
        for net, ends in design.nets().items()
        for end in ends
    }
    holds: dict[Terminal, float] = {}
    for name, slack in re.findall(r"^min (\S+) (\S+)", report, re.M):
        holds[terminals[name]] = min(float(slack), holds.get(terminals[name], float(slack)))
    slews = {}
    for name, *edges in re.findall(r"^slew (\S+) (\S+) (\S+)", report, re.M):
        if end := terminals.get(name):
            pin = corner.library.cells[netlist.instances[end.instance].cell].pins[end.pin]
            slews[end] = max(map(float, edges)) / pin.slew_limit
    return Timing(min(map(float, re.findall(r"^max \S+ (\S+)", report, re.M))), holds, slews)
