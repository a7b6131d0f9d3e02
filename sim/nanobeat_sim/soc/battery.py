"""How long a coin cell lasts: times counted in simulation, at the datasheets' currents."""

from dataclasses import dataclass

from nanobeat_hdl.config import Config

from .energy import FROM_PAPER, Account
from .parts import chips
from .parts.board import Usage
from .parts.chips import FramChip

#: A CR2032's usual rating, down to 2 V.
CELL_MAH = 225
#: Two of 2.2 kΩ at 3 V, each low half of the time.
_PULL_UPS_UA = 3 / 2.2 * 1000


@dataclass(frozen=True)
class Load:
    part: str
    #: Of the time, counted in RTL simulation; None for what is always on, or a sum of several.
    share: float | None
    #: While it lasts.
    current_ua: float
    #: Where the current comes from.
    source: str

    @property
    def mean_ua(self) -> float:
        return self.current_ua * (1 if self.share is None else self.share)


def loads(config: Config, account: Account, usage: Usage, fram: FramChip | None) -> list[Load]:
    """Every part is fed through a linear regulator or none, so currents add at any voltage."""
    soc = account.normally_off
    paper = sum(soc[item] for item in FROM_PAPER)
    found = [
        Load("SoC: MCU", None, sum(soc.values()) - paper, "counted operations, assumed energies"),
        Load("SoC: the rest", None, paper, "Izumi et al."),
    ]

    def timed(part: str, seconds: float, current_ua: float, source: str = "datasheet") -> None:
        found.append(Load(part, seconds / usage.seconds, current_ua, source))

    if config.converter == "max30003":
        found.append(Load("MAX30003", None, chips.MAX30003_UA, "datasheet"))
    if fram:
        standby_s = usage.seconds - usage.fram_selected_s - usage.fram_asleep_s
        timed("FRAM: selected", usage.fram_selected_s, fram.active_ua)
        timed("FRAM: standby", standby_s, fram.standby_ua)
        timed("FRAM: asleep", usage.fram_asleep_s, fram.asleep_ua)
    if config.nfc:
        idle_s = usage.tag_powered_s - usage.tag_bus_s - usage.tag_programming_s
        timed("Tag: idle", idle_s, chips.TAG_IDLE_UA)
        timed("Tag: on the bus", usage.tag_bus_s, chips.TAG_BUS_UA)
        timed("Tag: programming", usage.tag_programming_s, chips.TAG_PROGRAMMING_UA)
        timed("Tag: pull-ups", usage.tag_bus_s, _PULL_UPS_UA, "assumed: 2.2 kΩ")
    return found


def battery_days(drawn: list[Load]) -> float:
    """Without the cell's self-discharge, or the regulators' own current."""
    return CELL_MAH * 1000 / sum(load.mean_ua for load in drawn) / 24


BATTERY_HEADINGS = ["Part", "Time, % (counted)", "µA meanwhile", "That is from", "Mean µA"]


def battery_rows(drawn: list[Load]) -> list[list[str]]:
    rows = [
        [
            load.part,
            "" if load.share is None else f"{100 * load.share:.4f}",
            "" if load.share is None else f"{load.current_ua:.4g}",
            load.source,
            f"{load.mean_ua:.3f}",
        ]
        for load in drawn
    ]
    return [*rows, ["total", "", "", "", f"{sum(load.mean_ua for load in drawn):.1f}"]]
