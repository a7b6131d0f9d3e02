"""An FPGA's stand-in for NVRAM: large RAM that cannot be preloaded, and is filled from a ROM."""

import numpy as np
from amaranth import ClockSignal, Const, Instance, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from nanobeat_hdl.soc.nvram import WORDS, Nvram


class BootLoader(wiring.Component):
    """After reset, writes the firmware and then zeros through the SoC's `load` port.

    Ports
    -----
    ready : 1
        The SoC takes writes.
    load, write, address, data
        A word in every second cycle; `load` falls after the last.
    """

    def __init__(self, firmware: bytes) -> None:
        self.words = np.frombuffer(firmware, "<u4").tolist()
        super().__init__(
            {
                "ready": In(1),
                "load": Out(1),
                "write": Out(1),
                "address": Out(range(WORDS)),
                "data": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rom = rom = memory.Memory(shape=32, depth=len(self.words), init=self.words)
        read = rom.read_port()
        count = Signal(range(2 * WORDS + 1))
        m.d.comb += [
            self.load.eq(~count[-1]),
            self.write.eq(count[0]),
            self.address.eq(count[1:]),
            read.addr.eq(self.address),
            self.data.eq(Mux(self.address < len(self.words), read.data, 0)),
        ]
        with m.If(self.ready & self.load):
            m.d.sync += count.eq(count + 1)
        return m


def up5k_retained_ram(nvram: Nvram) -> Module:
    """Two of the iCE40 UP5K's single-port RAMs, side by side."""
    m = Module()
    for half in range(2):
        lanes = nvram.write.word_select(half, 2)
        mask = Signal(4, name=f"nibbles{half}")
        m.d.comb += mask.eq(lanes[0].replicate(2) | lanes[1].replicate(2).shift_left(2))
        m.submodules[f"half{half}"] = Instance(
            "SB_SPRAM256KA",
            i_CLOCK=ClockSignal("fast"),
            i_CHIPSELECT=nvram.select,
            i_ADDRESS=nvram.address | Const(0, 14),
            i_WREN=nvram.write.any(),
            i_MASKWREN=mask,
            i_DATAIN=nvram.write_data.word_select(half, 16),
            o_DATAOUT=nvram.read_data.word_select(half, 16),
            i_STANDBY=0,
            i_SLEEP=0,
            i_POWEROFF=1,
        )
    return m
