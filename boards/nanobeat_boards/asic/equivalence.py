"""Proves with ABC that two sets of gates compute the same."""

from pathlib import Path

from nanobeat_hdl.errors import CheckFailed
from nanobeat_sim.system.files import cached_folder

from ..yosys import run_yosys
from .liberty import Library
from .logic import Logic, cell_value, variables

_ABC = "backup;miter,before.blif,after.blif;iprove;write_status,verdict.txt;restore;strash;map"
# Yosys starts its ABC only if there is a gate to hand over, and wants that gate back.
_SCRIPT = f"""
read_verilog <<gate
module one_gate (input a, b, output y); assign y = a & b; endmodule
gate
techmap
abc -script +{_ABC}
"""


def prove_equivalent(before: Logic, after: Logic, library: Library) -> None:
    """Output by output, for all values of the inputs. Raises `CheckFailed` otherwise."""
    files = {"before.blif": _blif(before, library), "after.blif": _blif(after, library)}

    def prove(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text)
        run_yosys(_SCRIPT, folder, "asic")
        if not (folder / "verdict.txt").read_text().startswith("snl_UNSAT"):
            raise CheckFailed("the optimised logic could not be proven equal to the mapped logic")

    cached_folder("proven", [_SCRIPT, *files.values()], prove)


def _blif(logic: Logic, library: Library) -> str:
    lines = [".model logic", f".inputs {' '.join(f'n{net}' for net in logic.inputs)}"]
    lines.append(f".outputs {' '.join(f'o{number}' for number in range(len(logic.outputs)))}")
    lines += [".names n0", ".names n1\n1"]
    lines += [f".names n{net} o{number}\n1 1" for number, net in enumerate(logic.outputs)]
    for gate in logic.gates:
        function = library.cells[gate.cell].function or ""
        output = function.partition("=")[0]
        pins = [pin for pin in gate.pins if pin != output]
        truth = cell_value(function, dict(zip(pins, variables(len(pins)), strict=True)))
        lines.append(f".names {' '.join(f'n{gate.pins[pin][0]}' for pin in [*pins, output])}")
        rows = (row for row in range(1 << len(pins)) if truth >> row & 1)
        lines += [f"{row:0{len(pins)}b}"[::-1] + " 1" for row in rows]
    return "\n".join([*lines, ".end\n"])
