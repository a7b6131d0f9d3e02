"""Handshakes between the bus's clock, `sync`, and the unrelated clock `detector`.

Each side toggles a bit, which the other reads through a synchroniser. Nothing is a pulse, so the
clocks may have any ratio, and either may stop. The resets of the two sides must overlap.
"""

from amaranth import Module, Shape, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


def _synchronised(m: Module, bit: Signal, domain: str) -> Signal:
    seen = Signal(name=f"{bit.name}_seen")
    m.submodules[f"{bit.name}_to_{domain}"] = FFSynchronizer(
        bit, seen, o_domain=domain, reset_less=False
    )
    return seen


class StickyFlag(wiring.Component):
    """Raised on the detector's side, cleared on the bus's. Latency: two bus cycles.

    An event within two detector cycles after a clear counts as part of what was cleared.

    Ports
    -----
    set : 1, on `detector`
    flag, clear : 1, on `sync`
    """

    set: In(1)
    flag: Out(1)
    clear: In(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        raised = Signal()
        cleared = Signal()
        raised_seen = _synchronised(m, raised, "sync")
        cleared_seen = _synchronised(m, cleared, "detector")
        with m.If(self.set):
            m.d.detector += raised.eq(~cleared_seen)
        with m.If(self.clear):
            m.d.sync += cleared.eq(raised_seen)
        m.d.comb += self.flag.eq(raised_seen != cleared)
        return m


class Mailbox(wiring.Component):
    """Carries one word at a time to the detector's side. Latency: two detector cycles.

    The word itself crosses unsynchronised: it stands still for as long as `o.valid` is high.

    Ports
    -----
    i : stream of `shape`, on `sync`
    o : stream of `shape`, on `detector`
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__({"i": In(stream.Signature(shape)), "o": Out(stream.Signature(shape))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sent = Signal()
        taken = Signal()
        sent_seen = _synchronised(m, sent, "detector")
        taken_seen = _synchronised(m, taken, "sync")
        m.d.comb += [self.i.ready.eq(sent == taken_seen), self.o.valid.eq(sent_seen != taken)]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [self.o.payload.eq(self.i.payload), sent.eq(~sent)]
        with m.If(self.o.valid & self.o.ready):
            m.d.detector += taken.eq(~taken)
        return m
