import importlib

import pytest

from nanobeat_sim._moved import MOVED

#: Every module of the first release that has moved, or has become a package, and a name in it.
RELEASED = {
    "baseline_score": "score_baseline",
    "batch": "replay_all",
    "benches.detector": "stages_equal_the_model",
    "benches.soc": "cocotb",
    "files": "write_atomically",
    "noise": "with_noise",
    "outputs": "OutputFolder",
    "replay": "Setup",
    "scoring": "compare",
    "settings": "read_settings",
    "summary": "describe",
    "synthetic": "demo_ecg",
    "tools": "which",
}


@pytest.mark.parametrize(("path", "name"), RELEASED.items())
def test_a_released_import_path_works(path, name):
    assert hasattr(importlib.import_module(f"nanobeat_sim.{path}"), name)


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_very_module(old, new):
    modules = [importlib.import_module(f"nanobeat_sim.{path}") for path in (old, new)]
    assert modules[0] is modules[1]
    assert modules[0].__name__ == f"nanobeat_sim.{new}"
