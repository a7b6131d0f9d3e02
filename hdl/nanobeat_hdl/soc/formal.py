"""The safety properties of `PowerControl`, as a circuit that Yosys can prove by induction."""

from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    EnableInserter,
    Fragment,
    Module,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from .power import ROWS, Phase, PowerControl, Supply

PROPERTIES = ("stored_before_off", "isolated_while_off", "recalled_before_run")


class _VisibleSynchronisers:
    """A platform whose synchronisers show their stages, which the invariant has to speak of."""

    def __init__(self, control: PowerControl) -> None:
        self.domains = {id(source): domain for source, domain in control.crossings.values()}
        self.stages: dict[int, Signal] = {}

    def get_ff_sync(self, synchroniser: FFSynchronizer) -> Module:
        m = Module()
        stages = self.stages[id(synchroniser.i)] = Signal(2)
        m.d[self.domains[id(synchroniser.i)]] += stages.eq(Cat(synchroniser.i, stages[0]))
        m.d.comb += synchroniser.o.eq(stages[1])
        return m


class PowerProof(wiring.Component):
    """Every input is free, so either clock may tick or stall at any step. Starts from reset.

    Ports
    -----
    slow_tick, fast_tick : 1
        That clock has an edge in this step.
    interrupt, sleep, checkpoint : 1
        The controller's inputs.
    stored_before_off, isolated_while_off, recalled_before_run : 1
        The properties. They speak of the controller's ports alone.
    invariant : 1
        What induction needs to know of the reachable states. It is proved with them.
    """

    slow_tick: In(1)
    fast_tick: In(1)
    interrupt: In(1)
    sleep: In(1)
    checkpoint: In(1)
    stored_before_off: Out(1)
    isolated_while_off: Out(1)
    recalled_before_run: Out(1)
    invariant: Out(1)

    def __init__(self, control: PowerControl) -> None:
        self.control = control
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control, plates = self.control, self.control.plates
        m.domains.sync = ClockDomain()
        m.domains.fast = ClockDomain(reset_less=True)
        fast_tick = self.fast_tick & control.oscillator
        synchronisers = _VisibleSynchronisers(control)
        m.submodules.control = EnableInserter({"sync": self.slow_tick, "fast": fast_tick})(
            Fragment.get(control, synchronisers)
        )
        m.d.comb += [
            ResetSignal().eq(0),
            ClockSignal("fast").eq(ClockSignal()),
            control.interrupt.eq(self.interrupt),
            control.sleep.eq(self.sleep),
            control.checkpoint.eq(self.checkpoint),
        ]

        # An observer counts the rows stored since the CPU last ran, and those recalled since the
        # power was last off. A row counts only in its turn.
        rows_stored, rows_recalled = Signal(8, init=ROWS), Signal(8)
        flops_stored, flops_valid, dummy_made = Signal(init=1), Signal(), Signal()
        with m.If(fast_tick):
            with m.If(plates.drive_a & plates.drive_b & (plates.row == rows_stored)):
                m.d.sync += rows_stored.eq(rows_stored + 1)
            with m.If(plates.drive_a & ~plates.drive_b & (plates.row == rows_recalled)):
                m.d.sync += rows_recalled.eq(rows_recalled + 1)
            with m.If(control.store_flops):
                m.d.sync += flops_stored.eq(1)
            with m.If(control.recall_flops | control.reset & control.cold):
                m.d.sync += flops_valid.eq(1)
            with m.Elif(control.reset):
                m.d.sync += flops_valid.eq(0)
            with m.If(control.dummy_access & (rows_recalled == ROWS)):
                m.d.sync += dummy_made.eq(1)
            with m.If(control.run):
                m.d.sync += [rows_stored.eq(0), flops_stored.eq(0)]
        with m.If(~control.power):
            m.d.sync += [rows_recalled.eq(0), flops_valid.eq(0), dummy_made.eq(0)]

        stored = (rows_stored == ROWS) & flops_stored
        recalled = (rows_recalled == ROWS) & flops_valid & dummy_made
        m.d.comb += [
            self.stored_before_off.eq(control.power | stored),
            self.isolated_while_off.eq(control.power | control.isolate),
            self.recalled_before_run.eq(~control.run | recalled & control.power),
        ]

        def at(*phases: Phase) -> Value:
            return Cat(control.phase == phase for phase in phases).any()

        # The handshake is one edge that travels along this chain.
        awake_stages, stored_stages = (
            synchronisers.stages[id(source)] for source in (control.awake, control.stored)
        )
        chain = Cat(control.awake, awake_stages, ~at(Phase.ASLEEP), control.stored, stored_stages)
        rising = Cat(chain == (1 << n) - 1 for n in range(1, 8)).any()
        falling = Cat(chain == 128 - (1 << n) for n in (1, 2, 3, 5, 6, 7)).any()
        supply = control.supply
        running = at(Phase.RUN, Phase.CHECKPOINT, Phase.SETTLE)
        facts = [
            control.phase <= Phase.SETTLE,
            (supply == Supply.ON) & rising
            | (supply == Supply.STOPPING) & falling
            | ((supply == Supply.OFF) | (supply == Supply.SETTLING)) & (chain == 0),
            control.powered == ((supply == Supply.SETTLING) | (supply == Supply.ON)),
            control.stored == at(Phase.STORED),
            control.isolate == ~(running | at(Phase.STORE)),
            ~control.cold | at(Phase.ASLEEP, Phase.RECALL, Phase.DUMMY_ACCESS),
            plates.drive_a | (plates.row == 0),
            ~at(Phase.STORE) | (rows_stored == plates.row) & (flops_stored | (plates.row == 0)),
            running | at(Phase.STORE) | stored,
            ~at(Phase.ASLEEP) | (rows_recalled == 0),
            ~at(Phase.RECALL) | (rows_recalled == plates.row),
            ~at(Phase.DUMMY_ACCESS) | (rows_recalled == ROWS) & flops_valid,
            ~running | recalled,
        ]
        m.d.comb += self.invariant.eq(Cat(facts).all())
        return m
