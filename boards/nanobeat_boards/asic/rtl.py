"""Verilog-2005 for an ASIC: no initial values, and wrappers for what a process must supply."""

from amaranth import (
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Elaboratable,
    Instance,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.top import DetectorTop
from nanobeat_hdl.export import (
    DETECTOR_MODULE,
    SOC_MODULE,
    banner,
    heading,
    modules_of,
    soc_netlist,
)
from nanobeat_hdl.rom import Rom
from nanobeat_hdl.sram import BufferSram, SharedSram, TwoPortSram
from nanobeat_hdl.writer.modules import write_modules

from .arithmetic import multiply_by_pairs

TOP_MODULES = {"detector": DETECTOR_MODULE, "soc": SOC_MODULE}
WRAPPERS = (
    "nanobeat_clock_gate",
    "nanobeat_sram_2p",
    "nanobeat_sram_shared",
    "nanobeat_sram_2clk",
    "nanobeat_nvff",
    "nanobeat_nvram_macro",
)
_RESET = (
    "synchronous and active high, and one edge of it is enough",
    "asynchronous and active high",
)


def _pins(component: wiring.Component) -> list[tuple[str, str, Signal]]:
    members = component.signature.members.items()
    return [("i" if m.flow is In else "o", name, getattr(component, name)) for name, m in members]


class AsicPlatform:
    """Turns memories into wrapper instances, and ROMs into modules of their own in `roms`."""

    multiply = staticmethod(multiply_by_pairs)
    serial_filters = True

    def __init__(self) -> None:
        self.roms: dict[str, str] = {}
        self.tables: dict[str, Rom] = {}

    def get_sram(self, sram: TwoPortSram) -> Instance:
        return Instance(
            "nanobeat_sram_2p",
            *_pins(sram),
            p_ADDRESS_BITS=len(sram.a_address),
            p_WIDTH=sram.width,
            p_ONE_AT_A_TIME=int(sram.one_at_a_time),
            i_clk=ClockSignal(),
        )

    def get_shared_sram(self, sram: SharedSram) -> Instance:
        return Instance("nanobeat_sram_shared", *_pins(sram), i_clk=ClockSignal())

    def get_buffer(self, sram: BufferSram) -> Instance:
        return Instance(
            "nanobeat_sram_2clk",
            *_pins(sram),
            p_ADDRESS_BITS=len(sram.read_address),
            p_WIDTH=sram.width,
            i_write_clk=ClockSignal(sram.write_domain),
            i_read_clk=ClockSignal(sram.read_domain),
        )

    def get_rom(self, rom: Rom) -> Module:
        name, bits = f"nanobeat_{rom.name}_table", len(rom.address)
        rows = "".join(
            f"      {bits}'d{address}: word = {rom.width}'h{word:x};\n"
            for address, word in enumerate(rom.words)
        )
        self.roms[name] = (
            f"module {name} (\n    input wire [{bits - 1}:0] address,\n"
            f"    output reg [{rom.width - 1}:0] word\n);\n  always @*\n    case (address)\n{rows}"
            f"      default: word = {rom.width}'hx;\n    endcase\nendmodule\n"
        )
        self.tables[name] = rom
        # The register goes on the narrower side of the table, unless it has a twin.
        m = Module()
        at_address = bits <= rom.width or rom.resets
        held = Signal(bits if at_address else rom.width, reset_less=not rom.resets)
        if at_address:
            source, address, word = rom.address, held, rom.data
        else:
            source = word = Signal(rom.width, name="word")
            address = rom.address
            m.d.comb += rom.data.eq(held)
        m.submodules.contents = Instance(name, i_address=address, o_word=word)
        with m.If(rom.read):
            m.d.sync += held.eq(source)
        return m

    def gate_clock(self, m: Module, block: Elaboratable, enable: Value) -> Elaboratable:
        """`block` on a clock that runs only while `enable` is high.

        Its reset becomes asynchronous, which costs no gates where every flip-flop has one anyway.
        """
        m.domains.gated = gated = ClockDomain(async_reset=True, local=True)
        m.d.comb += gated.rst.eq(ResetSignal())
        m.submodules.clock_gate = Instance(
            "nanobeat_clock_gate", i_clk=ClockSignal(), i_enable=enable, o_gated_clk=gated.clk
        )
        return DomainRenamer("gated")(block)


def asic_modules(config: Config, top: str, platform: AsicPlatform | None = None) -> dict[str, str]:
    """The Verilog of each generated module, by its name. The wrappers are not among them."""
    platform = platform or AsicPlatform()
    if top == "soc":
        netlist = soc_netlist(config, platform)
        modules = write_modules(
            netlist, port_order=("clk", "rst"), initial_values=False, signed_ports=False
        )
        headings = {}
    else:
        detector = DetectorTop(config)
        modules = modules_of(detector, DETECTOR_MODULE, platform)
        headings = {DETECTOR_MODULE: heading(detector).replace(*_RESET)}
    modules |= platform.roms
    return {name: headings.get(name, banner(config)) + modules[name] for name in sorted(modules)}


def wrappers_in(modules: dict[str, str]) -> list[str]:
    return [name for name in WRAPPERS if any(f"  {name} " in text for text in modules.values())]
