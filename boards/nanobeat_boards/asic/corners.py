"""The process's three corners, and an estimate for a chip that is as warm as skin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from . import sg13g2
from .liberty import Library, read_libraries
from .power import Estimate

SKIN_CELSIUS = 35
_TYPICAL_CELSIUS, _SLOW_CELSIUS = 25, 125
#: A rule of thumb: leakage doubles with so many degrees.
_DOUBLING_CELSIUS = 10


@dataclass(frozen=True)
class Corner:
    files: list[Path]
    library: Library


def read_corners(macros: Sequence[str]) -> dict[str, Corner]:
    """The standard cells and these macros, from under PDK_ROOT."""
    files = {
        name: [sg13g2.pdk_file(path) for path in sg13g2.libraries(name, macros)]
        for name in sg13g2.CORNERS
    }
    return {name: Corner(paths, read_libraries(paths)) for name, paths in files.items()}


def at_skin_temperature(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """The typical corner with its leakage scaled, since no library describes that temperature.

    `power_uw` follows the rule of thumb. `least_uw` follows an exponential through the slow corner,
    which is too flat: that corner's weaker transistors and lower supply hide part of the rise.
    """
    leakage, warmer = estimates["typical"].total("leakage"), SKIN_CELSIUS - _TYPICAL_CELSIUS
    to_slow = estimates["slow"].total("leakage") / leakage
    factors = {
        "power_uw": 2 ** (warmer / _DOUBLING_CELSIUS),
        "least_uw": to_slow ** (warmer / (_SLOW_CELSIUS - _TYPICAL_CELSIUS)),
    }
    return {"celsius": SKIN_CELSIUS} | {
        name: estimates["typical"].power_uw + leakage * (factor - 1) / 1000
        for name, factor in factors.items()
    }
