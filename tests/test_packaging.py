"""Installed outside the checkout, with the required packages alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_runs_without_extras_and_names_them(tmp_path):
    def run(*command, status=0):
        env = os.environ | {"NANOBEAT_CACHE": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=env)
        assert done.returncode == status, done.stderr
        return done

    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "env")
    wheel = next(tmp_path.glob("*.whl"))
    run("env/bin/pip", "install", "--no-compile", "--constraint", ROOT / "constraints.txt", wheel)
    result = run("env/bin/nanobeat", "replay", "--report", "r.html", "--json")
    assert json.loads(result.stdout)["gross"]["f1"] > 99
    assert "function drawDetail" in (tmp_path / "r.html").read_text()
    assert "[fpga] extra" in run("env/bin/nanobeat", "build", "icebreaker", status=2).stderr
    assert "[soc] extra" in run("env/bin/nanobeat", "verilog", "--top", "soc", status=2).stderr
