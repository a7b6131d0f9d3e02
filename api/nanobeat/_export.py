"""Verilog for other people's designs."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from nanobeat_boards.package.contents import contents
from nanobeat_hdl.config import Config
from nanobeat_sim.system.files import protect, write_atomically

from ._checks import checked_config


@dataclass(frozen=True)
class Export:
    """What `export` wrote."""

    #: The name of the top module.
    module: str
    #: The design: for an FPGA, its one Verilog file comes first.
    files: list[Path]
    #: Its FuseSoC core, and Verilator's waivers.
    support: list[Path]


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
    """
    if config is None and target == "tinytapeout":
        config = Config("langevin")
    folder, config = Path(out), checked_config(config)
    module, design, support = contents(config, top, target, bus, name, depth)
    inputs = [*keep, Path(config.weights)] if config.weights else list(keep)
    for path in design | support:
        protect(folder / path, inputs)

    def write(files: dict[str, str]) -> list[Path]:
        return [write_atomically(folder / path, text) for path, text in files.items()]

    return Export(module, write(design), write(support))
