"""A process's decisions as `if` and `case`."""

from collections.abc import Iterable
from functools import reduce

from .nets import Net, Nets
from .operators import Expression, binary, choice, number, unary
from .rtlil import ONE, ZERO, Assignment, Bits, Body, Case, Switch

_LONG = 88


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def block(opening: str, lines: list[str], remark: str = "") -> list[str]:
    """`lines` under an `if`, an `else`, an `always` or a case's label."""
    remark = remark and f"  // {remark}"
    if len(lines) == 1 and not lines[0].startswith("if ") and len(opening + lines[0]) < _LONG:
        return [f"{opening} {lines[0]}{remark}"]
    return [f"{opening} begin{remark}", *indented(lines), "end"]


def if_else(test: str, chosen: list[str], other: list[str], *, chained: bool) -> list[str]:
    """With `chained`, `other` is a single `if`, which then shares a line with the `else`."""
    lines = block(f"if ({test})", chosen)
    if not other:
        return lines
    otherwise = [f"else {other[0]}", *other[1:]] if chained else block("else", other)
    if lines[-1] == "end":
        return [*lines[:-1], f"end {otherwise[0]}", *otherwise[1:]]
    return lines + otherwise


def _assigns_all(body: Body, width: int) -> bool:
    return len(body) == 1 and isinstance(body[0], Assignment) and len(body[0].target) == width


class Statements:
    """Writes the statements that drive `target`, with `=` or `<=` as `symbol` says."""

    def __init__(self, nets: Nets, target: Net, symbol: str) -> None:
        self.nets, self.target, self.symbol = nets, target, symbol

    def as_expression(self, body: Body) -> Expression | None:
        """For a body that is a value, or a choice between two."""
        first, *rest = body
        assert isinstance(first, Assignment)
        if not rest:
            return self.nets.read(first.value)
        if len(rest) == 1 and (last := self._override(rest[0])):
            test, assignment = last
            return choice(test, self.nets.read(assignment.value), self.nets.read(first.value))
        return None

    def by_priority(self, body: Body) -> tuple[list[str], bool]:
        """The overriding statement first, as a reset is written; and whether it is one `if`."""
        if len(body) > 1 and (last := self._override(body[-1])):
            other, chained = self.by_priority(body[:-1])
            return if_else(last[0].text, self.lines([last[1]]), other, chained=chained), True
        lines = self.lines(body)
        return lines, len(body) == 1 and lines[0].startswith("if ")

    def _override(self, statement: Assignment | Switch) -> tuple[Expression, Assignment] | None:
        """The test and the assignment of an `if` that does nothing but assign the whole target."""
        if isinstance(statement, Switch) and len(statement.cases) == 1:
            ((patterns, body),) = statement.cases
            if _assigns_all(body, self.target.width) and isinstance(body[0], Assignment):
                return self._test(statement.selector, patterns), body[0]
        return None

    def lines(self, body: Body) -> list[str]:
        lines = []
        for statement in body:
            if isinstance(statement, Assignment):
                target = self.target.select(statement.target[0].place, len(statement.target))
                lines.append(f"{target.text} {self.symbol} {self.nets.read(statement.value).text};")
            elif _is_table(statement):
                lines += self._case(statement)
            else:
                lines += self._chain(statement.selector, statement.cases)
        return lines

    def _chain(self, selector: Bits, cases: list[Case]) -> list[str]:
        (patterns, body), *rest = cases
        if not patterns:
            return self.lines(body)
        test = self._test(selector, patterns)
        other = self._chain(selector, rest) if rest else []
        if not body:
            return block(f"if ({unary('!', test).text})", other)
        chained = bool(rest and rest[0].patterns)
        return if_else(test.text, self.lines(body), other, chained=chained)

    def _test(self, selector: Bits, patterns: list[str]) -> Expression:
        tests = []
        for pattern in patterns:
            cared = [pair for pair in zip(selector, pattern[::-1], strict=True) if pair[1] != "-"]
            bits = tuple(bit for bit, _ in cared)
            wanted = tuple(ONE if digit == "1" else ZERO for _, digit in cared)
            if wanted == (ONE,):
                tests.append(self.nets.read(bits))
            else:
                tests.append(binary(self.nets.read(bits), "==", self.nets.read(wanted)))
        return reduce(lambda left, right: binary(left, "|", right), tests)

    def _case(self, switch: Switch) -> list[str]:
        meanings = self._meanings(switch.selector)
        default = self.lines(switch.cases[-1].body) if not switch.cases[-1].patterns else []
        lines = []
        for patterns, body in switch.cases:
            if patterns and (body or default):
                labels = ", ".join(number(int(p, 2), len(p)).text for p in patterns)
                remark = ", ".join(meanings[p] for p in patterns if p in meanings)
                lines += block(f"{labels}:", self.lines(body) or [";"], remark)
        lines += block("default:", default or [";"])
        return [f"case ({self.nets.read(switch.selector).text})", *indented(lines), "endcase"]

    def _meanings(self, selector: Bits) -> dict[str, str]:
        """The names of the selector's values, if it is an enumeration or an FSM's state."""
        for wire in self.nets.module.wires.values():
            driver = self.nets.drivers.get(wire.name)
            if "enum_base_type" in wire.attributes and selector == (
                driver.value if isinstance(driver, Assignment) else wire.bits
            ):
                return {
                    key.removeprefix("enum_value_"): value.strip('"').split("/")[0]
                    for key, value in wire.attributes.items()
                }
        return {}


def _is_table(switch: Switch) -> bool:
    """Its patterns are distinct numbers, so that their order does not matter."""
    patterns = [pattern for case in switch.cases for pattern in case.patterns]
    return len(set(patterns)) == len(patterns) > 1 and "-" not in "".join(patterns)
