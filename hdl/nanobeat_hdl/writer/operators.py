"""Operators as expressions whose operands all have the width of the operation.

Nothing is then extended or cut by Verilog's rules of context, so that expressions nest freely.
"""

from collections.abc import Callable
from typing import NamedTuple

from .rtlil import ZERO, Bits, Cell

_ARITHMETIC = {"$add": "+", "$sub": "-", "$mul": "*", "$and": "&", "$or": "|", "$xor": "^"}
_DIVISIONS = {"$divfloor": "/", "$modfloor": "%"}
_ARITHMETIC |= _DIVISIONS
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_REDUCTIONS = {"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"}
_UNARY = {"$not": "~", "$neg": "-"}
_RIGHT_SHIFTS = ("$shr", "$sshr", "$shift")
OPERATORS = {*_ARITHMETIC, *_COMPARISONS, *_REDUCTIONS, *_UNARY, *_RIGHT_SHIFTS, "$shl", "$mux"}
_RESULTS = {"$add": "sum", "$sub": "difference", "$mul": "product", "$mux": "choice"}


class Expression(NamedTuple):
    text: str
    #: The outermost one; none for a name, a number or a concatenation.
    operator: str = ""
    #: By Verilog's rules.
    signed: bool = False

    def within(self, *loose: str) -> str:
        """As an operand: in brackets, unless its own operator is among `loose`."""
        return self.text if self.operator in ("", *loose) else f"({self.text})"

    @property
    def unsigned(self) -> "Expression":
        return Expression(f"$unsigned({self.text})") if self.signed else self

    @property
    def as_signed(self) -> "Expression":
        """The call also shields an operation from the width of its context."""
        if self.signed and not self.operator:
            return self
        return Expression(f"$signed({self.text})", signed=True)


Reader = Callable[[Bits], Expression]


def number(value: int, width: int) -> Expression:
    if width == 1:
        return Expression(f"1'b{value}")
    return Expression(f"{width}'d{value}" if value < 256 else f"{width}'h{value:x}")


def unary(symbol: str, operand: Expression) -> Expression:
    return Expression(f"{symbol}{operand.within()}", f"unary {symbol}", operand.signed)


def binary(left: Expression, symbol: str, right: Expression) -> Expression:
    chained = [symbol] if symbol in ("+", "&", "|", "^") else []
    text = f"{left.within('unary ~', *chained)} {symbol} {right.within('unary ~')}"
    signed = left.signed and right.signed and symbol not in _COMPARISONS.values()
    return Expression(text, symbol, signed)


def choice(test: Expression, chosen: Expression, other: Expression) -> Expression:
    text = f"{test.within('unary ~')} ? {chosen.within('unary ~')} : {other.within('unary ~', '?')}"
    return Expression(text, "?", chosen.signed and other.signed)


def result_name(cell: Cell) -> str:
    """For a result that needs a wire, and that no signal names."""
    return "test" if len(cell.ports["Y"]) == 1 else _RESULTS.get(cell.kind, "term")


def working_width(cell: Cell, needed: int) -> int:
    """The least width of the operation that gives the low `needed` bits of its result."""
    if cell.kind in _DIVISIONS:
        return max(needed, len(cell.ports["A"]), len(cell.ports["B"]))
    return max(needed, len(cell.ports["A"])) if cell.kind in _RIGHT_SHIFTS else needed


def nests(cell: Cell) -> bool:
    """A signed product widens its operands by context, so that synthesis sees how small it is."""
    return not (cell.kind == "$mul" and cell.flag("A_SIGNED"))


def operation(cell: Cell, width: int, read: Reader) -> Expression:
    kind, ports, signed = cell.kind, cell.ports, cell.flag("A_SIGNED")

    def operand(port: str, size: int = width) -> Expression:
        bits = ports[port]
        filler = bits[-1] if signed and bits else ZERO
        return read((bits + (filler,) * size)[:size])

    if kind == "$mux":
        return choice(read(ports["S"]), operand("B"), operand("A"))
    if kind in _UNARY:
        return unary(_UNARY[kind], operand("A"))
    if kind in _REDUCTIONS:
        if len(ports["A"]) > 1:
            return unary(_REDUCTIONS[kind], read(ports["A"]))._replace(signed=False)
        return read(ports["A"]) if ports["A"] else number(int(kind == "$reduce_and"), 1)
    if kind in _COMPARISONS:
        size = max(len(ports["A"]), len(ports["B"]), 1)
        left, right = operand("A", size), operand("B", size)
        if kind not in ("$eq", "$ne") and signed:
            left, right = left.as_signed, right.as_signed
        elif kind not in ("$eq", "$ne") and right.signed:
            left = left.unsigned
        return binary(left, _COMPARISONS[kind], right)
    if not nests(cell):
        left, right = (read(ports[port][:width]).as_signed for port in "AB")
        return binary(left, "*", right)
    if kind in _DIVISIONS:
        if signed:
            raise NotImplementedError("signed division has no Verilog yet")
        return binary(operand("A").unsigned, _DIVISIONS[kind], operand("B"))
    if kind in _ARITHMETIC:
        return binary(operand("A"), _ARITHMETIC[kind], operand("B"))
    value, distance = operand("A"), read(ports["B"] or (ZERO,)).unsigned
    if kind != "$shl" and signed:
        # Unsigned neighbours would turn it into a logical shift, so it is closed off from them.
        return Expression(f"$unsigned({binary(value.as_signed, '>>>', distance).text})")
    return binary(value, "<<" if kind == "$shl" else ">>", distance)._replace(signed=value.signed)
