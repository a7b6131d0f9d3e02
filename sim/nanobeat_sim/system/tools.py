"""Finding and running outside programs."""

import os
import shutil
import subprocess
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

from rich.console import Console

from nanobeat_hdl.errors import NanobeatError

#: Progress and notes go to stderr, so that stdout holds the result alone.
console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


def note(message: str) -> None:
    console.print(message, style="dim")


def which(name: str) -> str | None:
    """A program on PATH, or beside this Python even if its environment is not activated."""
    return shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))


def find(name: str, remedy: str) -> str:
    path = which(name)
    if path is None:
        raise NanobeatError(f"{name} was not found: {remedy}")
    return path


def compiler() -> str:
    return find(os.environ.get("CXX", "g++"), "RTL simulation needs a C++ compiler; install g++")


def run(
    command: Sequence[str | Path], folder: Path, environment: Mapping[str, str] | None = None
) -> str:
    """Run a program in `folder` and give its output; if it fails, raise its first error line."""
    done = subprocess.run(
        [str(word) for word in command],
        cwd=folder,
        env=os.environ | dict(environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    if done.returncode:
        lines = done.stdout.strip().splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "error" in line.lower()), lines[-1])
        raise NanobeatError(f"{Path(command[0]).name} failed: {cause.strip()}")
    return done.stdout
