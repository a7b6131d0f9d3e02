"""`nanobeat soc`"""

import argparse
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from nanobeat_firmware.protocol import Fram
from nanobeat_firmware.readout import State
from nanobeat_firmware.tag import decode_tag, message_span
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.frontend.chain import Analog
from nanobeat_sim.recordings.base import Recording
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.replay.run import Setup
from nanobeat_sim.rhythm.feed import from_annotations
from nanobeat_sim.soc import battery, energy
from nanobeat_sim.soc.front_end import converter_input, scale_for
from nanobeat_sim.soc.log_files import Logs
from nanobeat_sim.soc.parts.chips import DEFAULT_FRAM, FRAM_CHIPS, FramChip
from nanobeat_sim.soc.session import Session, Tape, check_session, run_session
from nanobeat_sim.soc.simulator import SimulatedSoc
from nanobeat_sim.soc.wearing import LONGEST_S, detect, wear
from nanobeat_sim.system.files import protect, write_atomically

from ..logs import date_and_time, logs_display
from ..options import (
    add_input_arguments,
    analog_from,
    annotator,
    config_from,
    number,
    recording_from,
)
from ..output import Outcome, table, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("record", metavar="RECORD", help="a file, or a PhysioNet name such as mitdb/100")
    add(
        "--engine",
        choices=["verilator", "native"],
        default="verilator",
        help="the RTL (default), or the firmware's C on this machine after the detector's model",
    )
    add(
        "--beats", type=annotator, metavar="ANNOTATOR", help="native: take its beats, and no signal"
    )
    add("--seconds", type=number(int, 1), metavar="N", help="how long to log (default: all of it)")
    add(
        "--power-cuts",
        type=number(int, 0, 100_000),
        default=0,
        metavar="N",
        help="losses of all power",
    )
    add("--time", type=date_and_time, metavar="ISO", help="the host first sets the clock to this")
    add(
        "--fram-chip",
        choices=[*FRAM_CHIPS, "missing"],
        default=DEFAULT_FRAM,
        help=f"the chip that is fitted, with --fram (default: {DEFAULT_FRAM})",
    )
    add("--out", type=Path, default=Path("build/soc"), metavar="DIR", help="for the log")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    analog, beats = analog_from(arguments), arguments.beats
    config = analog.fitted(config_from(arguments))
    if beats and arguments.engine != "native":
        raise NanobeatError("--beats needs --engine native: the RTL detects its own beats")
    if beats and (arguments.afe or arguments.electrodes):
        raise NanobeatError("--beats uses no signal, so --afe and --electrodes do nothing")
    is_native = arguments.engine == "native"
    takes_logs = is_native and not (arguments.afe or arguments.electrodes)
    recording = recording_from(arguments.record, arguments, beats=beats, logs=takes_logs)
    seconds = max(1, min(arguments.seconds or recording.length, int(recording.seconds)))
    if is_native:
        return _run_natively(arguments, config, analog, recording.head(seconds))
    return _run_rtl(arguments, config, analog, recording, seconds)


def _saved(
    arguments: argparse.Namespace, recording: Recording, logs: Logs, state: State, tag: bytes | None
) -> dict[str, Any]:
    """Saves the logs and the tag's memory, and gives what both engines report."""
    files = logs.save(arguments.out / f"{recording.name}-log", recording.files)
    data: dict[str, Any] = logs.as_dict() | {
        "record": recording.name,
        "channel": recording.channel,
        "engine": arguments.engine,
        "fram": state.fram.name.lower(),
        "files": files,
    }
    if tag is not None:
        path = arguments.out / f"{recording.name}-tag.bin"
        protect(path, recording.files)
        data["tag"] = str(write_atomically(path, tag))
        files.append(data["tag"])
    return data


def _run_natively(
    arguments: argparse.Namespace, config: Config, analog: Analog, recording: Recording
) -> Outcome:
    if recording.seconds > LONGEST_S:
        cause = f"the native engine runs for {LONGEST_S // 86_400} days at most: give --seconds"
        raise NanobeatError(f"{recording.name}: {cause}")
    # A converter's own scale and delay are not in the detector's model.
    scale = scale_for(replace(config, converter="external"), analog)
    source = f"the {config.detector} detector's model"
    if recording.is_log or recording.annotator:
        feed, ecg, warnings = from_annotations(recording), None, recording.notes
        source = "logged beats" if recording.is_log else "annotated beats"
    else:
        with progress_bar("Detecting", 1) as advance:
            feed, ecg, warnings = detect(recording, Setup(config, "model", analog), advance)
    with progress_bar("Logging", recording.seconds) as step:
        fram, cuts = FRAM_CHIPS.get(arguments.fram_chip), (arguments.power_cuts, arguments.seed)
        worn = wear(config, feed, ecg, fram, scale, arguments.time, *cuts, step)
    internal, tag = worn.state.fram is not Fram.OK, worn.tag if config.nfc else None
    logs = Logs(recording.name, worn.seconds_image, worn.journal_image, internal)
    logs.tag_text = _text_of(tag) if tag else None
    warn(recording.name, [*warnings, *worn.state.troubles, *logs.damage_warnings])
    data = _saved(arguments, recording, logs, worn.state, tag)
    display = [
        f"{recording.name}, by the firmware's C on this machine, from {source}",
        *logs_display(logs),
        f"Saved {', '.join(data['files'])}",
    ]
    return Outcome(data, display)


def _run_rtl(
    arguments: argparse.Namespace,
    config: Config,
    analog: Analog,
    recording: Recording,
    seconds: int,
) -> Outcome:
    acquisition, codes = converter_input(recording, config, analog)
    tape, errors = Tape(codes), list[NanobeatError]()
    fram, scale = FRAM_CHIPS.get(arguments.fram_chip), scale_for(config, analog)
    with SimulatedSoc(config, tape, arguments.seed, fram=fram, scale=scale) as soc:
        with progress_bar("Logging", seconds) as step:
            cuts, seed = arguments.power_cuts, arguments.seed
            session = run_session(soc, tape, seconds, cuts, seed, step, arguments.time)
        try:
            check_session(soc, session)
        except CheckFailed as error:
            errors.append(error)
    outside = session.outside
    assert outside
    internal, tag = outside.state.fram is not Fram.OK, outside.tags[-1] if config.nfc else None
    logs = Logs(recording.name, session.image, outside.journal_image, internal)
    logs.tag_text = _text_of(tag) if tag else None
    warn(recording.name, [*acquisition.warnings(), *outside.state.troubles, *logs.damage_warnings])
    data = _saved(arguments, recording, logs, outside.state, tag)
    data |= {
        "matches_model": not errors,
        "mcu_active_ratio": session.mcu_active_ratio,
        "store_recall_us": session.store_recall_us,
        "power_cuts": session.cuts_by_phase,
        "times_real_time": session.counters.seconds / session.cpu_s,
    }
    figures, tables = _energy(config, session, soc.board.fram_chip)
    cuts = ", ".join(f"{count} in {phase}" for phase, count in session.cuts_by_phase.items())
    display = [
        f"{recording.name}, channel {recording.channel}, RTL simulation",
        *logs_display(logs),
        f"The log {'differs from' if errors else 'equals'} what the model's beats imply.",
        *([f"Power was cut {arguments.power_cuts} times: {cuts}."] if cuts else []),
        f"The MCU had power {session.mcu_active_ratio:.3%} of the time; "
        f"a store and a recall took {session.store_recall_us:.1f} µs.\n",
        *tables,
        f"Saved {', '.join(data['files'])}",
    ]
    return Outcome(data | figures, display, errors)


def _text_of(tag: bytes) -> str:
    """What a phone shows. The tag is empty until its first update."""
    span = message_span(tag)
    return decode_tag(tag).text if span and span.start < span.stop <= len(tag) else ""


def _energy(
    config: Config, session: Session, fram: FramChip | None
) -> tuple[dict, list[RenderableType]]:
    assert session.outside
    account = energy.account(session.counters, energy.nonvolatile_bits(config))
    loads = battery.loads(config, account, session.outside.usage, fram)
    days = battery.battery_days(loads)
    figures = {
        "counted_per_second": energy.counted(session.counters),
        "estimated_ua": asdict(account),
        "assumptions": energy.ASSUMPTIONS,
        "loads": [asdict(load) | {"mean_ua": load.mean_ua} for load in loads],
        "battery_days": days,
    }
    return figures, [
        table(energy.MCU_HEADINGS, energy.mcu_rows(account), "µA: counts times assumed energies"),
        table(
            battery.BATTERY_HEADINGS,
            battery.battery_rows(loads),
            f"An estimated {days:.0f} days on a CR2032 of {battery.CELL_MAH} mAh",
        ),
    ]
