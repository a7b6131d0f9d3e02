"""The synthesis tools: native ones when they are on PATH, else those from PyPI."""

import fcntl
import os
import re
import subprocess
import threading
from functools import cache
from pathlib import Path

from nanobeat_hdl.errors import NanobeatError
from nanobeat_sim.system import tools

_SLOW_START_S = 3


def find_tool(name: str, extra: str) -> str:
    """The variable that Amaranth reads for it (YOSYS, NEXTPNR_ICE40 ...) comes first."""
    chosen = os.environ.get(variable_for(name))
    path = tools.which(chosen) if chosen else tools.which(name) or tools.which(f"yowasp-{name}")
    if path is None:
        raise NanobeatError(
            f"{chosen or name} was not found: install nanobeat with its [{extra}] extra"
        )
    if Path(path).name.startswith("yowasp-"):
        _compile_once(path)
    return path


@cache
def _compile_once(path: str) -> None:
    """A PyPI tool compiles itself on first use, and two that do so at once crash each other."""
    message = f"{Path(path).name} is compiling itself. That happens once, and can take a minute."
    notice = threading.Timer(_SLOW_START_S, tools.note, [message])
    notice.daemon = True
    notice.start()
    with Path(path).open("rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.run([path, "-h"], stdin=subprocess.DEVNULL, capture_output=True)
    notice.cancel()


def variable_for(name: str) -> str:
    return name.upper().replace("-", "_")


def run_yosys(script: str, folder: Path, extra: str) -> str:
    """Paths in the script must be relative: the PyPI build sees little else."""
    (folder / "script.ys").write_text(script)
    log, yosys = folder / "script.log", find_tool("yosys", extra)
    try:
        tools.run([yosys, "-q", "-l", log.name, "script.ys"], folder)
    except NanobeatError as error:
        # Once ABC has run, the PyPI build writes its errors to the log alone.
        found = re.search("ERROR: .*", log.read_text() if log.exists() else "")
        raise NanobeatError(f"yosys failed: {found[0]}" if found else str(error)) from error
    return log.read_text()
