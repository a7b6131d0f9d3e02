"""The store and recall controller: its proof, and its sequence."""

import subprocess

import pytest
from amaranth import ClockDomain, Module
from amaranth.back import rtlil

from nanobeat_boards.yosys import find_tool
from nanobeat_hdl.soc.formal import PROPERTIES, PowerProof
from nanobeat_hdl.soc.power import Phase, PowerControl
from simulation import simulate


def prove(folder, control, signals, options):
    (folder / "proof.il").write_text(rtlil.convert(PowerProof(control)))
    goals = " ".join(f"-prove {name} 1" for name in signals)
    script = f"read_rtlil proof.il; prep -flatten -top top; dffunmap; sat {options} {goals}"
    command = [find_tool("yosys", "fpga"), "-p", script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("retention", [False, True])
def test_the_safety_properties_hold_by_induction(tmp_path, retention):
    signals = (*PROPERTIES, "invariant")
    log = prove(tmp_path, PowerControl(retention=retention), signals, "-tempinduct -maxsteps 3")
    assert "Induction step proven: SUCCESS!" in log


def broken(fault):
    class Broken(PowerControl):
        def elaborate(self, platform):
            m = super().elaborate(platform)
            fault(self, m)
            return m

    return Broken()


def power_drops_early(control, m):
    with m.If(control.phase == Phase.STORE):
        m.d.comb += control.power.eq(0)


def never_isolates(control, m):
    m.d.comb += control.isolate.eq(0)


def runs_during_recall(control, m):
    with m.If(control.phase == Phase.RECALL):
        m.d.comb += control.run.eq(1)


@pytest.mark.parametrize(
    ("fault", "violated"),
    list(zip((power_drops_early, never_isolates, runs_during_recall), PROPERTIES, strict=True)),
)
def test_each_property_catches_its_fault(tmp_path, fault, violated):
    ticking = "-seq 140 -set slow_tick 1 -set fast_tick 1 -set sleep 1"
    assert "model found: FAIL!" in prove(tmp_path, broken(fault), [violated], ticking)


def test_the_sequence_and_an_interrupt_during_the_store():
    m = Module()
    m.domains += [ClockDomain("sync"), ClockDomain("fast")]
    m.submodules.control = control = PowerControl()

    async def plate_cycles(ctx, phase):
        await ctx.tick("fast").until(control.phase == phase)
        seen = []
        while ctx.get(control.phase) == phase:
            plates = ctx.get(control.plates)
            seen.append((plates.row, plates.share, plates.drive_a, plates.drive_b))
            ctx.set(control.interrupt, phase == Phase.STORE)
            await ctx.tick("fast")
        return seen

    async def bench(ctx):
        # The first row has passed when the phase is seen.
        assert await plate_cycles(ctx, Phase.RECALL) == [(row, 1, 1, 0) for row in range(1, 128)]
        assert ctx.get(control.dummy_access)
        ctx.set(control.sleep, 1)
        assert await plate_cycles(ctx, Phase.STORE) == [(row, 1, 1, 1) for row in range(1, 128)]
        await ctx.tick("fast").until(~control.power)
        assert ctx.get(control.isolate) and ctx.get(control.reset)
        for _ in range(400):
            await ctx.tick("fast")
            if ctx.get(control.done):
                return
        raise AssertionError("the interrupt was lost")

    simulate(m, bench, clocks={"sync": 20e-6, "fast": 1.03e-6})
