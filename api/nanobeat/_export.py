"""Verilog for other people's designs."""

import math
import numbers
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from nanobeat_boards.package.contents import contents
from nanobeat_boards.package.vectors import of_recording
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import InputError
from nanobeat_sim.frontend.chain import Analog
from nanobeat_sim.recordings.base import Recording
from nanobeat_sim.system.files import protect, write_atomically

from ._checks import checked_config
from ._inputs import Ecg, as_recording

#: Files and folders that no other target writes.
_FOR_A_CHIP = {
    *("constraints.sdc", "files.f", "librelane.json", "power.upf", "waivers.vlt"),
    *("models", "sg13g2"),
}


@dataclass(frozen=True)
class Export:
    """What `export` wrote."""

    #: The name of the top module.
    module: str
    #: The design: for an FPGA, its one Verilog file comes first.
    files: list[Path]
    #: The rest: its FuseSoC core, Verilator's waivers, its datasheet, and an FPGA's bench.
    support: list[Path]
    #: Names optional files that were left out, and an earlier top module that was left in.
    note: str | None = None


def export(
    out: str | os.PathLike[str],
    config: Config | None = None,
    *,
    top: str = "detector",
    target: str = "fpga",
    bus: str | None = None,
    name: str | None = None,
    depth: int | None = None,
    keep: Iterable[Path] = (),
    monitor: bool = False,
    vectors: Ecg | None = None,
    fs: float | None = None,
    seconds: float | None = None,
    analog: Analog | None = None,
    rom_files: bool = False,
    dft: bool = False,
) -> Export:
    """Write Verilog and all that goes with it into the folder `out`, as `nanobeat verilog` does.

    top
        "detector" or "soc".
    target
        "fpga", "asic" or "tinytapeout", for which the default detector is `langevin`.
    bus, depth
        "apb" or "wishbone" makes the detector a peripheral, whose FIFO holds `depth` beats.
    name
        The top module's, with which every other module's begins.
    keep
        Files that must not be overwritten. If one would be, nothing is written.
    monitor
        Gives the peripheral all that the rhythm monitor needs, and adds that as C in `sw/`.
    vectors, fs, seconds, analog
        The bench's ECG, as `detect` takes it, in place of a synthetic one; how much of it; and
        the front end that it passes through.
    rom_files
        An FPGA's ROMs are read by `$readmemh`, and not written out in the Verilog.
    dft
        An ASIC gets pins for a tester: for its clock gates, its resets and its SRAMs' BIST ports.
    """
    if config is None and target == "tinytapeout":
        config = Config("langevin")
    folder, config = Path(out), checked_config(config)
    inputs, chosen = [*keep, *[Path(config.weights)] * bool(config.weights)], None
    if vectors is not None:
        recording = as_recording(vectors, fs)
        inputs += recording.files
        chosen = of_recording(config, _head(recording, seconds), analog)
    elif seconds is not None:
        raise InputError("seconds say how much of the vectors to take, so give those too")
    module, design, support = contents(
        config, top, target, bus, name, depth, bool(monitor), chosen, bool(rom_files), bool(dft)
    )
    for path in design | support:
        protect(folder / path, inputs)
    if target == "asic":
        _spare_others(folder, design)
    extras = [path for path in support if not path.endswith((".core", ".vlt"))]
    library, note = [path for path in design if path.startswith("sw/")], None
    if obstacle := _obstacle(folder, module, extras + library):
        if monitor or vectors is not None:
            raise InputError(obstacle)
        note = f"{obstacle}, so these are left out: {', '.join(extras)}"
        support = {path: text for path, text in support.items() if path not in extras}

    for path in {f"{module}.v", f"rtl/{module}.v"} - set(design):
        if (folder / path).exists():
            stale = f"{folder / path} is not part of this export, and has been left as it was"
            note = f"{note}; {stale}" if note else stale

    def write(files: dict[str, str]) -> list[Path]:
        return [write_atomically(folder / path, text) for path, text in files.items()]

    return Export(module, write(design), write(support), note)


def _spare_others(folder: Path, paths: Collection[str]) -> None:
    """A chip's constraints, file lists and bench have common names, and cannot be left out."""
    # Every release has written this list for a chip, but not every one a datasheet.
    if (folder / "files_sg13g2.f").exists():
        return
    chips = [path for path in paths if Path(path).parts[0] in _FOR_A_CHIP]
    bench = [path for path in paths if path.startswith("test/") and not _has_datasheet(folder)]
    if taken := _taken(folder, chips + bench):
        raise InputError(f"{taken}: give another folder")


def _obstacle(folder: Path, module: str, paths: list[str]) -> str | None:
    """These paths are ones that any project may use, so only an earlier export's are replaced."""
    if module.lower() in ("testbench", "datasheet"):
        return f"the name {module!r} is that of another part of the export"
    return None if _has_datasheet(folder) else _taken(folder, paths)


def _has_datasheet(folder: Path) -> bool:
    datasheet = folder / "datasheet.md"
    return datasheet.is_file() and b"Generated by nanobeat" in datasheet.read_bytes()


def _taken(folder: Path, paths: list[str]) -> str | None:
    taken = [path for path in paths if (folder / path).exists()]
    return f"{folder / taken[0]} is not an earlier export's" if taken else None


def _head(recording: Recording, seconds: float | None) -> Recording:
    if seconds is None:
        return recording
    if not isinstance(seconds, numbers.Real) or not 1 <= seconds < math.inf:
        raise InputError(f"seconds must be a number from 1 up, not {seconds!r}")
    return recording.head(seconds)
