"""`nanobeat verilog`"""

import argparse
from pathlib import Path

from nanobeat_boards.bundle import bundle
from nanobeat_sim.system.files import protect, write_atomically

from ..options import config_from
from ..output import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--top", choices=["detector", "soc"], default="detector")
    parser.add_argument("--target", choices=["fpga", "asic"], default="fpga")
    parser.add_argument("--out", type=Path, default=Path("build/verilog"), metavar="DIR")


def run(arguments: argparse.Namespace) -> Outcome:
    files = bundle(config_from(arguments), arguments.top, arguments.target)
    for name in files:
        protect(arguments.out / name, filter(None, [arguments.config]))
    paths = [str(write_atomically(arguments.out / name, text)) for name, text in files.items()]
    return Outcome({"files": paths}, list(paths))
