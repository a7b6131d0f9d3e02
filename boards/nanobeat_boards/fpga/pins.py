"""A board's platform with our pins on it, and the buffers behind them."""

from functools import cache, partial
from typing import Any

from amaranth import Instance, Module, Value
from amaranth.build import Attrs, Pins, PinsN, Resource
from amaranth.lib import io

from .boot import up5k_retained_ram
from .catalogue import Board

_OUTPUTS = (
    *("adc_cs", "adc_clock", "check", "host_tx", "max_mosi", "max_fclk", "nfc_power"),
    *("fram_cs_n", "fram_sck", "fram_mosi", "flash_cs", "flash_sck", "flash_mosi"),
)
_OPEN_DRAIN = ("nfc_scl", "nfc_sda")
_ACTIVE_LOW = ("adc_cs", "flash_cs")
#: An open receive line or GPO must rest high, or it would keep waking the MCU. A missing FRAM or
#: tag must read as one that says nothing.
_PULLED_UP = ("host_rx", "fram_miso", "nfc_sda", "nfc_gpo")
#: Every UP5K in an SG48 has its configuration flash here.
_UP5K_FLASH = {"flash_cs": "16", "flash_sck": "15", "flash_mosi": "14", "flash_miso": "17"}


def is_up5k(platform: Any) -> bool:
    return platform.device == "iCE40UP5K"


def is_ice40(platform: Any) -> bool:
    return platform.device.startswith("iCE40")


def make_platform(board: Board) -> Any:
    """The board's platform, with our pins as resources."""
    platform = board.platform_class()
    level, pull_up = Attrs(IO_TYPE="LVCMOS33"), Attrs(PULLMODE="UP")
    if is_ice40(platform):
        level, pull_up = Attrs(IO_STANDARD="SB_LVCMOS"), Attrs(PULLUP=1)
    pins = board.pins | board.part_pins
    if board.uart:
        pins |= dict(zip(("host_rx", "host_tx"), board.uart.split(), strict=True))
    if is_up5k(platform):
        pins |= _UP5K_FLASH
        platform.get_retained_ram = up5k_retained_ram
    for role, pin in pins.items():
        direction = "o" if role in _OUTPUTS else "io" if role in _OPEN_DRAIN else "i"
        kind = PinsN if role in _ACTIVE_LOW else Pins
        pull = pull_up if role in _PULLED_UP else Attrs()
        platform.add_resources([Resource(role, 0, kind(pin, dir=direction), level, pull)])
    return platform


class BoardPins:
    """Gives the signal behind a pin's buffer. A resource with parts is requested only once."""

    def __init__(self, m: Module, platform: Any) -> None:
        self.m, self.request = m, cache(partial(platform.request, dir="-"))

    def _buffer(self, name: str, direction: str, part: str | None = None) -> io.Buffer:
        port = getattr(self.request(name), part) if part else self.request(name)
        self.m.submodules[f"{name}_{part or 'pin'}"] = buffer = io.Buffer(direction, port)
        return buffer

    def __call__(self, name: str, direction: str, part: str | None = None) -> Value:
        buffer = self._buffer(name, direction, part)
        return buffer.i if direction == "i" else buffer.o

    def open_drain(self, name: str, low: Value) -> Value:
        """Pulls the line low, or lets it go; and gives its level."""
        buffer = self._buffer(name, "io")
        self.m.d.comb += [buffer.o.eq(0), buffer.oe.eq(low)]
        return buffer.i

    def led(self, name: str, lit: Value) -> None:
        if name != "rgb_led":
            self.m.d.comb += self(name, "o").eq(lit)
            return
        # Nothing else limits this LED's current: the UP5K's driver sinks 2 mA through the green.
        self.m.submodules.led_driver = Instance(
            "SB_RGBA_DRV",
            p_CURRENT_MODE="0b1",
            p_RGB0_CURRENT="0b000001",
            i_CURREN=1,
            i_RGBLEDEN=1,
            i_RGB0PWM=lit,
            i_RGB1PWM=0,
            i_RGB2PWM=0,
            o_RGB0=self.request(name).g.io,
        )
