"""Installed outside the checkout, with the required packages alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from nanobeat import Config

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow
SCRIPT = """
import nanobeat
from nanobeat_sim.signals.synthetic import demo_ecg
ecg = demo_ecg(30)
beats = nanobeat.detect(ecg.millivolts, ecg.fs, engine="verilator")
print(nanobeat.__file__, nanobeat.Config().fingerprint, nanobeat.score(beats, ecg.beats).f1)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("elsewhere")


@pytest.fixture(scope="module")
def run(folder):
    """Runs a command beside a fresh environment, `env`, from which the checkout cannot be seen."""
    hidden = ("PYTHONPATH", "GIT_DIR", "GIT_INDEX_FILE")
    env = {name: value for name, value in os.environ.items() if name not in hidden}
    env["NANOBEAT_CACHE"] = str(folder / "cache")

    def run(*command, status=0):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, env=env)
        assert done.returncode == status, done.stderr
        return done

    run(sys.executable, "-m", "venv", "env")
    return run


def install(run, source):
    run("env/bin/pip", "uninstall", "--yes", "nanobeat")
    run("env/bin/pip", "install", "--no-compile", "--constraint", ROOT / "constraints.txt", source)


def test_the_wheel_runs_without_extras_and_names_them(run, folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    install(run, next(folder.glob("*.whl")))
    result = json.loads(run("env/bin/nanobeat", "replay", "--report", "r.html", "--json").stdout)
    assert result["detector"] == Config().detector
    assert result["gross"]["f1"] > 99
    assert "function drawDetail" in (folder / "r.html").read_text()
    run("env/bin/nanobeat", "verilog", "--bus", "apb", "--name", "ecg", "--out", ".")
    assert f"ECG_FINGERPRINT {Config().fingerprint:#010x}" in (folder / "ecg.h").read_text()
    for extra, *words in (
        ("fpga", "build", "icebreaker"),
        ("soc", "verilog", "--top", "soc"),
        ("cluster", "replay", "--scheduler", "tcp://127.0.0.1:0"),
    ):
        assert f"[{extra}] extra" in run("env/bin/nanobeat", *words, status=2).stderr


def test_a_git_url_runs_with_the_same_weights(run, folder):
    """Of a scratch repository, which holds the files as they are now and none that git ignores."""
    git = ["git", "--git-dir", folder / "copy.git", "--work-tree", ROOT]
    run("git", "init", "--bare", "copy.git")
    run(*git, "add", "--all")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, *author, "commit", "--no-gpg-sign", "--no-verify", "--message", "Copy")
    install(run, f"git+{(folder / 'copy.git').as_uri()}")
    place, fingerprint, f1 = run("env/bin/python", "-c", SCRIPT).stdout.rsplit(maxsplit=2)
    assert Path(place).is_relative_to(folder / "env")
    assert int(fingerprint) == Config().fingerprint
    assert float(f1) > 97
