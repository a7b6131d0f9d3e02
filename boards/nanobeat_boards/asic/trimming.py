"""Takes out of a flat netlist what synthesis, a module at a time, could not see to be needless."""

from dataclasses import replace

from .annealing import anneal
from .equivalence import prove_equivalent
from .logic import BUFFER, Logic, choices
from .netlist import Net, Netlist


def without_repeats(netlist: Netlist) -> Netlist:
    """No buffers, no cell that nothing reads, and one of any cells with the same inputs.

    Twin flip-flops may start unlike, but no logic relies on a value from before the first write.
    """
    buffer = choices(netlist.library)[BUFFER].cell
    while True:
        read = set(netlist.port_nets(outputs=True))
        read.update(net for i in netlist.instances for net in netlist.nets_of(i, outputs=False))
        kept, first, moved = [], dict[tuple, tuple[Net, ...]](), dict[Net, Net]()
        for instance in netlist.instances:
            inputs = tuple(netlist.nets_of(instance, outputs=False))
            outputs = tuple(netlist.nets_of(instance, outputs=True))
            same = first.setdefault((instance.cell, tuple(instance.pins), inputs), outputs)
            if instance.cell == buffer:
                moved[outputs[0]] = inputs[0]
            elif same != outputs and not netlist.library.cells[instance.cell].is_memory:
                moved.update(zip(outputs, same, strict=True))
                read.update(same)
            else:
                kept.append(instance)
        kept = [i for i in kept if not read.isdisjoint(netlist.nets_of(i, outputs=True))]
        if len(kept) == len(netlist.instances):
            return netlist
        for net in moved:
            while moved[net] in moved:
                moved[net] = moved[moved[net]]
        netlist = replace(netlist, instances=kept).rewired(moved)


def annealed(netlist: Netlist) -> Netlist:
    """With cheaper logic between the same registers and memories."""
    cells = netlist.library.cells
    gates = [i for i in netlist.instances if cells[i.cell].function]
    rest = replace(netlist, instances=[i for i in netlist.instances if not cells[i.cell].function])
    inputs, outputs = rest.port_nets(outputs=False), rest.port_nets(outputs=True)
    for instance in rest.instances:
        inputs += rest.nets_of(instance, outputs=True)
        outputs += rest.nets_of(instance, outputs=False)
    before = Logic(gates, inputs, sorted(set(outputs)))
    after = anneal(before, netlist.library)
    prove_equivalent(before, after, netlist.library)
    rest = rest.rewired(dict(zip(before.outputs, after.outputs, strict=True)))
    return replace(rest, instances=[*rest.instances, *after.gates])
