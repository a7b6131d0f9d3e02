"""`nanobeat verilog`"""

import argparse
from pathlib import Path

import nanobeat
from nanobeat_boards.package.contents import TARGETS
from nanobeat_hdl.bus.peripherals import BUSES
from nanobeat_hdl.bus.registers import DEFAULT_DEPTH, FIFO_DEPTHS
from nanobeat_sim.frontend.catalogue import AMPLIFIERS

from ..options import analog_from, config_from
from ..output import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--top", choices=["detector", "soc"], default="detector")
    add("--target", choices=TARGETS, default="fpga")
    add("--bus", choices=BUSES, help="make the detector a peripheral on this bus")
    add(
        "--fifo-depth",
        type=int,
        choices=FIFO_DEPTHS,
        help=f"beats that the peripheral holds (default: {DEFAULT_DEPTH})",
    )
    add("--name", help="of the top module, with which every other module's name begins")
    add("--out", type=Path, default=Path("build/verilog"), metavar="DIR")
    add("--afe", choices=["ideal", *AMPLIFIERS], help="the amplifier, for its gain")
    parser.set_defaults(electrodes=None, seed=0)


def run(arguments: argparse.Namespace) -> Outcome:
    defaults = {"detector": "langevin"} if arguments.target == "tinytapeout" else {}
    export = nanobeat.export(
        arguments.out,
        analog_from(arguments).fitted(config_from(arguments, **defaults)),
        top=arguments.top,
        target=arguments.target,
        bus=arguments.bus,
        name=arguments.name,
        depth=arguments.fifo_depth,
        keep=filter(None, [arguments.config]),
    )
    files, support = list(map(str, export.files)), list(map(str, export.support))
    data = {"module": export.module, "files": files, "support": support}
    return Outcome(data, [*files, *support])
