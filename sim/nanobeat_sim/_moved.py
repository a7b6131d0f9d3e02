"""Keeps released import paths working: each gives the very module that has taken its place."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "baseline_score": "scoring.baseline",
    "batch": "replay.batch",
    "benches": "testbenches",
    "benches.detector": "testbenches.detector",
    "benches.soc": "testbenches.soc",
    "files": "system.files",
    "noise": "signals.noise",
    "outputs": "replay.outputs",
    "settings": "system.settings",
    "summary": "replay.summary",
    "synthetic": "signals.synthetic",
    "tools": "system.tools",
}
_PLACES = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in MOVED.items()}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _PLACES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_PLACES[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, _Forwarder())
