"""Builds the firmware with Zig's C compiler, so that no system cross-compiler is needed."""

import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from nanobeat_hdl.errors import NanobeatError, require
from nanobeat_hdl.soc.registers import NVRAM_BYTES

from .headers import c_header
from .memory_map import KEPT_ADDRESS, SCALE_ADDRESS

SOURCES = Path(__file__).with_name("src")
_FLAGS = ["--target=riscv32", "-march=rv32i", "-mrelax", "-std=c11", "-Oz", "-ffreestanding"]
_FLAGS += ["-fomit-frame-pointer", "-fno-unwind-tables", "-fno-strict-aliasing"]
#: For the compiler and the linker alike. They trade under 1% of the speed for room in the bank.
_SMALLER = ["-mllvm", "-inline-threshold=0", "-mllvm", "-disable-machine-licm"]
_FLAGS += [*_SMALLER, "-fno-jump-tables"]
_FLAGS += ["-Wall", "-Wextra", "-Werror", "-I.", "-c"]
#: These are not optimised with the rest: the calls to the arithmetic arise only after that.
_APART = ("start.S", "runtime.c")


@cache
def firmware_image() -> bytes:
    """The bytes to put at address 0 of the NVRAM. One image serves every SoC."""
    headers = Path(require("ziglang", "soc").__path__[0]) / "lib" / "include"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "nanobeat.h").write_text(c_header())
        symbols = f"data_bank = {NVRAM_BYTES};\nstack_top = {KEPT_ADDRESS & ~15};\n"
        (folder / "link.ld").write_text(symbols + (SOURCES / "link.ld").read_text())
        # Clang and the linker are called directly: `zig cc` adds code, and compiles its runtime.
        clang = ["clang", *_FLAGS, "-isystem", str(headers)]
        sources = sorted(path for path in SOURCES.rglob("*.c") if path.name not in _APART)
        _zig(folder, *clang, "-flto", *map(str, sources))
        _zig(folder, *clang, *(str(SOURCES / name) for name in _APART))
        objects = sorted(path.name for path in folder.glob("*.o"))
        link = ["-T", "link.ld", "--relax-gp", "--gc-sections", "--icf=all", "--oformat=binary"]
        _zig(folder, "ld.lld", *link, *_SMALLER, *objects, "-o", "firmware.bin")
        image = (folder / "firmware.bin").read_bytes()
    return image + bytes(-len(image) % 4)


def with_built_scale(image: bytes, scale: int) -> bytes:
    """The image of a device that knows its front end from the start; see scale.py."""
    return image[:SCALE_ADDRESS] + scale.to_bytes(4, "little") + image[SCALE_ADDRESS + 4 :]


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
