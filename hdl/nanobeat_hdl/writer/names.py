"""Identifiers that need no escaping, in Verilog or in SystemVerilog."""

import itertools
import re
from collections.abc import Iterable

from ..errors import InputError

_RESERVED = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before
begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class
clocking cmos config const constraint context continue cover covergroup coverpoint cross deassign
default defparam design disable dist do edge else end endcase endchecker endclass endclocking
endconfig endfunction endgenerate endgroup endinterface endmodule endpackage endprimitive endprogram
endproperty endsequence endspecify endtable endtask enum event eventually expect export extends
extern final first_match for force foreach forever fork forkjoin function generate genvar global
highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies import incdir include
initial inout input inside instance int integer interconnect interface intersect join join_any
join_none large let liblist library local localparam logic longint macromodule matches medium
modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1 null or
output package packed parameter pmos posedge primitive priority program property protected pull0
pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence
rcmos real realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0
rtranif1 s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
showcancelled signed small soft solve specify specparam static string strong strong0 strong1 struct
super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time
timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union
unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait wait_order
wand weak weak0 weak1 while wildcard wire with within wor xnor xor
"""
#: Those of IEEE 1800, then its built-in classes, and what Icarus adds.
KEYWORDS = frozenset([*_RESERVED.split(), "mailbox", "process", "semaphore", "bool", "wreal"])
#: Verilator shortens module names beyond 127 characters, and those of the blocks add to this one.
LONGEST_NAME = 48


def check_module_name(name: str, ports: Iterable[str] = ()) -> None:
    """Refuse what cannot name a top module. It also names files and C macros, so `$` is out."""
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError(
            f"the name {name!r} is no plain Verilog identifier: "
            "use letters, digits and _, and do not begin with a digit"
        )
    if name in KEYWORDS:
        raise InputError(f"the name {name!r} is a keyword of Verilog, and no identifier")
    if name in ports:
        raise InputError(f"the name {name!r} is that of one of the module's ports")
    if len(name) > LONGEST_NAME:
        raise InputError(f"the name {name!r} is longer than {LONGEST_NAME} characters")


def plain(name: str) -> str:
    """An RTLIL name without the numbers that made it unique. Empty for an operator's result."""
    text = re.sub(r"[\W_]+", "_", re.sub(r"\$\d+", "", name), flags=re.ASCII).strip("_")
    return f"n{text}" if text[:1].isdigit() else text


class Scope:
    """Hands out each identifier once."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self.taken = set(taken)

    def claim(self, wish: str) -> str:
        wish += "_" * (wish in KEYWORDS)
        numbered = (f"{wish.rstrip('_')}_{number}" for number in itertools.count(2))
        name = next(name for name in itertools.chain([wish], numbered) if name not in self.taken)
        self.taken.add(name)
        return name
