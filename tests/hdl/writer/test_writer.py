"""The written Verilog, run by Icarus, does what Amaranth's simulator does with the same design."""

import operator
import random

import pytest
from amaranth import Cat, ClockDomain, Const, Module, Mux, Shape, Signal, signed
from amaranth.back import rtlil
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from nanobeat_hdl.errors import InputError
from nanobeat_hdl.writer.modules import write_modules
from nanobeat_hdl.writer.names import check_module_name
from simulation import simulate
from verilog_tools import icarus, lint

INPUTS = {"a": signed(7), "b": signed(7), "c": Shape(7), "d": Shape(3), "e": signed(2)}
BINARY = [operator.add, operator.sub, operator.mul, operator.and_, operator.or_, operator.xor]
BINARY += [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]
OUTPUTS = 40


class RandomDesign(wiring.Component):
    """Seeded expressions and decisions, whose results are registered or not, and two memories."""

    def __init__(self, seed):
        self.seed, self.domain = seed, ClockDomain("sync", async_reset=bool(seed % 2))
        inputs = {name: In(shape) for name, shape in INPUTS.items()}
        super().__init__(inputs | {f"y{number}": Out(12) for number in range(OUTPUTS)})

    def value(self, depth=3):
        rng = self.rng
        if not depth or rng.random() < 0.1:
            return rng.choice([*self.leaves, Const(rng.randint(-4, 9))])
        x, y = self.value(depth - 1), self.value(depth - 1)
        small = y.as_unsigned()[:2]
        return rng.choice(
            [
                *[lambda: rng.choice(BINARY)(x, y)] * 8,
                lambda: rng.choice([~x, -x, abs(x), x.any(), x.all(), x.xor(), x.as_signed()]),
                lambda: rng.choice([x << small, x >> small, x.bit_select(small, 1)]),
                lambda: rng.choice([operator.floordiv, operator.mod])(x.as_unsigned(), small),
                lambda: x[rng.randrange(len(x)) :],
                lambda: x[: rng.randint(1, len(x))],
                lambda: Cat(x, y[-1].replicate(2), y),
                lambda: Mux(self.value(1), x, y),
            ]
        )()

    def decide(self, m, domain, target, depth=2):
        rng = self.rng
        for _ in range(rng.randint(0, 2)):
            kind = rng.random() if depth else 0
            if kind < 0.4:
                part = target if rng.random() < 0.7 else target[rng.randrange(len(target)) :]
                m.d[domain] += part.eq(self.value(2))
            elif kind < 0.7:
                for branch in (m.If, m.Elif, None):
                    with branch(self.value(1).bool()) if branch else m.Else():
                        self.decide(m, domain, target, depth - 1)
            else:
                with m.Switch(Cat(self.value(1), self.d)[:3]):
                    for _ in range(3):
                        with m.Case(*rng.sample([0, 1, 2, 3, 5, 7, "1-0"], rng.randint(1, 2))):
                            self.decide(m, domain, target, depth - 1)
                    with m.Default():
                        self.decide(m, domain, target, depth - 1)

    def elaborate(self, platform):
        m = Module()
        self.rng = rng = random.Random(self.seed)
        self.leaves = [getattr(self, name) for name in INPUTS]
        m.domains.sync = self.domain
        self.memories(m)
        for number in range(OUTPUTS):
            # Keywords and repeated names must be told apart.
            name = rng.choice(["reg", "time", "x", "x.y", "9"])
            signal = Signal(Shape(rng.randint(1, 12), rng.random() < 0.5), name=name, init=0)
            domain = rng.choice(["comb", "sync"])
            m.d[domain] += signal.eq(self.value())
            self.decide(m, domain, signal)
            m.d.comb += getattr(self, f"y{number}").eq(signal)
            self.leaves.append(signal)
        return m

    def memories(self, m):
        m.submodules.ram = ram = memory.Memory(shape=8, depth=4, init=[200, 3])
        write = ram.write_port(granularity=4)
        ports = [ram.read_port(domain="comb"), ram.read_port(transparent_for=[write])]
        m.d.comb += [write.addr.eq(self.e), write.data.eq(self.a), write.en.eq(self.d)]
        m.d.comb += [port.addr.eq(self.c) for port in ports]
        self.leaves += [port.data for port in ports]


def vectors(seed, count=60):
    rng = random.Random(seed)

    def extreme_or_any(width):
        return rng.choice([0, -1, 1 << (width - 1), *(rng.getrandbits(8) for _ in range(5))])

    return [
        {name: extreme_or_any(shape.width) % (1 << shape.width) for name, shape in INPUTS.items()}
        for _ in range(count)
    ]


def by_amaranth(seed):
    design, rows = RandomDesign(seed), []

    async def bench(ctx):
        ctx.set(design.domain.rst, 1)
        await ctx.posedge(design.domain.clk)
        ctx.set(design.domain.rst, 0)
        for vector in vectors(seed):
            for name, value in vector.items():
                ctx.set(getattr(design, name), value)
            rows.append([ctx.get(getattr(design, f"y{n}")) for n in range(OUTPUTS)])
            await ctx.tick()

    simulate(design, bench)
    return rows


def written(seed, **options):
    design = RandomDesign(seed)
    ports = [getattr(design, name) for name in design.signature.members]
    netlist = rtlil.convert(design, "random", ports=[*ports, design.domain.clk, design.domain.rst])
    return "".join(write_modules(netlist, **options).values())


def by_icarus(seed, folder):
    results = ", ".join(f"dut.y{number}" for number in range(OUTPUTS))
    steps = "".join(
        "".join(f"{name} = {value}; " for name, value in vector.items())
        + f"#1 $display({results}); clk = 1; #1 clk = 0;\n"
        for vector in vectors(seed)
    )
    inputs = "".join(f"reg [{shape.width - 1}:0] {name} = 0;" for name, shape in INPUTS.items())
    pins = ", ".join(f".{name}({name})" for name in ["clk", "rst", *INPUTS])
    (folder / "random.v").write_text(written(seed))
    (folder / "bench.v").write_text(
        f"module bench; reg clk = 0, rst = 1; {inputs} random dut ({pins});\n"
        f"initial begin #1 clk = 1; #1 clk = 0; rst = 0;\n{steps} end endmodule\n"
    )
    lines = icarus(folder, "bench.v", "random.v").splitlines()
    return [[int(line[at : at + 4]) for at in range(0, len(line), 4)] for line in lines]


@pytest.mark.parametrize("seed", range(4))
def test_a_random_design_behaves_as_in_amaranth(seed, tmp_path):
    assert by_icarus(seed, tmp_path) == by_amaranth(seed)
    # A random design may well compare what cannot differ; widths and drivers must still be right.
    assert set(lint(tmp_path, "random.v")) <= {"DECLFILENAME", "CMPCONST", "UNSIGNED"}


def test_without_initial_values_nothing_starts_defined():
    assert "initial" in written(0)
    assert "initial" not in written(0, initial_values=False)


@pytest.mark.parametrize(
    "name", ["", "2x", "a-b", "a b", "a$", "é", "x\n", "../x", "wire", "logic", "irq", "x" * 49, 7]
)
def test_a_name_that_is_no_identifier_is_refused(name):
    with pytest.raises(InputError, match="the name"):
        check_module_name(name, ports=["irq"])
