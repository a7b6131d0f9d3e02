"""The outside parts, as their datasheets' figures."""

from dataclasses import dataclass, replace

_PICOSECONDS_PER_US = 10**6


@dataclass(frozen=True)
class FramChip:
    size: int
    identity: str
    fastest_mhz: int
    deselect_ns: int
    power_up_us: int
    #: 0 if it cannot sleep.
    wake_us: int
    #: Typical where the datasheet gives that, and else the most. Active is at its fastest clock.
    active_ua: float
    standby_ua: float
    asleep_ua: float
    write_clears_enable: bool = True

    @property
    def figures(self) -> list[int]:
        """`Fram::Figures`."""
        return [
            self.size,
            3 if self.size > 1 << 16 else 2,
            _PICOSECONDS_PER_US // self.fastest_mhz,
            self.deselect_ns * 1000,
            self.power_up_us * _PICOSECONDS_PER_US,
            self.wake_us * _PICOSECONDS_PER_US,
            self.write_clears_enable,
            *bytes.fromhex(self.identity).ljust(9, b"\0"),
        ]


_CYPRESS = FramChip(512 << 10, "7F7F7F7F7F7FC22C00", 20, 40, 450, 450, 2400, 2.3, 0.1)
DEFAULT_FRAM = "cy15b104qn"
FRAM_CHIPS = {
    DEFAULT_FRAM: _CYPRESS,
    # Its siblings have been seen to send their identity backwards.
    "cy15b104qn-reversed": replace(_CYPRESS, identity="A12CC27F7F7F7F7F7F"),
    "mb85rs64v": FramChip(8 << 10, "047F0302", 20, 60, 600, 0, 1500, 10, 10),
    "mb85rs2mt": FramChip(256 << 10, "047F2803", 25, 40, 250, 400, 5600, 35, 10),
    "mb85rs2mta": FramChip(256 << 10, "047F4803", 40, 40, 250, 400, 1900, 50, 10, False),
}

#: The ST25DV64KC: typical µA at 3.3 V, and the writes that a row is rated for at 25 °C.
TAG_IDLE_UA, TAG_BUS_UA, TAG_PROGRAMMING_UA = 76, 220, 110
TAG_ENDURANCE = 1_000_000
#: The MAX30003: typical at 1.8 V, and the most for its I/O supply.
MAX30003_UA = 100 + 0.6
