"""Entry point: parses the command line, and turns errors into one line and an exit status."""

import argparse
import importlib
import json
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

import nanobeat
from nanobeat_hdl.errors import CheckFailed, NanobeatError

from .options import add_common_arguments
from .output import Outcome, complain, stdout

COMMANDS = {
    "replay": "run recordings through the detector, and score the beats",
    "rhythm": "find AF, ventricular runs, pauses and other episodes, and write a Holter report",
    "train": "train the learned detector's network, and score it on patients left out",
    "verilog": "export Verilog: the detector, a bus peripheral, or the SoC",
    "soc": "run the whole SoC with its firmware, then read the log out",
    "build": "build a bitstream",
    "board": "talk to a board, or to the simulated one",
    "asic": "map the detector to standard cells, and estimate its area and power",
    "bench": "regenerate a table or figure of the docs",
}
#: These do their work through `batch.parallel`, and so can have a cluster do it.
_PARALLEL = ("replay", "rhythm", "bench")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise NanobeatError(f"{message} (see {self.prog} --help)")


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="nanobeat", description="An ECG heartbeat detector and SoC in Amaranth.")
    parser.add_argument("--version", action="version", version=version("nanobeat"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Only the chosen command is imported: some take seconds to load.
        if name in words[:1]:
            module = importlib.import_module(f".commands.{name}", __package__)
            module.add_arguments(command)
            if name in _PARALLEL:
                explanation = "run on this Dask cluster, whose workers must see the same files"
                command.add_argument("--scheduler", metavar="ADDRESS", help=explanation)
            add_common_arguments(command)
            command.set_defaults(run=module.run, scheduler=None)
            return command.parse_intermixed_args(words[1:])
    return parser.parse_args(words)


def _run(arguments: argparse.Namespace) -> Outcome:
    if arguments.scheduler is None:
        return arguments.run(arguments)
    with nanobeat.cluster(arguments.scheduler):
        return arguments.run(arguments)


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    outcome = None
    try:
        arguments = _parse(words)
        outcome = _run(arguments)
        if arguments.json:
            print(json.dumps(outcome.data))
        else:
            for part in outcome.display:
                stdout().print(part, soft_wrap=isinstance(part, str))
        errors = outcome.errors
    except NanobeatError as error:
        errors = [error]
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        errors = [NanobeatError(f"{error.filename or 'system error'}: {error.strerror or error}")]
    if outcome is None and "--json" in words:
        print(json.dumps({"errors": [str(failure) for failure in errors]}))
    for failure in errors:
        complain(str(failure))
    return max((1 if isinstance(failure, CheckFailed) else 2 for failure in errors), default=0)
