"""`nanobeat soc`"""

import argparse
from dataclasses import asdict
from pathlib import Path

from nanobeat_hdl.errors import CheckFailed, NanobeatError
from nanobeat_sim.recordings.locate import open_one
from nanobeat_sim.replay.batch import progress_bar
from nanobeat_sim.replay.run import Acquisition, Setup
from nanobeat_sim.soc import energy
from nanobeat_sim.soc.check import check_log
from nanobeat_sim.soc.log_files import save_log
from nanobeat_sim.soc.session import Tape, run_session
from nanobeat_sim.soc.simulator import SimulatedSoc

from ..options import add_input_arguments, analog_from, config_from, number, read_options_from
from ..output import Outcome, log_display, table, warn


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
    add("--out", type=Path, default=Path("build/soc"), metavar="DIR", help="for the log")
    add_input_arguments(parser)


def run(arguments: argparse.Namespace) -> Outcome:
    config = config_from(arguments)
    recording = open_one(arguments.record, read_options_from(arguments))
    seconds = max(1, min(arguments.seconds or recording.length, int(recording.seconds)))
    acquisition = Acquisition(recording, Setup(config, analog=analog_from(arguments)))
    tape = Tape(acquisition.codes())
    with (
        SimulatedSoc(config, tape, arguments.seed) as soc,
        progress_bar("Logging", seconds) as step,
    ):
        session = run_session(soc, tape, seconds, arguments.power_cuts, arguments.seed, step)
    warn(recording.name, acquisition.warnings())
    errors: list[NanobeatError] = []
    try:
        check_log(config, session.log, session.stretches)
    except CheckFailed as error:
        errors.append(error)

    account = asdict(energy.account(session.counters, energy.nonvolatile_bits(config)))
    data: dict = session.log.as_dict() | {
        "record": recording.name,
        "channel": recording.channel,
        "matches_model": not errors,
        "mcu_active_ratio": session.mcu_active_ratio,
        "store_recall_us": session.store_recall_us,
        "power_cuts": session.cuts_by_phase,
        "times_real_time": session.counters.seconds / session.cpu_s,
        "estimated_ua": account,
        "assumptions": energy.ASSUMPTIONS,
        "files": save_log(session.image, arguments.out / f"{recording.name}-log", recording.files),
    }
    rows = [[item, *(f"{d[item]:.3f}" for d in account.values())] for item in account["always_on"]]
    rows.append(["total", *(f"{sum(design.values()):.3f}" for design in account.values())])
    cuts = ", ".join(f"{count} in {phase}" for phase, count in session.cuts_by_phase.items())
    display = [
        f"{recording.name}, channel {recording.channel}, RTL simulation",
        *log_display(session.log),
        f"The log {'differs from' if errors else 'equals'} what the model's beats imply.",
        *([f"Power was cut {arguments.power_cuts} times: {cuts}."] if cuts else []),
        f"The MCU had power {session.mcu_active_ratio:.3%} of the time; "
        f"a store and a recall took {session.store_recall_us:.1f} µs.\n",
        table(
            ["Item", "Always on", "Normally off, no savings", "Normally off"],
            rows,
            f"Estimated µA (Izumi et al. measured {energy.PAPER_TOTAL_UA})",
        ),
        f"Saved {', '.join(data['files'])}",
    ]
    return Outcome(data, display, errors)
