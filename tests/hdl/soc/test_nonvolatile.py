"""The one place that edits RTLIL as text."""

import pytest
from amaranth import ClockDomain, Module, Signal
from amaranth.back import rtlil

from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.soc.nonvolatile import CONTROL_WIRE, DOMAIN, count_flip_flops, swap_flip_flops


def netlist(**domain):
    """Counters of 3 bits in the top, 5 in the MCU, and 7 in a block of the MCU."""
    top, mcu, block = Module(), Module(), Module()
    top.domains.sync = sync = ClockDomain(**domain)
    top.submodules[DOMAIN], mcu.submodules.block = mcu, block
    counters = [Signal(width, name=f"counter{width}") for width in (3, 5, 7)]
    for module, counter in zip((top, mcu, block), counters, strict=True):
        module.d.sync += counter.eq(counter + 1)
    ports = [sync.clk, sync.rst, *counters, Signal(3, name=CONTROL_WIRE)]
    return rtlil.convert(top, "chip", ports=ports, emit_src=False)


def test_every_flip_flop_of_the_mcu_is_swapped_and_no_other():
    swapped = swap_flip_flops(netlist(), "chip")
    assert (count_flip_flops(netlist()), count_flip_flops(swapped)) == (0, 5 + 7)
    assert swapped.count("cell $dff") == 1
    assert swapped.count(f"connect \\{CONTROL_WIRE} \\{CONTROL_WIRE}") == 2


@pytest.mark.parametrize("domain", [{"async_reset": True}, {"clk_edge": "neg"}])
def test_a_flip_flop_of_another_kind_is_refused(domain):
    with pytest.raises(NanobeatError, match="would stay volatile"):
        swap_flip_flops(netlist(**domain), "chip")
