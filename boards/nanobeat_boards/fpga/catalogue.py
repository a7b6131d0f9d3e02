"""The supported boards. To add one, add a `Board`."""

from dataclasses import dataclass

from nanobeat_hdl.errors import require


@dataclass(frozen=True)
class Board:
    #: The class in amaranth-boards, as "module.Class".
    platform: str
    clock: str
    #: Package pins for the roles of `PMOD_ROLES`, in their order.
    pmod: str
    #: The resource of the beat LED.
    led: str = "led"
    #: Package pins of receive and transmit, on a board without a UART resource.
    uart: str | None = None
    tops: tuple[str, ...] = ("soc", "detector")
    default_detector: str = "fused"

    @property
    def pins(self) -> dict[str, str]:
        return dict(zip(PMOD_ROLES, self.pmod.split(), strict=True))

    @property
    def platform_class(self) -> type:
        module, name = self.platform.split(".")
        return getattr(require(f"amaranth_boards.{module}", "fpga"), name)


#: On a Pmod these are pins 1, 2, 4, 7, 8, 9 and 10; the first three suit a Digilent Pmod AD1.
PMOD_ROLES = ("adc_cs", "adc_data", "adc_clock", "lead_off_p", "lead_off_n", "check", "crystal")
_ULX3S_PINS = "B9 A9 B11 C10 B10 A11 C11"

BOARDS = {
    "icebreaker": Board("icebreaker.ICEBreakerPlatform", "clk12", "4 2 45 3 48 46 44"),
    "upduino-v3": Board(
        "upduino_v3.UpduinoV3Platform", "clk12", "23 25 26 27 32 31 37", "rgb_led", uart="38 28"
    ),
    "ulx3s-12f": Board("ulx3s.ULX3S_12F_Platform", "clk25", _ULX3S_PINS),
    "ulx3s-85f": Board("ulx3s.ULX3S_85F_Platform", "clk25", _ULX3S_PINS),
    "icestick": Board(
        "icestick.ICEStickPlatform",
        "clk12",
        "78 79 81 87 88 90 91",
        tops=("detector",),
        default_detector="langevin",
    ),
}
