"""SRAMs, using nothing that an FPGA block RAM or a two-port macro lacks."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out


class TwoPortSram(wiring.Component):
    """Port A writes or reads; port B reads. Latency: one cycle. Contents start undefined.

    Read data stays until the port's next read. Users never read an address in the cycle that
    writes it. `one_at_a_time` promises more: port A only writes, and never while port B reads.
    A platform with a `get_sram(sram)` method supplies its own implementation.

    Ports
    -----
    a_address, a_write, a_write_data, a_read, a_data
        `a_write` and `a_read` are never high together.
    b_address, b_read, b_data
    """

    def __init__(self, depth: int, width: int, *, one_at_a_time: bool = False) -> None:
        self.depth, self.width, self.one_at_a_time = depth, width, one_at_a_time
        super().__init__(
            {
                "a_address": In(range(depth)),
                "a_write": In(1),
                "a_write_data": In(width),
                "a_read": In(1),
                "a_data": Out(width),
                "b_address": In(range(depth)),
                "b_read": In(1),
                "b_data": Out(width),
            }
        )

    def elaborate(self, platform: Any) -> Elaboratable:
        if hasattr(platform, "get_sram"):
            return platform.get_sram(self)
        m = Module()
        m.submodules.cells = cells = memory.Memory(
            shape=self.width, depth=self.depth, init=[], attrs={"no_rw_check": 1}
        )
        write, read_a, read_b = cells.write_port(), cells.read_port(), cells.read_port()
        m.d.comb += [
            write.addr.eq(self.a_address),
            write.data.eq(self.a_write_data),
            write.en.eq(self.a_write),
            read_a.addr.eq(self.a_address),
            read_a.en.eq(self.a_read),
            self.a_data.eq(read_a.data),
            read_b.addr.eq(self.b_address),
            read_b.en.eq(self.b_read),
            self.b_data.eq(read_b.data),
        ]
        return m


class SharedSram(wiring.Component):
    """128 words of 16 bits, whose bytes can also be reached singly. Latency: one cycle.

    At most one strobe is high in a cycle. Read data stays until the next read of either kind.
    Contents start undefined. A platform with a `get_shared_sram(sram)` method supplies its own
    implementation.

    Ports
    -----
    address, write, write_data, read, data
    byte_address, byte_write, byte_write_data, byte_read, byte_data
        An even address is a word's low byte.
    """

    WORDS, WIDTH = 128, 16

    def __init__(self) -> None:
        members: dict[str, wiring.Member] = {}
        for prefix, depth, width in (("", self.WORDS, self.WIDTH), ("byte_", 2 * self.WORDS, 8)):
            members |= {f"{prefix}address": In(range(depth)), f"{prefix}write": In(1)}
            members |= {f"{prefix}write_data": In(width), f"{prefix}read": In(1)}
            members |= {f"{prefix}data": Out(width)}
        super().__init__(members)

    @staticmethod
    def suits(platform: object) -> bool:
        """False on a platform that supplies its own SRAMs, but not this one."""
        return hasattr(platform, "get_shared_sram") or not hasattr(platform, "get_sram")

    def elaborate(self, platform: Any) -> Elaboratable:
        if hasattr(platform, "get_shared_sram"):
            return platform.get_shared_sram(self)
        m = Module()
        m.submodules.cells = cells = memory.Memory(
            shape=self.WIDTH, depth=self.WORDS, init=[], attrs={"no_rw_check": 1}
        )
        write, read = cells.write_port(granularity=8), cells.read_port()
        odd, word = self.byte_address[0], self.byte_address[1:]
        high = Signal(reset_less=True)
        with m.If(self.byte_read):
            m.d.sync += high.eq(odd)
        m.d.comb += [
            write.addr.eq(Mux(self.write, self.address, word)),
            write.data.eq(Mux(self.write, self.write_data, self.byte_write_data.replicate(2))),
            write.en.eq(Cat(self.write | self.byte_write & lane for lane in (~odd, odd))),
            read.addr.eq(Mux(self.read, self.address, word)),
            read.en.eq(self.read | self.byte_read),
            self.data.eq(read.data),
            self.byte_data.eq(read.data.word_select(high, 8)),
        ]
        return m


def spare_port() -> wiring.Signature:
    """The spare bytes of another block's `SharedSram`, as the block that borrows them sees them.

    It writes or reads a byte, but neither while the memory is `taken`. `data` comes a cycle after
    `read`, and stays until the cycle after the next `read` or `taken`.
    """
    return wiring.Signature(
        {
            "address": Out(range(2 * SharedSram.WORDS)),
            "write": Out(1),
            "write_data": Out(8),
            "read": Out(1),
            "data": In(8),
            "taken": In(1),
        }
    )


class BufferSram(wiring.Component):
    """One write port and one read port, each on a clock of its own. Latency: one read cycle.

    The words cross clock domains unsynchronised: users read only those that a synchronised count
    says are complete. A platform with a `get_buffer(sram)` method supplies its own implementation.

    Ports
    -----
    write : one bit per byte
    write_address, write_data
    read, read_address, read_data
    """

    def __init__(self, depth: int, width: int, *, write_domain: str, read_domain: str) -> None:
        self.depth, self.width = depth, width
        self.write_domain, self.read_domain = write_domain, read_domain
        super().__init__(
            {
                "write": In(width // 8),
                "write_address": In(range(depth)),
                "write_data": In(width),
                "read": In(1),
                "read_address": In(range(depth)),
                "read_data": Out(width),
            }
        )

    def elaborate(self, platform: Any) -> Elaboratable:
        if hasattr(platform, "get_buffer"):
            return platform.get_buffer(self)
        m = Module()
        m.submodules.cells = cells = memory.Memory(shape=self.width, depth=self.depth, init=[])
        write = cells.write_port(domain=self.write_domain, granularity=8)
        read = cells.read_port(domain=self.read_domain)
        m.d.comb += [
            write.en.eq(self.write),
            write.addr.eq(self.write_address),
            write.data.eq(self.write_data),
            read.en.eq(self.read),
            read.addr.eq(self.read_address),
            self.read_data.eq(read.data),
        ]
        return m
