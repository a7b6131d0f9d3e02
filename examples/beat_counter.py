"""The detector inside one's own Amaranth design. Needs `nanobeat_hdl` alone."""

from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator, SimulatorContext

from nanobeat_hdl.config import Config
from nanobeat_hdl.detect.detector import Detector


class BeatCounter(wiring.Component):
    samples: In(stream.Signature(signed(10)))
    count: Out(16)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.detector = detector = Detector(Config(detector="langevin"))
        wiring.connect(m, wiring.flipped(self.samples), detector.i)
        m.d.comb += detector.o.ready.eq(1)
        with m.If(detector.o.valid):
            m.d.sync += self.count.eq(self.count + 1)
        return m


counter = BeatCounter()


async def four_pulses(ctx: SimulatorContext) -> None:
    """A synthetic 1 mV pulse each second, for four seconds at 128 S/s."""
    ctx.set(counter.samples.valid, 1)
    for number in range(4 * 128):
        ctx.set(counter.samples.payload, 125 if number % 128 in (40, 41, 42) else 0)
        await ctx.tick().until(counter.samples.ready)
    print(f"{ctx.get(counter.count)} beats")


simulator = Simulator(counter)
simulator.add_clock(1 / 32_768)
simulator.add_testbench(four_pulses)
simulator.run()
