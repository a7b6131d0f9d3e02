"""Takes about 8% off mapped logic's leakage by simulated annealing. The search is `annealer/`."""

import platform
import subprocess
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.system import tools
from nanobeat_sim.system.files import cached_folder

from .liberty import Library
from .logic import BUFFER, NEGATED_SINGLE, Choice, Form, Logic, choices

_SOURCES = sorted(Path(__file__).with_name("annealer").iterdir())
_INPUT, _OUTPUT = -1, -2
#: Logic is worked on in windows with this many inputs. A table is one window.
_WINDOW_INPUTS = 8
#: Moves for each gate, and the first and last temperature in inverters.
_LOGIC_SCHEDULE = (2000, 0.28, 0.1)
_TABLE_SCHEDULE = (60, 0.1, 0.03)


def anneal(logic: Logic, library: Library, *, rows: int = 0) -> Logic:
    """Cheaper gates with the same function. The result is the same on every run.

    With `rows` the gates are a table: the inputs are its address, which stays below `rows`.
    New nets are numbered from above the highest one given.
    """
    gates, inputs, outputs = logic
    options = choices(library)
    wires = dict.fromkeys([BUFFER, Form(True, False, (NEGATED_SINGLE,))], Choice("", ("",), "", 0))
    forms = list((options | wires).items())
    kinds = {choice.cell: (kind, choice) for kind, (_, choice) in enumerate(forms)}
    blocks = sorted({gate.block for gate in gates})
    nets = [0, 1, *inputs, *(gate.pins[kinds[gate.cell][1].output][0] for gate in gates)]
    nodes = {net: node for node, net in enumerate(nets)}

    moves, hottest, coldest = _TABLE_SCHEDULE if rows else _LOGIC_SCHEDULE
    lines: list[Sequence[float]] = [(moves * len(gates), hottest, coldest, rows)]
    lines.append((len(forms), len(nets) + len(outputs)))
    lines += [(c.cost, int(f.inverted), int(f.exclusive), len(f.terms), *f.terms) for f, c in forms]
    lines += [(_INPUT, 0, 0)] * (2 + len(inputs))
    for gate in gates:
        kind, choice = kinds[gate.cell]
        sources = [nodes[gate.pins[pin][0]] for pin in choice.inputs]
        lines.append((kind, blocks.index(gate.block), len(sources), *sources))
    lines += [(_OUTPUT, 0, 1, nodes[net]) for net in outputs]
    found = _search(lines, max(len(inputs), 8) if rows else _WINDOW_INPUTS)

    first_output, fresh = len(nets), count(max(nets) + 1)
    nets += [next(fresh) for _ in found[first_output:]]
    cheaper = [
        forms[kind][1].instance(blocks[block], [nets[source] for source in sources], nets[node])
        for node, (kind, block, *sources) in enumerate(found)
        if kind >= 0
    ]
    moved = [nets[source] for _, _, source in found[first_output : first_output + len(outputs)]]
    return Logic(cheaper, inputs, moved)


def _search(lines: Sequence[Sequence[float]], leaves: int) -> list[list[int]]:
    """For each node: its cell, its block and its inputs."""
    problem = "".join(" ".join(map(str, line)) + "\n" for line in lines)
    key = [str(leaves), *(path.read_text() for path in _SOURCES)]

    def build(folder: Path) -> None:
        main = next(path for path in _SOURCES if path.suffix == ".cpp")
        flags = ["-std=c++17", "-O3", "-march=native", "-ffp-contract=off"]
        tools.run([tools.compiler(), *flags, f"-DLEAVES={leaves}", main, "-o", "anneal"], folder)

    def search(folder: Path) -> None:
        # The program is built for this machine's processor, and a cache may be shared.
        program = cached_folder("annealer", [*key, platform.node()], build) / "anneal"
        done = subprocess.run([program], input=problem, capture_output=True, text=True)
        if done.returncode:
            raise NanobeatError(f"the annealer failed with status {done.returncode}")
        (folder / "nodes.txt").write_text(done.stdout)

    text = (cached_folder("annealed", [*key, problem], search) / "nodes.txt").read_text()
    return [list(map(int, line.split())) for line in text.splitlines()]
