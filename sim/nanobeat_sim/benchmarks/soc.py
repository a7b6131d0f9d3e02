"""The SoC: its duty cycle, its energy, and its log through losses of power."""

from dataclasses import asdict
from functools import partial

from nanobeat_firmware.build import firmware_image
from nanobeat_firmware.headers import register_page
from nanobeat_hdl.config import Config

from ..recordings.locate import open_one
from ..replay.batch import parallel
from ..replay.run import Acquisition, Setup
from ..soc import energy
from ..soc.check import check_log
from ..soc.session import Session, Tape, run_session
from ..soc.simulator import SimulatedSoc, soc_library
from .common import Options, Result, Table, machine

_CUT_RECORDS = ("106", "203", "208", "232")
_CUTS_PER_RECORD = 250


def _session(name: str, config: Config, seconds: float, cuts: int = 0) -> Session:
    """Raises `CheckFailed` unless the log is what the model's beats imply."""
    tape = Tape(Acquisition(open_one(f"mitdb/{name}"), Setup(config)).codes())
    with SimulatedSoc(config, tape, int(name)) as soc:
        session = run_session(soc, tape, seconds, cuts, int(name))
    check_log(config, session.log, session.stretches)
    return session


def soc(options: Options) -> Result:
    soc_library(options.config)
    names, seconds = ("100", "203"), int(options.seconds or 600)
    sessions = list(
        parallel(
            partial(_session, config=options.config, seconds=seconds),
            names,
            "Logging",
            options.jobs,
        )
    )
    rows = [
        [
            name,
            len(s.log.entries),
            s.log.overwritten_events + len(s.log.events),
            f"{100 * s.mcu_active_ratio:.3f}",
            f"{s.store_recall_us:.1f}",
            round(s.counters.seconds / s.cpu_s),
        ]
        for name, s in zip(names, sessions, strict=True)
    ]
    headings = [
        "Record",
        "Entries",
        "Events",
        "MCU powered, %",
        "Store + recall, µs",
        "Times real time",
    ]
    flip_flops = energy.nonvolatile_bits(options.config)
    designs = asdict(energy.account(sessions[0].counters, flip_flops))
    items = [[item, *(f"{d[item]:.3f}" for d in designs.values())] for item in designs["always_on"]]
    items.append(["total", *(f"{sum(d.values()):.2f}" for d in designs.values())])
    return Result(
        [
            Table(
                f"{seconds} s by RTL simulation, on {machine()}. Each log equals what the "
                "model's beats imply. "
                f"The firmware has {len(firmware_image()):,} bytes, and the MCU {flip_flops:,} "
                "non-volatile flip-flops.",
                headings,
                rows,
            ),
            Table(
                f"Estimated µA at {energy.SUPPLY_V} V on record 100. Izumi et al. measured "
                f"{energy.PAPER_TOTAL_UA} µA, {energy.PAPER_MCU_UA} of it in the MCU.",
                ["Item", "Always on", "Normally off, without the savings", "Normally off"],
                items,
            ),
            Table(
                "The assumptions.",
                ["Constant", "Value"],
                [[f"`{k}`", f"{v:g}"] for k, v in energy.ASSUMPTIONS.items()],
            ),
        ]
    )


def power_cuts(options: Options) -> Result:
    soc_library(options.config)
    seconds = int(options.seconds or 800)
    work = partial(
        _session, config=options.config, seconds=seconds, cuts=_CUTS_PER_RECORD * seconds // 800
    )
    sessions = list(parallel(work, _CUT_RECORDS, "Cutting the power", options.jobs))
    phases = sorted({phase for session in sessions for phase in session.cuts_by_phase})
    rows = [
        [f"Cuts in {phase.replace('_', ' ')}", sum(s.cuts_by_phase.get(phase, 0) for s in sessions)]
        for phase in phases
    ]
    entries = [entry for session in sessions for entry in session.log.entries]
    rows += [
        ["Entries in the logs", len(entries)],
        ["Of those, read as torn", sum(e.status == "torn" for e in entries)],
    ]
    total = sum(sum(session.cuts_by_phase.values()) for session in sessions)
    caption = (
        f"{total:,} losses of all power on records {', '.join(_CUT_RECORDS)}, by RTL "
        "simulation. Every entry of a "
        "finished store was read back, and every entry that read as valid was right."
    )
    return Result([Table(caption, ["", "Count"], rows)])


def registers(options: Options) -> Result:
    return Result([], {"registers.md": register_page()})
