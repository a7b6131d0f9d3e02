"""`nanobeat verilog`"""

import argparse
from pathlib import Path

import nanobeat
from nanobeat_boards.package.contents import TARGETS
from nanobeat_hdl.bus.peripherals import BUSES
from nanobeat_hdl.bus.registers import DEFAULT_DEPTH, FIFO_DEPTHS, MONITOR_DEPTH

from ..options import add_input_arguments, analog_from, config_from, number, recording_from
from ..output import Outcome, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--top", choices=["detector", "soc"], default="detector")
    add("--target", choices=TARGETS, default="fpga")
    add("--bus", choices=BUSES, help="make the detector a peripheral on this bus")
    add(
        "--fifo-depth",
        type=int,
        choices=FIFO_DEPTHS,
        help=f"beats that it holds (default: {DEFAULT_DEPTH}, or {MONITOR_DEPTH} with --monitor)",
    )
    add("--monitor", action="store_true", help="with --bus: add the rhythm monitor, as C in sw/")
    add("--name", help="of the top module, with which every other module's name begins")
    add("--out", type=Path, default=Path("build/verilog"), metavar="DIR")
    add("--vectors", metavar="RECORD", help="for the bench (default: a synthetic ECG)")
    add("--seconds", type=number(float, 1), metavar="N", help="take the first N seconds of it")
    add("--rom-files", action="store_true", help="for an FPGA: read the ROMs by $readmemh")
    add("--dft", action="store_true", help="for an ASIC: add test pins, and a test of the SRAMs")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    defaults = {"detector": "langevin"} if arguments.target == "tinytapeout" else {}
    analog, recording = analog_from(arguments), None
    if arguments.vectors is not None:
        recording = recording_from(arguments.vectors, arguments)
        warn(recording.name, recording.notes)
    export = nanobeat.export(
        arguments.out,
        analog.fitted(config_from(arguments, **defaults)),
        top=arguments.top,
        target=arguments.target,
        bus=arguments.bus,
        name=arguments.name,
        depth=arguments.fifo_depth,
        keep=filter(None, [arguments.config]),
        monitor=arguments.monitor,
        vectors=recording,
        seconds=arguments.seconds,
        analog=analog,
        rom_files=arguments.rom_files,
        dft=arguments.dft,
    )
    warn(export.module, filter(None, [export.note]))
    files, support = list(map(str, export.files)), list(map(str, export.support))
    data = {"module": export.module, "files": files, "support": support}
    return Outcome(data, [*files, *support])
