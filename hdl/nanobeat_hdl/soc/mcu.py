"""The normally-off domain: the CPU, its UART, SPI and I2C, and its side of every crossing."""

from typing import Any

from amaranth import Cat, Fragment, Module, Mux, Signal
from amaranth.lib import crc, data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..dsp.evidence import EVIDENCE
from ..errors import require
from ..periph.i2c import I2cController
from ..periph.spi import SpiController
from ..periph.uart import Uart
from ..sram import BufferSram
from . import registers as r
from .nonvolatile import MemoriesAsFlipFlops

BAUD = 1_000_000


class McuOutputs(data.Struct):
    """All that leaves the domain. Isolation clamps it to zero, which means nothing to do."""

    #: The bus, which stays as it is until the access ends.
    address: 14
    write: 4
    write_data: 32
    nvram: 1
    beats: 1
    trace: 1
    replay: 1
    #: The four-phase handshake of the bridge to the always-on registers.
    request: 1
    sleep: 1
    checkpoint: 1
    tx_low: 1
    fram_select: 1
    fram_sck: 1
    fram_mosi: 1
    scl_low: 1
    sda_low: 1


class Mcu(wiring.Component):
    """A Sentinel RV32I core on its own `sync` domain, with the map of `registers.py`.

    An access takes two cycles; one through the bridge takes three slow cycles, and the next can
    start three later. Addresses with nothing behind them read as zero.

    Ports
    -----
    o : `McuOutputs`
    nvram_data, beats_data, trace_data : 32
        One cycle after the select of the same name.
    response, response_data
        The bridge's answer, from the slow clock. The data hold still while `response` is high.
    evidence : `EVIDENCE.size`
        From the slow clock, unsynchronised: it is read only while it holds still.
    power_done : 1
    fram_miso : 1
        Used with `spi`.
    second, rx, sda : 1
        Asynchronous. `sda` is used with `i2c`.
    """

    o: Out(McuOutputs)
    nvram_data: In(32)
    beats_data: In(32)
    trace_data: In(32)
    response: In(1)
    response_data: In(32)
    evidence: In(EVIDENCE.size)
    power_done: In(1)
    fram_miso: In(1)
    second: In(1)
    rx: In(1)
    sda: In(1)

    def __init__(
        self, clock_hz: int, *, retention: bool, spi: bool = False, i2c: bool = False
    ) -> None:
        self.clock_hz, self.retention, self.spi, self.i2c = clock_hz, retention, spi, i2c
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        cpu = require("sentinel_cpu.top", "soc").Top()
        m.submodules.cpu = cpu if self.retention else Fragment.get(cpu, MemoriesAsFlipFlops())
        bus, out = cpu.bus, self.o

        response = Signal()
        m.submodules.response_to_mcu = FFSynchronizer(self.response, response, reset_less=False)
        begins = bus.cyc & bus.stb & ~bus.ack
        page = bus.adr[10:15]
        ends = Signal()
        local_data = Signal(32)
        # Below the registers, the first bank is followed by the last.
        upper_banks = Mux(page[-1], bus.adr[13], bus.adr[12])
        m.d.sync += bus.ack.eq(begins & ends)
        m.d.comb += [
            out.address.eq(Cat(bus.adr[:13], upper_banks)),
            out.write.eq(Mux(bus.we, bus.sel, 0)),
            out.write_data.eq(bus.dat_w),
            ends.eq(1),
        ]
        with m.Switch(page):
            with m.Case(*range(r.LOCAL_PAGE), "1----"):
                m.d.comb += [out.nvram.eq(begins), bus.dat_r.eq(self.nvram_data)]
            with m.Case(r.BEATS_PAGE):
                m.d.comb += [out.beats.eq(begins), bus.dat_r.eq(self.beats_data)]
            with m.Case(r.TRACE_PAGE):
                m.d.comb += [out.trace.eq(begins), bus.dat_r.eq(self.trace_data)]
            with m.Case(r.REPLAY_PAGE):
                m.d.comb += out.replay.eq(begins & bus.we)
            with m.Case(r.LOCAL_PAGE):
                m.d.comb += bus.dat_r.eq(local_data)
            with m.Case(r.ALWAYS_ON_PAGE):
                request = Signal()
                m.d.comb += [ends.eq(request & response), bus.dat_r.eq(self.response_data)]
                m.d.sync += request.eq(begins & ~response)
        m.d.comb += out.request.eq(request)
        self._local_registers(m, bus, page == r.LOCAL_PAGE, ends, local_data)
        return m

    def _local_registers(
        self, m: Module, bus: Any, selected: Any, ends: Signal, value: Signal
    ) -> None:
        m.submodules.uart = uart = Uart(round(self.clock_hz / BAUD))
        m.submodules.checksum = checksum = crc.catalog.CRC16_XMODEM(data_width=8).create()
        m.submodules.received = received = BufferSram(
            r.UART_BUFFER, 8, write_domain="sync", read_domain="sync"
        )
        second = Signal()
        m.submodules.second_to_mcu = FFSynchronizer(self.second, second, reset_less=False)

        # The buffer itself is volatile; firmware empties it before it sleeps.
        head = Signal(range(r.UART_BUFFER))
        tail = Signal(range(r.UART_BUFFER))
        overruns = Signal(r.UART_OVERRUNS.layout.size)
        full = (head + 1)[: len(head)] == tail
        with m.If(uart.o.valid & ~full):
            m.d.sync += head.eq(head + 1)
        with m.If(uart.o.valid & full & ~overruns.all()):
            m.d.sync += overruns.eq(overruns + 1)
        m.d.comb += [
            uart.rx.eq(self.rx),
            self.o.tx_low.eq(~uart.tx),
            uart.i.payload.eq(bus.dat_w),
            checksum.data.eq(bus.dat_w),
            received.write.eq(uart.o.valid),
            received.write_address.eq(head),
            received.write_data.eq(uart.o.payload),
            received.read_address.eq(tail),
        ]

        begins = bus.cyc & bus.stb & ~bus.ack
        writes = begins & bus.we
        with m.If(selected), m.Switch(bus.adr[: r.INDEX_BITS]):
            with m.Case(r.POWER.index):
                command = r.POWER.layout(bus.dat_w[:2])
                m.d.comb += [
                    self.o.sleep.eq(writes & command.sleep),
                    self.o.checkpoint.eq(writes & command.checkpoint),
                    ends.eq(self.power_done | ~(self.o.sleep | self.o.checkpoint)),
                ]
            with m.Case(r.PENDING.index):
                pending = r.PENDING.layout(value[:3])
                m.d.comb += [
                    pending.second.eq(second),
                    pending.received.eq(head != tail),
                    pending.sending.eq(~uart.i.ready),
                ]
            with m.Case(r.UART_DATA.index):
                with m.If(bus.we):
                    m.d.comb += [uart.i.valid.eq(begins), ends.eq(uart.i.ready)]
                    m.d.comb += checksum.valid.eq(begins & uart.i.ready)
                with m.Else():
                    m.d.comb += [received.read.eq(begins), value.eq(received.read_data)]
                    with m.If(begins & (head != tail)):
                        m.d.sync += tail.eq(tail + 1)
            with m.Case(r.UART_RAW.index):
                m.d.comb += [uart.i.valid.eq(writes), ends.eq(uart.i.ready)]
            with m.Case(r.UART_OVERRUNS.index):
                m.d.comb += value.eq(overruns)
            with m.Case(r.CRC.index):
                m.d.comb += [value.eq(checksum.crc), checksum.start.eq(writes)]
            with m.Case(r.CRC_DATA.index):
                m.d.comb += checksum.valid.eq(writes)
            with m.Case(r.EVIDENCE.index):
                m.d.comb += value.eq(self.evidence[:32])
            with m.Case(r.EVIDENCE_HIGH.index):
                m.d.comb += value.eq(self.evidence[32:])
        if self.spi:
            self._spi_registers(m, bus, selected, ends, value, checksum.valid)
        if self.i2c:
            self._i2c_register(m, bus, selected, ends, value)

    def _spi_registers(
        self, m: Module, bus: Any, selected: Any, ends: Signal, value: Signal, add_to_crc: Signal
    ) -> None:
        m.submodules.spi = spi = SpiController(8)
        begins = bus.cyc & bus.stb & ~bus.ack
        chip_selected = Signal()
        fetched = Signal()
        m.d.comb += [
            spi.i.payload.eq(Mux(bus.we, bus.dat_w, 0)),
            spi.miso.eq(self.fram_miso),
            self.o.fram_select.eq(chip_selected),
            self.o.fram_sck.eq(spi.sck),
            self.o.fram_mosi.eq(spi.mosi),
        ]
        with m.If(selected), m.Switch(bus.adr[: r.INDEX_BITS]):
            with m.Case(r.SPI_SELECT.index):
                m.d.comb += ends.eq(spi.i.ready)
                with m.If(begins & bus.we & spi.i.ready):
                    m.d.sync += chip_selected.eq(bus.dat_w[0])
            with m.Case(r.SPI_DATA.index):
                m.d.comb += [
                    spi.i.valid.eq(begins & ~fetched),
                    ends.eq(spi.i.ready & (bus.we | fetched)),
                    add_to_crc.eq(begins & bus.we & spi.i.ready),
                    value.eq(spi.received),
                ]
                with m.If(begins & ~bus.we & spi.i.ready):
                    m.d.sync += fetched.eq(~fetched)

    def _i2c_register(
        self, m: Module, bus: Any, selected: Any, ends: Signal, value: Signal
    ) -> None:
        m.submodules.i2c = i2c = I2cController(self.clock_hz)
        m.d.comb += [
            i2c.i.payload.eq(bus.dat_w),
            i2c.sda.eq(self.sda),
            self.o.scl_low.eq(i2c.scl_low),
            self.o.sda_low.eq(i2c.sda_low),
        ]
        with m.If(selected & (bus.adr[: r.INDEX_BITS] == r.I2C.index)):
            m.d.comb += [
                i2c.i.valid.eq(bus.cyc & bus.stb & ~bus.ack & bus.we),
                ends.eq(i2c.i.ready),
                value.eq(Cat(i2c.byte, ~i2c.refused)),
            ]
