"""What goes on a board: the SoC or the bare detector, with clocks, converter and LED."""

from functools import cache, partial
from typing import Any

from amaranth import (
    Cat,
    ClockDomain,
    DomainRenamer,
    Elaboratable,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.build import Attrs, Pins, PinsN, Resource
from amaranth.lib import io
from amaranth.lib.cdc import ResetSynchronizer

from nanobeat_firmware.build import firmware_image
from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.detector import Detector
from nanobeat_hdl.periph.spi_adc import SpiAdc
from nanobeat_hdl.soc.power import Phase
from nanobeat_hdl.soc.soc import Soc

from .boot import BootLoader, up5k_retained_ram
from .catalogue import Board
from .clocks import ClockStop, SlowClock

#: The net that the timing constraints name. Every other clock must reach the board's frequency.
SLOW_CLOCK = "slow_clock_net"
#: How long the LED shines for a beat.
_FLASH_S = 0.06


def make_platform(board: Board) -> Any:
    """The board's platform, with our pins as resources."""
    platform = board.platform_class()
    is_ice40 = platform.device.startswith("iCE40")
    level = Attrs(IO_STANDARD="SB_LVCMOS") if is_ice40 else Attrs(IO_TYPE="LVCMOS33")
    pins = board.pins
    if board.uart:
        pins |= dict(zip(("host_rx", "host_tx"), board.uart.split(), strict=True))
    for role, pin in pins.items():
        direction = "o" if role in ("adc_cs", "adc_clock", "check", "host_tx") else "i"
        kind = PinsN if role == "adc_cs" else Pins
        # An open receive line must rest high, or it would keep waking the MCU.
        pull = Attrs(PULLUP=1) if role == "host_rx" and is_ice40 else Attrs()
        platform.add_resources([Resource(role, 0, kind(pin, dir=direction), level, pull)])
    if platform.device == "iCE40UP5K":
        platform.get_retained_ram = up5k_retained_ram
    return platform


class _Pins:
    """Gives the signal behind a pin's buffer. A resource with parts is requested only once."""

    def __init__(self, m: Module, platform: Any) -> None:
        self.m, self.request = m, cache(partial(platform.request, dir="-"))

    def __call__(self, name: str, direction: str, part: str | None = None) -> Value:
        port = getattr(self.request(name), part) if part else self.request(name)
        self.m.submodules[f"{name}_{part or 'pin'}"] = buffer = io.Buffer(direction, port)
        return buffer.i if direction == "i" else buffer.o


class BoardTop(Elaboratable):
    """Its ports are the platform's pins. With `crystal`, 32.768 kHz comes in on that pin."""

    def __init__(self, board: Board, config: Config, top: str, *, crystal: bool = False) -> None:
        self.board, self.config, self.top, self.crystal = board, config, top, crystal

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pin = _Pins(m, platform)
        board_hz = round(platform.lookup(self.board.clock).clock.frequency)
        m.domains.board = board = ClockDomain(reset_less=True)
        m.domains.sync = slow = ClockDomain()
        m.d.comb += board.clk.eq(pin(self.board.clock, "i"))
        if self.crystal:
            m.d.comb += slow.clk.eq(pin("crystal", "i"))
        else:
            m.submodules.slow_clock = divider = DomainRenamer("board")(SlowClock(board_hz))
            m.d.comb += slow.clk.eq(divider.clock)
        m.d.comb += Signal(name=SLOW_CLOCK, attrs={"keep": 1}).eq(slow.clk)

        # The one use of a power-up value: configuration clears these, and so makes the reset.
        configured = Signal(3, reset_less=True)
        m.d.sync += configured.eq(Cat(1, configured))
        m.d.comb += slow.rst.eq(~configured[-1])

        m.submodules.adc = adc = SpiAdc(self.config.adc_bits)
        m.d.comb += [
            pin("adc_cs", "o").eq(adc.select),
            pin("adc_clock", "o").eq(adc.clock),
            adc.data.eq(pin("adc_data", "i")),
        ]
        beat = (
            self._soc(m, pin, adc, board_hz) if self.top == "soc" else self._detector(m, pin, adc)
        )

        flash = Signal(range(self.config.samples(_FLASH_S)))
        with m.If(beat):
            m.d.sync += flash.eq(-1)
        with m.Elif(adc.start & (flash != 0)):
            m.d.sync += flash.eq(flash - 1)
        m.d.comb += pin(self.board.led, "o", "g" if self.board.led == "rgb_led" else None).eq(
            flash != 0
        )
        return m

    def _detector(self, m: Module, pin: _Pins, adc: SpiAdc) -> Value:
        m.submodules.detector = detector = Detector(self.config)
        cycle = Signal(range(self.config.cycles_per_sample))
        m.d.sync += cycle.eq(cycle + 1)
        outputs = [detector.o.payload.as_value(), detector.no_signal]
        if self.config.detector == "template":
            outputs += [detector.rate.payload, detector.rate.valid]
            m.d.comb += adc.sleep.eq(detector.adc_sleep)
        m.d.comb += [
            adc.start.eq(cycle.all()),
            detector.i.payload.eq(adc.o.payload),
            detector.i.valid.eq(adc.o.valid),
            detector.o.ready.eq(1),
            # The parity of every output keeps all of the detector from being optimised away.
            pin("check", "o").eq(Cat(outputs).xor()),
        ]
        return detector.o.valid

    def _soc(self, m: Module, pin: _Pins, adc: SpiAdc, board_hz: int) -> Value:
        m.submodules.soc = soc = Soc(self.config, mcu_hz=board_hz, retention=True)
        m.submodules.clock_stop = stop = DomainRenamer("board")(ClockStop())
        m.domains.gated = gated = ClockDomain(async_reset=True)
        m.submodules.reset_to_gated = ResetSynchronizer(ResetSignal(), domain="gated")
        m.submodules.loader = loader = DomainRenamer("gated")(BootLoader(firmware_image()))
        if self.board.uart:
            rx, tx = pin("host_rx", "i"), pin("host_tx", "o")
        else:
            rx, tx = pin("uart", "i", "rx"), pin("uart", "o", "tx")
        m.d.comb += [
            stop.enable.eq(soc.oscillator),
            gated.clk.eq(stop.clock),
            soc.fast_clk.eq(gated.clk),
            loader.ready.eq(soc.phase == Phase.RUN),
            soc.load.eq(loader.load),
            soc.load_write.eq(loader.write),
            soc.load_address.eq(loader.address),
            soc.load_data.eq(loader.data),
            adc.start.eq(soc.convert),
            adc.sleep.eq(soc.converter_sleep),
            soc.sample.eq(adc.o.payload),
            soc.sample_valid.eq(adc.o.valid),
            soc.lead_off.eq(pin("lead_off_p", "i") | pin("lead_off_n", "i")),
            soc.rx.eq(rx),
            tx.eq(soc.tx),
        ]
        return soc.beat
