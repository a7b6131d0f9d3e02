"""`nanobeat soc`"""

import argparse
from dataclasses import asdict
from pathlib import Path

from rich.console import RenderableType

from nanobeat_firmware.protocol import Fram
from nanobeat_firmware.tag import decode_tag
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.soc import battery, energy
from nanobeat_sim.soc.front_end import converter_input, scale_for
from nanobeat_sim.soc.log_files import Logs
from nanobeat_sim.soc.parts.chips import DEFAULT_FRAM, FRAM_CHIPS, FramChip
from nanobeat_sim.soc.parts.phone import Phone
from nanobeat_sim.soc.session import Session, Tape, check_session, run_session
from nanobeat_sim.soc.simulator import SimulatedSoc
from nanobeat_sim.system.files import protect, write_atomically

from ..logs import date_and_time, logs_display
from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import Outcome, table, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("record", metavar="RECORD", help="a file, or a PhysioNet name such as mitdb/100")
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
    analog = analog_from(arguments)
    config = analog.fitted(config_from(arguments))
    recording = open_one(arguments.record, read_options_from(arguments))
    seconds = max(1, min(arguments.seconds or recording.length, int(recording.seconds)))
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
        tag_text = _tap(soc) if config.nfc else None
    outside = session.outside
    assert outside
    warn(recording.name, [*acquisition.warnings(), *outside.state.troubles])

    internal = outside.state.fram is not Fram.OK
    logs = Logs(recording.name, session.image, outside.journal_image, internal, tag_text)
    files = logs.save(arguments.out / f"{recording.name}-log", recording.files)
    data: dict = logs.as_dict() | {
        "record": recording.name,
        "channel": recording.channel,
        "matches_model": not errors,
        "mcu_active_ratio": session.mcu_active_ratio,
        "store_recall_us": session.store_recall_us,
        "power_cuts": session.cuts_by_phase,
        "times_real_time": session.counters.seconds / session.cpu_s,
        "fram": outside.state.fram.name.lower(),
        "files": files,
    }
    if config.nfc:
        path = arguments.out / f"{recording.name}-tag.bin"
        protect(path, recording.files)
        data["tag"] = str(write_atomically(path, outside.tags[-1]))
        files.append(data["tag"])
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
        f"Saved {', '.join(files)}",
    ]
    return Outcome(data | figures, display, errors)


def _tap(soc: SimulatedSoc) -> str:
    """The text that a phone shows. The tag is empty until its first update."""
    with Phone(soc.board, soc.run) as phone:
        message = phone.read_message()
    return decode_tag(message).text if message else ""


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
