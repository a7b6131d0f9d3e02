"""64 KiB of non-volatile RAM: 32 6T-4C macros, or plain RAM where retention stands in."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, ClockSignal, Instance, Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from .power import PlateLines
from .registers import CODE_BYTES, NVRAM_BANKS, NVRAM_BYTES

#: Of the code.
WORDS = CODE_BYTES // 4
ALL_WORDS = NVRAM_BANKS * NVRAM_BYTES // 4
MACROS = 8 * NVRAM_BANKS


class Nvram(wiring.Component):
    """Single-port RAM on the `fast` clock. Latency: one cycle.

    The macros' bit lines are never precharged. They are equalised in every cycle without an access,
    so accesses must be at least two cycles apart. With `retention` there are no macros; a platform
    with a `get_retained_ram(nvram)` method then supplies its own RAM.

    The code's macros sit a store out, unless one of them has been written since the last recall.

    Ports
    -----
    select, address, write (a bit per byte), write_data, read_data
    dummy_access : 1
        Reads every macro, as the first access after a recall must; the data mean nothing.
    plates : `PlateLines`
    power : 1
    """

    def __init__(self, *, retention: bool) -> None:
        self.retention = retention
        super().__init__(
            {
                "select": In(1),
                "address": In(range(ALL_WORDS)),
                "write": In(4),
                "write_data": In(32),
                "read_data": Out(32),
                "dummy_access": In(1),
                "plates": In(PlateLines),
                "power": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        if not self.retention:
            return self._macros()
        if hasattr(platform, "get_retained_ram"):
            return platform.get_retained_ram(self)
        return self.plain_ram()

    def plain_ram(self, words: Sequence[int] = ()) -> Module:
        """Ordinary RAM behind the ports, which begins with `words`."""
        m = Module()
        m.submodules.cells = cells = memory.Memory(shape=32, depth=ALL_WORDS, init=words)
        write, read = cells.write_port(domain="fast", granularity=8), cells.read_port(domain="fast")
        m.d.comb += [
            write.addr.eq(self.address),
            write.data.eq(self.write_data),
            write.en.eq(self.write & self.select.replicate(4)),
            read.addr.eq(self.address),
            read.en.eq(self.select & ~self.write.any()),
            self.read_data.eq(read.data),
        ]
        return m

    def _macros(self) -> Module:
        m = Module()
        inner_bits = (ALL_WORDS // MACROS - 1).bit_length()
        outputs = [Signal(32, name=f"macro{index}_data") for index in range(MACROS)]
        code_written = Signal()
        with m.If(self.select & self.write.any() & (self.address < WORDS)):
            m.d.fast += code_written.eq(1)
        with m.If(self.dummy_access):
            m.d.fast += code_written.eq(0)
        code_plates = Signal(PlateLines)
        with m.If(code_written | ~self.plates.drive_b):
            m.d.comb += code_plates.eq(self.plates)

        for index, output in enumerate(outputs):
            plates = code_plates if index << inner_bits < WORDS else self.plates
            chosen = self.select & (self.address[inner_bits:] == index)
            m.submodules[f"macro{index}"] = Instance(
                "nanobeat_nvram_macro",
                i_clk=ClockSignal("fast"),
                i_power=self.power,
                i_select=chosen | self.dummy_access,
                i_equalise=~(chosen | self.dummy_access),
                i_address=self.address[:inner_bits],
                i_write=self.write & chosen.replicate(4),
                i_write_data=self.write_data,
                o_read_data=output,
                i_plate_row=plates.row,
                i_plate_share=plates.share,
                i_plate_drive_a=plates.drive_a,
                i_plate_drive_b=plates.drive_b,
            )
        # Bus masters hold the address until they have the data.
        m.d.comb += self.read_data.eq(Array(outputs)[self.address[inner_bits:]])
        return m
