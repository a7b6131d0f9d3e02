"""`nanobeat build`"""

import argparse
from dataclasses import asdict
from pathlib import Path

from nanobeat_boards.fpga.build import build, program
from nanobeat_boards.fpga.catalogue import BOARDS
from nanobeat_hdl.errors import NanobeatError

from ..options import config_from
from ..output import Outcome, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("board", choices=BOARDS)
    add("--top", choices=["soc", "detector"], help="default: the SoC, where it fits")
    add("--out", type=Path, default=Path("build/fpga"), metavar="DIR")
    add("--crystal", action="store_true", help="take 32.768 kHz from a pin, not the board's clock")
    add("--program", action="store_true", help="then call the board's programmer")


def run(arguments: argparse.Namespace) -> Outcome:
    board = BOARDS[arguments.board]
    config = config_from(arguments, detector=board.default_detector)
    top = arguments.top or board.tops[0]
    result = build(arguments.board, config, top, arguments.out, crystal=arguments.crystal)
    clocks = [[name, c["fmax_mhz"], f"{c['needed_mhz']:g}"] for name, c in result.clocks.items()]
    outcome = Outcome(
        asdict(result) | {"board": arguments.board, "top": top, "detector": config.detector},
        [
            f"{config.detector} {top}, after place and route: {result.logic_cells} logic cells, "
            f"{result.ram_blocks} RAM blocks, {result.dsp} DSP blocks",
            table(["Clock", "Reaches MHz", "Needs MHz"], clocks),
            result.bitstream,
        ],
    )
    if arguments.program:
        try:
            program(arguments.board, Path(result.bitstream))
        except NanobeatError as error:
            outcome.errors.append(error)
    return outcome
