"""A flat netlist of a library's cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .liberty import Library, WireLoad

#: A net's number; 0 and 1 are the constants.
Net = int


@dataclass(frozen=True)
class Instance:
    cell: str
    #: The dotted path of the block that it belongs to.
    block: str
    pins: dict[str, list[Net]]

    def rewired(self, moved: Mapping[Net, Net]) -> "Instance":
        pins = {pin: [moved.get(net, net) for net in nets] for pin, nets in self.pins.items()}
        return replace(self, pins=pins)


@dataclass(frozen=True)
class Netlist:
    """A flat netlist, with the library that it is made of."""

    name: str
    library: Library
    liberty_files: tuple[Path, ...]
    instances: list[Instance]
    #: Whether each is an output, and its nets from bit 0 up.
    ports: dict[str, tuple[bool, list[Net]]]
    #: Verilog of what the cells do.
    models: str

    @property
    def net_count(self) -> int:
        nets = [net for i in self.instances for nets in i.pins.values() for net in nets]
        return 1 + max(nets + self.port_nets(outputs=False))

    @property
    def wire_load(self) -> WireLoad | None:
        """The library's model for a design with this much logic."""
        cells = [self.library.cells[instance.cell] for instance in self.instances]
        area, models = sum(c.area for c in cells if not c.is_memory), self.library.wire_loads
        return next((m for m in models if area <= m.largest_area), models[-1] if models else None)

    def nets_of(self, instance: Instance, *, outputs: bool) -> Iterator[Net]:
        pins = self.library.cells[instance.cell].pins
        for name, nets in instance.pins.items():
            if pins[name].is_output == outputs:
                yield from nets

    def port_nets(self, *, outputs: bool) -> list[Net]:
        return [net for way, nets in self.ports.values() if way == outputs for net in nets]

    @property
    def macros(self) -> list[str]:
        return sorted({i.cell for i in self.instances if self.library.cells[i.cell].is_memory})

    def clock_nets(self) -> set[Net]:
        """The clock, and what clock gates and buffers make of it."""
        clocks, steps = set(self.ports["clk"][1]), []
        for instance in self.instances:
            cell = self.library.cells[instance.cell]
            if cell.gate_pins:
                clocks.update(instance.pins[cell.gate_pins[2]])
            elif cell.function and len(instance.pins) == 2:
                steps.append(
                    [*self.nets_of(instance, outputs=False), *self.nets_of(instance, outputs=True)]
                )
        while further := {end for start, end in steps if start in clocks} - clocks:
            clocks |= further
        return clocks

    def rewired(self, moved: Mapping[Net, Net]) -> "Netlist":
        ports = {
            name: (is_output, [moved.get(net, net) for net in nets])
            for name, (is_output, nets) in self.ports.items()
        }
        return replace(self, instances=[i.rewired(moved) for i in self.instances], ports=ports)

    def renumbered(self) -> "Netlist":
        """Without gaps in the nets' numbers."""
        used = {net for i in self.instances for nets in i.pins.values() for net in nets}
        used |= {0, 1, *self.port_nets(outputs=False)}
        return self.rewired({net: number for number, net in enumerate(sorted(used))})

    def instance_name(self, index: int) -> str:
        return f"{self.instances[index].block.replace('.', '_')}_{index}"

    def verilog(self, extra_ports: Sequence[str] = (), extra_body: str = "") -> str:
        lines = [f"module {self.name} ({', '.join([*self.ports, *extra_ports])});"]
        lines += [f"  wire n{net};" for net in range(2, self.net_count)]
        for name, (is_output, nets) in self.ports.items():
            span = f"[{len(nets) - 1}:0] " * (len(nets) > 1)
            lines.append(f"  {'output' if is_output else 'input'} {span}{name};")
            for bit, net in enumerate(nets):
                ends = [f"{name}[{bit}]" if span else name, net_name(net)]
                lines.append(f"  assign {' = '.join(ends if is_output else ends[::-1])};")
        return "\n".join([*lines, *self.instance_lines(), f"{extra_body}endmodule\n"])

    def instance_lines(self) -> Iterator[str]:
        for index, instance in enumerate(self.instances):
            pins = ", ".join(f".{pin}({_bundle(nets)})" for pin, nets in instance.pins.items())
            yield f"  {instance.cell} {self.instance_name(index)} ({pins});"


def net_name(net: Net) -> str:
    return f"n{net}" if net > 1 else f"1'b{net}"


def _bundle(nets: list[Net]) -> str:
    return net_name(nets[0]) if len(nets) == 1 else f"{{{', '.join(map(net_name, nets[::-1]))}}}"
