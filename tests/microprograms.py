"""Microprograms from text: writing random ones, and running one as Python and on the sequencer."""

import linecache
from collections import namedtuple

import numpy as np

from nanobeat_hdl.config import Config
from nanobeat_hdl.sequencer import machine
from nanobeat_hdl.sequencer.assembler import Memory
from nanobeat_hdl.sequencer.compiler import compile_program
from nanobeat_hdl.sequencer.core import Sequencer
from simulation import simulate, with_multiplier

K = namedtuple("K", "never always three big")(False, True, 3, 3000)
STATE = {"x": 0, "y": -1500, "z": 7}
#: Variables stay within this, so that no expression saturates: Python's would not.
LIMIT = 2000
WORD = 32_000


def define(text):
    """The `on_frame` of this source."""
    name = f"<program {hash(text)}>"
    linecache.cache[name] = (len(text), None, text.splitlines(keepends=True), name)
    namespace = {**vars(machine), "__name__": "program"}
    exec(compile(text, name, "exec"), namespace)
    return namespace["on_frame"]


def run_python(function, frames):
    """What each frame, a peak and a level, leaves in `hw.time`."""
    state, hw = type("State", (), dict(STATE)), np.zeros(1, machine.MACHINE)[0]
    results = []
    for peak, level in frames:
        hw["peak"], hw["level"] = 8 * peak, 8 * level
        function(state, K, hw.view(np.recarray))
        results.append(int(hw["time"]))
    return results


def run_rtl(function, frames):
    """The same from the sequencer, which must keep to the compiler's bound on time."""
    program = compile_program(function, STATE, K, Memory(128))
    core, results = Sequencer(Config("fused"), program, 512), []

    async def bench(ctx):
        for peak, level in frames:
            await ctx.tick().until(core.waiting)
            ctx.set(core.i.payload, {"peak": peak, "level": level})
            ctx.set(core.i.valid, 1)
            await ctx.tick()
            ctx.set(core.i.valid, 0)
            cycles = 1
            while not ctx.get(core.waiting):
                cycles += 1
                assert cycles <= program.frame_cycles
                await ctx.tick()
            # The port takes an age, and time stands at zero.
            results.append(-ctx.get(core.o.payload.time.as_signed()))

    simulate(with_multiplier(core), bench)
    return results


class Author:
    """Writes a program of the subset. An expression comes with a bound on its size."""

    def __init__(self, random):
        self.random, self.functions, self.loops = random, [], 0

    def program(self):
        lines = []
        for name in ("first", "second"):
            body = self.block({"p", "q"}, set(), 1, fields=False)
            result = self.limited({"p", "q"}, 1)
            lines += [f"def {name}(s, k, hw, p, q):", *indented([*body, f"return {result}"])]
            self.functions.append(name)
        body = ["a = hw.peak >> 3", "b = 500 - (hw.level >> 3)", "acknowledge(hw)"]
        body += self.block({"a", "b"}, set(), 2, fields=True)
        body += ["hw.time = s.x + s.y + s.z + a + b + tap(hw, 0) + tap(hw, 1)"]
        return "\n".join([*lines, "def on_frame(s, k, hw):", *indented(body), ""])

    def block(self, names, counters, depth, fields):
        names, lines, random = set(names), [], self.random
        for _ in range(random.randint(1, 3)):
            kind, known = random.random(), names | counters
            if depth and kind < 0.25:
                lines += [f"if {self.condition(known, 2)}:"]
                lines += indented(self.block(names, counters, depth - 1, fields))
                if random.random() < 0.5:
                    lines += ["else:", *indented(self.block(names, counters, depth - 1, fields))]
            elif depth and kind < 0.45:
                self.loops += 1
                counter = f"i{self.loops}"
                span = random.choice(["0", "1", "k.three", "-2, 1", "5, 0, -2", "4, 4", "7, 20, 9"])
                lines += [f"for {counter} in range({span}):"]
                lines += indented(self.block(names, counters | {counter}, depth - 1, fields))
            elif fields and kind < 0.55:
                lines += [f"set_tap(hw, {random.randint(0, 1)}, {self.limited(known, 1)})"]
            else:
                local = random.choice([*sorted(names), "c"])
                target = random.choice([local, "s.x", "s.y", "s.z"]) if fields else local
                if target in names and random.random() < 0.3:
                    lines += [f"{target} -= {self.limited(known, 1)}", f"{target} >>= 1"]
                else:
                    lines += [f"{target} = {self.limited(known, 2)}"]
                names |= {target} & {"c"}
        return lines

    def condition(self, names, depth):
        kind = self.random.random()
        if depth and kind < 0.3:
            left, right = self.condition(names, depth - 1), self.condition(names, depth - 1)
            return f"({left} {self.random.choice(['and', 'or'])} {right})"
        if depth and kind < 0.4:
            return f"(not {self.condition(names, depth - 1)})"
        left, right = self.expression(names, 1)[0], self.expression(names, 0)[0]
        if kind < 0.55:
            return self.random.choice([left, "k.never", "k.always"])
        return f"{left} {self.random.choice(['<', '<=', '>', '>='])} {right}"

    def limited(self, names, depth, low=-LIMIT, high=LIMIT):
        text, size = self.expression(names, depth)
        return text if -low >= size <= high else f"min(max({text}, {low}), {high})"

    def expression(self, names, depth):
        random = self.random
        if not depth:
            number = random.choice([0, 1, -1, 7, 1023, 1024, -1024, -1025, 1999])
            variable = random.choice([*sorted(names), "s.x", "s.y", "s.z", "tap(hw, 1)"])
            leaves = [(str(number), abs(number)), ("k.big", K.big), *[(variable, LIMIT)] * 4]
            return random.choice(leaves)
        a, size = self.expression(names, random.randrange(depth))
        b, other = self.expression(names, random.randrange(depth))
        places, factor = random.randint(0, 3), self.limited(names, 0, -128, 127)
        natural = [self.limited(names, 0, 0) for _ in range(2)]
        arguments = ", ".join(self.limited(names, 0) for _ in range(2))
        choices = [
            (f"({a} + {b})", size + other),
            (f"({a} - {b})", size + other),
            (f"({a} >> {2 * places})", size),
            (f"({a} << {places})", size << places),
            (f"{random.choice(['min', 'max'])}({a}, {b})", max(size, other)),
            (f"abs({a})", size),
            (f"scale({a}, {factor})", 2 * size),
            (f"ratio({natural[0]}, {natural[1]})", 255),
            (f"log2({a})", 255),
            *((f"{name}(s, k, hw, {arguments})", LIMIT) for name in self.functions),
        ]
        return random.choice([choice for choice in choices if choice[1] < WORD])


def indented(lines):
    return [f"    {line}" for line in lines]
