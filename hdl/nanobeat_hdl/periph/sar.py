"""Controller of a successive-approximation converter, as in the SoCs of Kosari and Izumi."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

_TRACK_CYCLES = 3


def conversion_cycles(bits: int) -> int:
    return _TRACK_CYCLES + bits + 1


class Sar(wiring.Component):
    """Tracks for three cycles, tries a bit a cycle, and reports: 16 clocks for 12 bits, 12 for 8.

    Ports
    -----
    start : 1
    sleep : 1
        With `start`: touch nothing analog, and repeat the last sample in the next cycle.
    track : 1
        Closes the sampling switch.
    dac : unsigned(bits)
        The code under trial.
    comparator : 1
        The held input is at least the DAC's output. Must settle within the cycle.
    o : always-ready stream of signed(bits)
        The code, about mid-scale.
    """

    def __init__(self, bits: int) -> None:
        self.bits = bits
        super().__init__(
            {
                "start": In(1),
                "sleep": In(1),
                "track": Out(1),
                "dac": Out(bits, init=1 << (bits - 1)),
                "comparator": In(1),
                "o": Out(stream.Signature(signed(bits), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        trial = Signal(self.bits)
        tracking = Signal(range(_TRACK_CYCLES))
        m.d.comb += self.o.payload.eq(Cat(self.dac[:-1], ~self.dac[-1]))
        m.d.sync += self.o.valid.eq(trial[0])
        with m.If(self.track):
            m.d.sync += tracking.eq(tracking + 1)
            with m.If(tracking == _TRACK_CYCLES - 1):
                top_bit = 1 << (self.bits - 1)
                m.d.sync += [
                    self.track.eq(0),
                    tracking.eq(0),
                    trial.eq(top_bit),
                    self.dac.eq(top_bit),
                ]
        with m.Elif(trial.any()):
            kept = Mux(self.comparator, self.dac, self.dac & ~trial)
            m.d.sync += [self.dac.eq(kept | trial[1:]), trial.eq(trial[1:])]
        with m.Elif(self.start):
            m.d.sync += [self.track.eq(~self.sleep), self.o.valid.eq(self.sleep)]
        return m
