"""Verilog-2005 for an ASIC: no initial values, and wrappers for what a process must supply."""

import re
import tempfile
from pathlib import Path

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
from nanobeat_hdl.export import (
    DETECTOR_MODULE,
    SOC_MODULE,
    banner,
    detector_netlist,
    plain_names,
    soc_netlist,
)
from nanobeat_hdl.rom import Rom
from nanobeat_hdl.sram import BufferSram, TwoPortSram

from ..yosys import run_yosys

TOP_MODULES = {"detector": DETECTOR_MODULE, "soc": SOC_MODULE}
WRAPPERS = (
    "nanobeat_clock_gate",
    "nanobeat_sram_2p",
    "nanobeat_sram_2clk",
    "nanobeat_nvff",
    "nanobeat_nvram_macro",
)

# Enables are made explicit, so that any synthesis tool can turn them into clock gates.
_TIDY = """
read_rtlil design.il
proc -norom
setattr -unset init
opt_expr -keepdc; opt_clean; opt_dff -nosdff; opt_clean; wreduce; opt_clean
write_verilog -noattr -simple-lhs design.v
"""


def _pins(component: wiring.Component) -> list[tuple[str, str, Signal]]:
    members = component.signature.members.items()
    return [("i" if m.flow is In else "o", name, getattr(component, name)) for name, m in members]


class AsicPlatform:
    """Turns memories into wrapper instances, and ROMs into modules of their own in `roms`."""

    def __init__(self) -> None:
        self.roms: dict[str, str] = {}

    def get_sram(self, sram: TwoPortSram) -> Instance:
        return Instance(
            "nanobeat_sram_2p",
            *_pins(sram),
            p_ADDRESS_BITS=len(sram.a_address),
            p_WIDTH=sram.width,
            p_ONE_AT_A_TIME=int(sram.one_at_a_time),
            i_clk=ClockSignal(),
        )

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
        m = Module()
        word, data = Signal(rom.width), Signal(rom.width, reset_less=True)
        m.submodules.contents = Instance(name, i_address=rom.address, o_word=word)
        with m.If(rom.read):
            m.d.sync += data.eq(word)
        m.d.comb += rom.data.eq(data)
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


def asic_modules(config: Config, top: str) -> dict[str, str]:
    """The Verilog of each generated module, by its name. The wrappers are not among them."""
    platform = AsicPlatform()
    netlist = (detector_netlist if top == "detector" else soc_netlist)(config, platform)
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "design.il").write_text(netlist)
        run_yosys(_TIDY, Path(name), "asic")
        text = plain_names((Path(name) / "design.v").read_text(), TOP_MODULES[top])
    found = re.finditer(r"^module (\w+)\(.*?^endmodule\n", text, re.M | re.S)
    modules = {module[1]: module[0] for module in found} | platform.roms
    return {name: banner(config) + modules[name] for name in sorted(modules)}


def wrappers_in(modules: dict[str, str]) -> list[str]:
    return [name for name in WRAPPERS if any(f"  {name} " in text for text in modules.values())]
