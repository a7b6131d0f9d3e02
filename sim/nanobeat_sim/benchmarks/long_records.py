"""Time and memory of a replay, and of a report, as the recording grows."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from nanobeat_hdl.errors import NanobeatError

from ..engines.verilator import detector_library
from ..signals.synthetic import demo_ecg
from .common import Options, Result, Table, machine

_PIECE_S = 144
_HOURS = (2.4, 24)
# A process of its own, so that its peak memory is that of one worker. The peak that the kernel
# reports for a child would include its parent's.
_WORKER = """
import json, pathlib, re, sys
from nanobeat_hdl.config import Config
from nanobeat_sim.replay.outputs import OutputFolder
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.run import Setup, replay
result = replay(open_one(sys.argv[1]), Setup(Config(**json.loads(sys.argv[3])), sys.argv[2]))
OutputFolder(pathlib.Path(sys.argv[1]).parent, []).write(result)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
_REPORTER = """
import json, pathlib, re, sys
from nanobeat_hdl.config import Config
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm.outputs import EpisodeFolder
from nanobeat_sim.rhythm.run import analyse
folder = pathlib.Path(sys.argv[1]).parent
found = analyse(open_one(sys.argv[1]), Setup(Config(**json.loads(sys.argv[3])), "model"))
EpisodeFolder(folder, []).write_episodes(found)
found.report(folder / "long.html")
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
_REPORT = "model, with episodes and report"


def _write(folder: Path, form: str, seconds: float) -> Path:
    millivolts, pieces = demo_ecg(_PIECE_S).millivolts, max(1, round(seconds / _PIECE_S))
    (folder / "long.hea").write_text("long 1 360\nlong.dat 16 200/mV\n")
    if form == "WFDB":
        path, start, piece = (
            folder / "long.dat",
            b"",
            np.rint(millivolts * 200).astype("<i2").tobytes(),
        )
    else:
        path, start = folder / "long.csv", b"Sample rate: 360 Hz\nECG (mV)\n"
        piece = "".join(f"{value:.3f}\n" for value in millivolts).encode()
    with path.open("wb") as file:
        file.writelines([start, *[piece] * pieces])
    return path


def long_records(options: Options) -> Result:
    detector_library(options.config)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for form, engine in (
            ("WFDB", "verilator"),
            ("WFDB", "model"),
            ("CSV", "model"),
            ("WFDB", _REPORT),
        ):
            rows.append([f"{form}, {engine}"])
            for hours in _HOURS:
                path = _write(Path(folder), form, options.seconds or hours * 3600)
                before = sum(os.times()[2:4])
                command = [
                    sys.executable,
                    "-c",
                    _REPORTER if engine == _REPORT else _WORKER,
                    str(path),
                    engine,
                    json.dumps(vars(options.config)),
                ]
                done = subprocess.run(command, stdout=subprocess.PIPE)
                if done.returncode:
                    raise NanobeatError(f"the replay of {hours} hours failed")
                rows[-1] += [
                    f"{sum(os.times()[2:4]) - before:.0f}",
                    f"{int(done.stdout) / 1000:.0f}",
                ]
        page_mb = (Path(folder) / "long.html").stat().st_size / 1e6
    headings = [
        "Input, engine",
        *(f"{hours} h: {what}" for hours in _HOURS for what in ("CPU s", "peak MB")),
    ]
    caption = (
        "One worker, start-up and writing the beats included, on a synthetic ECG at 360 Hz; "
        f"{machine()}. The last page takes {page_mb:.0f} MB."
    )
    return Result([Table(caption, headings, rows)])
