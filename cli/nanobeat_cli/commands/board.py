"""`nanobeat board`"""

import argparse
import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from nanobeat_boards.host.logs import read_logs
from nanobeat_boards.host.monitor import Monitor, listen, watch
from nanobeat_boards.host.ports import SIMULATED, TIMEOUT_S, connect
from nanobeat_boards.host.reports import Listener, identify
from nanobeat_boards.host.streaming import as_built, check_build, stream
from nanobeat_firmware.client import ATTEMPTS, Client, Refused
from nanobeat_firmware.protocol import Unerased
from nanobeat_firmware.readout import State
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.engines.result import Detections
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.replay.outputs import OutputFolder
from nanobeat_sim.replay.run import Acquisition, Setup
from nanobeat_sim.replay.summary import describe, totals
from nanobeat_sim.soc.front_end import scale_for
from nanobeat_sim.soc.log_files import Logs
from nanobeat_sim.soc.log_report import write_log_report
from nanobeat_sim.system.files import protect, protect_other_kinds, unused_stem, write_atomically

from ..logs import date_and_time, logs_display
from ..options import add_input_arguments, analog_from, config_from, number, recording_from
from ..output import Outcome, score_table, warn

_ACTIONS = {
    "monitor": "show the live rate and ECG; or the beats of a detector that was built with --uart",
    "replay": "stream RECORD to the board, compare its beats with the model's, and score them",
    "log": "read the log; or decode FILE: a saved log, or a dump of the FRAM or the tag",
    "tune": "give the board the rhythm limits, Langevin, threshold and trim options, and --afe",
    "clock": "set the board's clock",
    "erase": "clear the board's logs, its tag, and its FRAM whatever that holds, for a new wearer",
}

_OTHER_GAIN = (
    "its detector was built for another gain, and can mistake the P waves of a standstill for "
    "beats or small beats for P waves: build it again with these options"
)
_OLDER_ERASURE = (
    "its firmware erases only the FRAM, and leaves the last wearer's ECG in the NVRAM and their "
    "minutes on the tag: build it again"
)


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
    add(
        "--report",
        nargs="?",
        const=True,
        type=Path,
        metavar="FILE",
        help="log: write the rhythm report (default: beside the log)",
    )
    add("--time", type=date_and_time, metavar="ISO", help="clock: set this, not the host's time")
    add("--yes", action="store_true", help="erase: go ahead")
    add("--out", type=Path, default=Path("build/board"), metavar="DIR")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    for flag, action_name in (("report", "log"), ("time", "clock"), ("yes", "erase")):
        if getattr(arguments, flag) and arguments.action != action_name:
            raise NanobeatError(f"--{flag} belongs to {action_name}")
    if arguments.action == "log" and arguments.record:
        return _show_log(Logs.from_file(Path(arguments.record)), config_from(arguments), arguments)
    if not arguments.port:
        raise NanobeatError("give --port: a serial port, or sim for the simulated board")
    if (arguments.action == "replay") != bool(arguments.record):
        raise NanobeatError("replay needs a RECORD, log may take a FILE, and the others take none")
    action = {
        "monitor": _monitor,
        "replay": _replay,
        "log": _log,
        "tune": _tune,
        "clock": _clock,
        "erase": _erase,
    }[arguments.action]
    # A board is asked for its detector, which the simulated one has to be told.
    simulated = config_from(arguments) if arguments.port == SIMULATED else Config()
    with connect(arguments.port, simulated, analog_from(arguments), arguments.timeout) as client:
        found = identify(client)
        if isinstance(found, Listener):
            return _bare_detector(found, arguments)
        config = config_from(arguments, detector=found.detector)
        outcome = action(client, config, arguments)
    outcome.data["corrupt_frames"] = corrupt = client.decoder.corrupt
    if corrupt:
        outcome.display.append(f"{corrupt} corrupt frames were dropped, and asked for again.")
    return outcome


def _monitor(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    return _monitored(watch(client, arguments.seconds), "were not fetched in time", arguments)


def _bare_detector(listener: Listener, arguments: argparse.Namespace) -> Outcome:
    if arguments.action != "monitor":
        raise NanobeatError(
            f"{listener.name}: this is a bare detector, which only sends its beats: "
            f"use monitor, or build the SoC for {arguments.action}"
        )
    monitor = listen(listener, arguments.seconds, ATTEMPTS * max(arguments.timeout, TIMEOUT_S))
    outcome = _monitored(monitor, "were lost on the line", arguments)
    outcome.data["corrupt_frames"] = listener.corrupt
    if listener.corrupt:
        outcome.display.append(f"{listener.corrupt} corrupt frames were dropped.")
    return outcome


def _monitored(monitor: Monitor, fate: str, arguments: argparse.Namespace) -> Outcome:
    """Saves the beats. `fate` says what became of those that were missed."""
    data = {"seconds": monitor.seconds, "beats": monitor.beats, "missed_beats": monitor.missed}
    data["resets"] = monitor.resets
    path = write_atomically(Path(f"{unused_stem(arguments.out, 'monitor')}.json"), json.dumps(data))
    missed = f"; {monitor.missed} more {fate}" if monitor.missed else ""
    resets = f"; the board was reset {monitor.resets} times" if monitor.resets else ""
    summary = f"{len(monitor.beats)} beats in {monitor.seconds:.0f} s{missed}{resets}. Saved {path}"
    return Outcome(
        data | {"files": [str(path)]}, [summary], [monitor.error] if monitor.error else []
    )


def _replay(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    setup = Setup(config, analog=analog_from(arguments), seconds=arguments.seconds)
    recording = setup.prepare(recording_from(arguments.record, arguments))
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
    matches = not streamed.error if streamed.compared else None
    data = {"records": [record], "matches_model": matches} | totals([result])
    verdict = "The beats equal the model's. " if matches else ""
    if not streamed.compared:
        warn(client.name, ["an earlier release built it, so its beats are not compared with ours"])
    display: list = [
        score_table(data, f"{config.detector} detector on {client.name}"),
        f"{verdict}Beats are in {arguments.out}",
    ]
    return Outcome(data, display, [streamed.error] if streamed.error else [])


def _log(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    with progress_bar("Reading", 1) as advance:
        logs, state, error = read_logs(client, advance)
    outcome = _show_log(logs, config, arguments)
    outcome.data["fram"] = state.fram.name.lower() if state else "none"
    outcome.errors += [error] if error else []
    return _with_limits(outcome, state)


def _with_limits(outcome: Outcome, state: State | None) -> Outcome:
    """Adds the limits that the board has now."""
    limits = state.limits._asdict() if state and state.limits else None
    outcome.data["limits"] = limits
    if limits:
        outcome.display.append("Limits: " + ", ".join(f"{k} {v:g}" for k, v in limits.items()))
    return outcome


def _show_log(logs: Logs, config: Config, arguments: argparse.Namespace) -> Outcome:
    inputs = [Path(arguments.record)] if arguments.record else []
    # Without trims of its own in the log, the gain is that of the options.
    fixed = replace(config, agc=False, trim_chain=False)
    logs = logs.with_scale(scale_for(fixed, analog_from(arguments)))
    warn(logs.name, logs.warnings)
    # A device's log cannot be made again, so an earlier one is never replaced.
    stem = unused_stem(arguments.out, "log")
    data: dict = logs.as_dict() | {"files": logs.save(stem, inputs)}
    outcome = Outcome(data, logs_display(logs))
    if arguments.report:
        path = stem.with_suffix(".html") if arguments.report is True else arguments.report
        try:
            protect(path, [*inputs, *map(Path, data["files"])])
            protect_other_kinds(path, (".html", ".htm"))
            data["report"] = str(write_log_report(path, logs))
            data["files"].append(data["report"])
        except NanobeatError as error:
            outcome.errors.append(error)
    outcome.display.append(f"Saved {', '.join(data['files'])}")
    return outcome


def _tune(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    info, analog = check_build(client, config), analog_from(arguments)
    told, scale = analog.fitted(config), scale_for(config, analog)
    if told.full_scale_mv and info.detector == "learned":
        built = as_built(told, info.fingerprint)
        if built.extra_gain != told.extra_gain:
            warn(client.name, [_OTHER_GAIN])
    if scale:
        _require_journal(client, "be told its front end")
    client.tune(config)
    if scale:
        client.set_scale(scale)
    elif arguments.afe == "ideal" and client.state():
        client.set_scale(0)
    tuning = client.info().tuning._asdict()
    outcome = Outcome({"tuning": tuning}, [", ".join(f"{k} {v}" for k, v in tuning.items())])
    return _with_limits(outcome, client.state())


def _require_journal(client: Client, wish: str) -> State:
    if state := client.state():
        return state
    raise NanobeatError(f"{client.name}: its firmware is too old to {wish}: build it again")


def _clock(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    warn(client.name, _require_journal(client, "keep the time").troubles)
    time = arguments.time or datetime.now().astimezone()
    client.set_clock(time)
    text = time.isoformat(timespec="seconds")
    return Outcome({"time": text}, [f"The clock is set to {text}, until the power is lost."])


def _erase(client: Client, config: Config, arguments: argparse.Namespace) -> Outcome:
    state = _require_journal(client, "be erased")
    is_older = state.unerased is None
    if is_older and not state.fram_bytes:
        cause = state.troubles[0] if state.parts["fram"] else "it was built without --fram"
        raise NanobeatError(f"{client.name}: nothing can be erased: {cause}")
    if not arguments.yes:
        raise NanobeatError(f"{client.name}: erase destroys all that it has logged: add --yes")
    failures = {}
    try:
        with progress_bar("Erasing", 1) as advance:
            client.erase(state.fram_bytes, advance)
    except Refused:
        client.await_erasure()
        locked = "it cannot be written; is its WP pin low?"
        failures["the FRAM"] = locked if state.fram_bytes else state.troubles[0]
    after = _require_journal(client, "be erased")
    if Unerased.TAG in (after.unerased or Unerased(0)):
        failures["the tag"] = "it does not answer, or a phone is on it"
    warn(client.name, [*after.troubles, *[_OLDER_ERASURE] * is_older])
    present = {"the FRAM": state.parts["fram"], "the NVRAM's logs": not is_older}
    present["the tag"] = state.parts["nfc"] and not is_older
    erased = [part for part, is_there in present.items() if is_there and part not in failures]
    data: dict = {"erased_bytes": state.fram_bytes * ("the FRAM" in erased)}
    return Outcome(
        data | {"fram": after.fram.name.lower()},
        [f"Erased {', '.join(erased)}. A new log begins."] if erased else [],
        [NanobeatError(f"{client.name}: {k} is not erased: {v}") for k, v in failures.items()],
    )
