"""What each benchmark's figures depend on, and digests that change when that does."""

import ast
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_MODULES = {
    "nanobeat_sim.benchmarks.accuracy": ("accuracy", "template", "cycles"),
    "nanobeat_sim.benchmarks.unseen": ("training", "unseen"),
    "nanobeat_sim.benchmarks.peers": ("peers", "noise", "speed"),
    "nanobeat_sim.benchmarks.long_records": ("long-records",),
    "nanobeat_sim.benchmarks.sweeps": ("resolution", "resonance", "ablation"),
    "nanobeat_sim.benchmarks.signal_chain": ("front-ends", "baseline"),
    "nanobeat_sim.benchmarks.af": ("rhythm-beats",),
    "nanobeat_sim.benchmarks.rhythm": ("rhythm-ecg", "alarms"),
    "nanobeat_sim.benchmarks.ectopy": ("ectopy",),
    "nanobeat_sim.benchmarks.soc": ("soc", "patch", "power-cuts", "registers"),
    "nanobeat_boards.benchmarks": ("size",),
    "nanobeat_boards.package.benchmarks": ("monitor-size",),
    "nanobeat_boards.asic.benchmarks": ("power", "layout", "signoff"),
}
#: The module that has the function of each name.
BENCHMARKS = {name: module for module, names in _MODULES.items() for name in names}
#: Each source's files, by patterns that begin with a package.
SOURCES = {
    "weights": ["nanobeat_hdl/learned/*.weights"],
    "detector": [
        *(f"nanobeat_hdl/{name}/*.py" for name in ("detect", "dsp", "learned", "sequencer")),
        *(f"nanobeat_hdl/{name}.py" for name in ("config", "events", "rom", "sram")),
    ],
    "soc": ["nanobeat_hdl/soc/*", "nanobeat_hdl/periph/*", "nanobeat_hdl/verilog/*"],
    "writer": ["nanobeat_hdl/writer/*", "nanobeat_hdl/export.py"],
    "monitor-tables": ["nanobeat_firmware/src/monitor/tables.h"],
    "monitor": ["nanobeat_firmware/monitor/*", "nanobeat_firmware/src/monitor/*.[ch]"],
    "firmware": [f"nanobeat_firmware/{files}" for files in ("src/**/*", "*.py", "journal/*")],
    "signals": ["nanobeat_sim/frontend/*", "nanobeat_sim/signals/*"],
    "scoring": [
        f"nanobeat_sim/{name}" for name in ("scoring/*", "replay/run.py", "replay/summary.py")
    ],
    "analysis": ["nanobeat_sim/rhythm/*"],
    "training": ["nanobeat_sim/training/*"],
    "engines": ["nanobeat_sim/engines/*", "nanobeat_sim/replay/*"],
    "text-reader": ["nanobeat_sim/recordings/delimited/*", "nanobeat_sim/recordings/tables/*"],
    "soc-simulator": ["nanobeat_sim/soc/**/*"],
    "driver": ["nanobeat_boards/package/templates/driver.*", "nanobeat_hdl/bus/registers.py"],
    "fpga-flow": ["nanobeat_boards/fpga/*"],
    "asic-flow": ["nanobeat_boards/asic/*", "nanobeat_boards/asic/annealer/*"],
    "layout-flow": ["nanobeat_boards/asic/layout/*", "nanobeat_boards/asic/tinytapeout/*.py"],
    "signoff-flow": ["nanobeat_boards/asic/signoff/*"],
}
_DETECTOR = ("weights", "detector")
_BEATS = (*_DETECTOR, "signals", "scoring")
_MONITOR = ("monitor-tables", "monitor")
_EPISODES = (*_BEATS, *_MONITOR, "analysis")
_SOC = (*_DETECTOR, *_MONITOR, "signals", "soc", "writer", "firmware", "soc-simulator")
_CELLS = (*_DETECTOR, "writer", "asic-flow")
DEPENDENCIES = {
    **dict.fromkeys(("accuracy", "template", "unseen", "peers", "noise"), _BEATS),
    **dict.fromkeys(("resolution", "resonance", "ablation", "front-ends", "baseline"), _BEATS),
    **dict.fromkeys(("rhythm-beats", "rhythm-ecg", "alarms", "ectopy"), _EPISODES),
    **dict.fromkeys(("soc", "patch", "power-cuts"), _SOC),
    "cycles": _DETECTOR,
    "training": (*_BEATS, "training"),
    "speed": (*_DETECTOR, "writer", "engines"),
    "long-records": (*_DETECTOR, "writer", "engines", "analysis", "text-reader"),
    "monitor-size": (*_MONITOR, "driver"),
    "size": (*_DETECTOR, "soc", "fpga-flow"),
    "power": (*_CELLS, "signals"),
    "layout": (*_CELLS, "signals", "layout-flow"),
    "signoff": (*_CELLS, "layout-flow", "signoff-flow"),
}


def dependencies(benchmark: str) -> dict[str, str]:
    """The present digest of each of its sources, and of its own code."""
    digests = {source: _digest(*SOURCES[source]) for source in DEPENDENCIES[benchmark]}
    own = f"{BENCHMARKS[benchmark].replace('.', '/')}.py"
    return digests | {"benchmark": _digest(own, "nanobeat_sim/benchmarks/common.py")}


def files_of(pattern: str) -> list[Path]:
    package, _, rest = pattern.partition("/")
    spec = find_spec(package)
    assert spec and spec.origin
    found = Path(spec.origin).parent.glob(rest)
    return sorted(path for path in found if path.is_file() and path.suffix != ".pyc")


def meaning(path: Path) -> str:
    """Its text; of Python, without what cannot change a figure: layout, comments and docstrings."""
    text = path.read_text("utf-8")
    if path.suffix != ".py":
        return text
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node) else node.body
    # From Python 3.12 on, the strings within an f-string get other quotes.
    return ast.unparse(tree).replace('"', "'")


@cache
def _digest(*patterns: str) -> str:
    texts = [meaning(path) for pattern in patterns for path in files_of(pattern)]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:8]
