"""The pins that a tester needs: for the clock gates, the resets, and the SRAMs' BIST ports."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    Const,
    Fragment,
    Instance,
    Module,
    Mux,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.back import rtlil
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring
from amaranth.lib.cdc import AsyncFFSynchronizer

from . import sg13g2
from .rtl import AsicPlatform


class Macro(NamedTuple):
    """A byte-wide memory with two BIST ports."""

    path: str
    address_bits: int


class DftPlatform(AsicPlatform):
    """For one design, whose `netlist` fills in the test pins that it needs, and its `macros`."""

    def __init__(self) -> None:
        super().__init__()
        self.test_mode = Signal(name="test_mode")
        self._reset_pin = Signal(name="test_reset")
        self.inputs = {"test_enable": Signal(name="test_enable")}
        self.outputs: dict[str, Signal] = {}
        #: In the order in which `bist_select` counts them.
        self.macros: list[Macro] = []

    def get_reset(self, m: Module, reset: Value) -> Value:
        self.inputs["test_mode"] = self.test_mode
        chosen = Signal(name="chosen_rst")
        m.d.comb += chosen.eq(Mux(self.test_mode, self._reset_pin, reset))
        return chosen

    def get_async_ff_sync(self, synchroniser: AsyncFFSynchronizer) -> Module:
        """Each of these carries a reset, so the pin replaces both its input and its output."""
        m = Module()
        m.domains.async_ff = domain = ClockDomain(async_reset=True, local=True)
        stage0, stage1 = (Signal(init=1, name=f"stage{n}") for n in range(2))
        m.d.async_ff += [stage0.eq(0), stage1.eq(stage0)]
        m.d.comb += [
            domain.clk.eq(ClockSignal(synchroniser._o_domain)),
            domain.rst.eq(self.get_reset(m, synchroniser.i)),
            synchroniser.o.eq(self.get_reset(m, stage1)),
        ]
        return m

    def netlist(self, top: wiring.Component, name: str) -> str:
        design = Fragment.get(top, self)
        design.add_statements("comb", self._reset_pin.eq(ResetSignal()))
        memories = []
        for path, instance in _instances(design):
            if instance.type == "nanobeat_clock_gate":
                instance.ports["test_enable"] = (self.inputs["test_enable"], "i")
            elif macros := _macros_in(path, instance):
                memories.append((instance, range(len(self.macros), len(self.macros) + len(macros))))
                self.macros += macros
        if memories:
            self._join_bist_ports(design, memories)
        # Left to Amaranth, an output that this configuration does not drive would become an input.
        ways = {wiring.In: PortDirection.Input, wiring.Out: PortDirection.Output}
        ports = [
            (port, Value.cast(getattr(top, port)), ways[member.flow])
            for port, member in top.signature.members.items()
        ]
        ports += [(pin, signal, PortDirection.Input) for pin, signal in self.inputs.items()]
        ports += [(pin, signal, PortDirection.Output) for pin, signal in self.outputs.items()]
        return rtlil.convert(design, name, self, ports=ports, emit_src=False)

    def _join_bist_ports(self, design: Fragment, memories: list[tuple[Instance, range]]) -> None:
        """All macros share one set of pins, and `bist_select` chooses among them."""
        address_bits = max(macro.address_bits for macro in self.macros)
        widths = {"bist_clk": 1, "bist_enable": 1}
        widths["bist_select"] = max(1, (len(self.macros) - 1).bit_length())
        for port in "ab":
            each = sg13g2.BIST_PORT | {"address": address_bits}
            widths |= {f"bist_{port}_{pin}": bits for pin, bits in each.items()}
        pins = {pin: Signal(bits, name=pin) for pin, bits in widths.items()}
        self.inputs |= pins
        select, padding = pins["bist_select"], Const(0, sg13g2.BIST_PORT["address"] - address_bits)
        for instance, numbers in memories:
            joined: dict[str, Value] = {
                pin: Cat(signal, padding) if pin.endswith("address") else signal
                for pin, signal in pins.items()
            }
            joined["bist_select"] = Cat(select == number for number in numbers)
            instance.ports |= {pin: (value, "i") for pin, value in joined.items()}
        for pin in ("bist_a_data", "bist_b_data"):
            read = [Signal(8 * len(numbers), name=f"{pin}{numbers[0]}") for _, numbers in memories]
            for (instance, _), data in zip(memories, read, strict=True):
                instance.ports[pin] = (data, "o")
            chosen: Value = Const(0, 8)
            for number in reversed(range(len(self.macros))):
                chosen = Mux(select == number, Cat(read).word_select(number, 8), chosen)
            self.outputs[pin] = Signal(8, name=pin)
            design.add_statements("comb", self.outputs[pin].eq(chosen))


def _instances(fragment: Fragment, above: str = "") -> Iterator[tuple[str, Any]]:
    for child, name, _ in fragment.subfragments:
        if isinstance(child, Instance):
            yield f"{above}{name}", child
        else:
            yield from _instances(child, f"{above}{name}.")


def _macros_in(path: str, instance: Instance) -> list[Macro]:
    if instance.type == "nanobeat_sram_2clk":
        bits, width = instance.parameters["ADDRESS_BITS"], instance.parameters["WIDTH"]
        return [Macro(f"{path}.lane[{lane}].macro", bits) for lane in range(width // 8)]
    bits_of = {macro: bits for bits, macro in sg13g2.MACROS.items()}
    inside = sg13g2.macros_within(instance.type, instance.parameters)
    return [Macro(f"{path}.{place}", bits_of[macro]) for place, macro in inside.items()]
