"""Builds the firmware with Zig's C compiler, so that no system cross-compiler is needed."""

import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from nanobeat_hdl.errors import NanobeatError, require

from .headers import c_header
from .log import LOG_ADDRESS

SOURCES = Path(__file__).with_name("src")
_FLAGS = ["-target", "riscv32-freestanding", "-mcpu=generic_rv32", "-std=c11", "-Os", "-g0"]
_FLAGS += ["-nostdlib", "-ffreestanding", "-fno-sanitize=all", "-fomit-frame-pointer"]
_FLAGS += ["-fno-unwind-tables", "-Wall", "-Wextra", "-Werror"]


@cache
def firmware_image() -> bytes:
    """The bytes to put at address 0 of an otherwise zeroed NVRAM. One image serves every SoC."""
    require("ziglang", "soc")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "nanobeat.h").write_text(c_header())
        (folder / "link.ld").write_text(
            f"log_start = {LOG_ADDRESS};\n{(SOURCES / 'link.ld').read_text()}"
        )
        objects = []
        for source in sorted(SOURCES.glob("*.[cS]")):
            objects.append(f"{source.stem}.o")
            _zig(folder, "cc", *_FLAGS, "-I.", "-c", str(source), "-o", objects[-1])
        # The linker is called directly: through `cc`, Zig would first compile its own runtime.
        _zig(folder, "ld.lld", "-T", "link.ld", "--oformat=binary", *objects, "-o", "firmware.bin")
        image = (folder / "firmware.bin").read_bytes()
    return image + bytes(-len(image) % 4)


def _zig(folder: Path, *arguments: str) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "ziglang", *arguments],
        cwd=folder,
        env=os.environ | {"ZIG_LOCAL_CACHE_DIR": str(folder), "ZIG_GLOBAL_CACHE_DIR": str(folder)},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        lines = done.stderr.splitlines() or ["no message"]
        cause = next((line for line in lines if "error" in line), lines[0])
        raise NanobeatError(f"the firmware does not build: {cause}")
