"""`nanobeat board`"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from nanobeat_boards.host.monitor import watch
from nanobeat_boards.host.ports import TIMEOUT_S, connect
from nanobeat_boards.host.streaming import stream
from nanobeat_firmware.client import Client, LinkError
from nanobeat_firmware.log import LOG_BYTES, decode
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.engines.result import Detections
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.replay.outputs import OutputFolder
from nanobeat_sim.replay.run import Acquisition, Setup
from nanobeat_sim.replay.summary import describe, totals
from nanobeat_sim.soc.log_files import save_log
from nanobeat_sim.system.files import unused_stem, write_atomically

from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import Outcome, log_display, score_table, warn

_ACTIONS = {
    "monitor": "show the live rate and ECG",
    "replay": "stream RECORD to the board, compare its beats with the model's, and score them",
    "log": "read the log; or decode FILE, a log that was saved before",
    "tune": "give the board the Langevin, threshold and trim options, which it keeps",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=_ACTIONS, help="; ".join(f"{k}: {v}" for k, v in _ACTIONS.items()))
    add("record", nargs="?", metavar="RECORD|FILE")
    add("--port", help="a serial port such as /dev/ttyUSB1, or sim for the simulated board")
    add("--seconds", type=number(float, 0.1), metavar="N", help="how long to monitor or replay")
    add(
        "--timeout",
        type=number(float, 0.01),
        default=TIMEOUT_S,
        metavar="S",
        help="seconds of silence after which a request is repeated",
    )
    add("--out", type=Path, default=Path("build/board"), metavar="DIR")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    config = config_from(arguments)
    if arguments.action == "log" and arguments.record:
        with Path(arguments.record).open("rb") as file:
            image = file.read(LOG_BYTES + 1)
        outcome = _show_log(image, arguments.record, arguments)
        if len(image) < LOG_BYTES:
            warn(arguments.record, [f"holds only {len(image)} of a log's {LOG_BYTES} bytes"])
        return outcome
    if not arguments.port:
        raise NanobeatError("give --port: a serial port, or sim for the simulated board")
    if (arguments.action == "replay") != bool(arguments.record):
        raise NanobeatError("replay needs a RECORD, and monitor and tune take none")
    action = {"monitor": _monitor, "replay": _replay, "log": _log, "tune": _tune}[arguments.action]
    with connect(arguments.port, config, analog_from(arguments), arguments.timeout) as client:
        outcome = action(client, config, arguments)
    outcome.data["corrupt_frames"] = corrupt = client.decoder.corrupt
    if corrupt:
        outcome.display.append(f"{corrupt} corrupt frames were dropped, and asked for again.")
    return outcome


def _monitor(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    monitor = watch(client, arguments.seconds)
    data = {"seconds": monitor.seconds, "beats": monitor.beats, "missed_beats": monitor.missed}
    path = write_atomically(Path(f"{unused_stem(arguments.out, 'monitor')}.json"), json.dumps(data))
    missed = f"; {monitor.missed} more were not fetched in time" if monitor.missed else ""
    summary = f"{len(monitor.beats)} beats in {monitor.seconds:.0f} s{missed}. Saved {path}"
    return Outcome(
        data | {"files": [str(path)]}, [summary], [monitor.error] if monitor.error else []
    )


def _replay(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    setup = Setup(config, analog=analog_from(arguments), seconds=arguments.seconds)
    recording = setup.prepare(open_one(arguments.record, read_options_from(arguments)))
    acquisition = Acquisition(recording.in_pieces(5), setup)
    with progress_bar("Streaming", 1) as advance:
        streamed = stream(client, config, acquisition.codes(advance))
    nothing = np.empty((0, 2), np.int64)
    result = acquisition.result(
        Detections(streamed.beats, nothing, nothing, nothing, streamed.samples)
    )
    if streamed.error and not isinstance(streamed.error, CheckFailed):
        # Only what the board had time to answer is scored.
        result = replace(
            result, recording=recording.head(streamed.samples / config.sample_rate - 0.5)
        )
    warn(recording.name, result.warnings)
    record = describe(result) | OutputFolder(arguments.out, recording.files).write(result)
    del record["adc_sleep_share"], record["no_signal_share"], record["rate_success"]
    data = {"records": [record], "matches_model": not streamed.error} | totals([result])
    verdict = "The beats equal the model's. " if not streamed.error else ""
    display: list = [
        score_table(data, f"{config.detector} detector on {client.name}"),
        f"{verdict}Beats are in {arguments.out}",
    ]
    return Outcome(data, display, [streamed.error] if streamed.error else [])


def _log(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    image, errors = b"", []
    try:
        for unit in client.read_log():
            image += unit
    except LinkError as error:
        if not image:
            raise
        errors.append(LinkError(f"{error} Only {len(image)} of {LOG_BYTES} bytes were read."))
    outcome = _show_log(image, client.name, arguments)
    outcome.errors += errors
    return outcome


def _show_log(image: bytes, name: str, arguments: argparse.Namespace) -> Outcome:
    log = decode(image, name)
    # A device's log cannot be made again, so an earlier one is never replaced.
    files = save_log(image, unused_stem(arguments.out, "log"))
    return Outcome(
        log.as_dict() | {"files": files}, [*log_display(log), f"Saved {', '.join(files)}"]
    )


def _tune(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    client.tune(config)
    tuning = client.info().tuning._asdict()
    return Outcome({"tuning": tuning}, [", ".join(f"{k} {v}" for k, v in tuning.items())])
