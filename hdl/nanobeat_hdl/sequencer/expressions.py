"""Compiles expressions, which leave their value in the accumulator, and requests to the machine."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from . import machine
from .assembler import Assembler
from .isa import ARGUMENT_BITS, CORRELATION, POINT, WORD_BITS, Input, Op, Output
from .source import Source, is_subroutine

LARGEST_ARGUMENT = (1 << (ARGUMENT_BITS - 1)) - 1
_BINARY = {min: Op.MIN, max: Op.MAX, machine.scale: Op.SCALE, machine.ratio: Op.RATIO}
_FRAME_PORTS = {name: Input[name.upper()] for name in ("peak", "offset", "summit", "level")}
_PLAIN = (*_BINARY, abs, machine.log2)
_LONGEST_SUM = (1 << CORRELATION["count"].width) - 1
_ZERO = ast.Constant(0)


class ExpressionCompiler(ABC):
    scope: Source

    def __init__(self, code: Assembler, fields: Mapping[str, int]) -> None:
        self.code, self.fields = code, dict(fields)
        self.acknowledged = False

    @abstractmethod
    def inline(self, function: Any, arguments: list[ast.expr], *, for_value: bool) -> None:
        """Emit a call of one of the program's own functions."""

    def load(self, node: ast.expr) -> None:
        scope = self.scope
        match node:
            case _ if operand := self.operand(node):
                self.code.emit(Op.LOAD, *operand)
            case _ if scope.constant(node) is not None:
                value = scope.required(node)
                if value % 2 or abs(value) <= 2 * LARGEST_ARGUMENT:
                    part = LARGEST_ARGUMENT if value > 0 else -LARGEST_ARGUMENT
                    self.binary(Op.ADD, ast.Constant(value - part), ast.Constant(part))
                else:
                    self.binary(Op.SCALE, ast.Constant(value // -2), ast.Constant(-2 << POINT))
            case ast.Attribute(ast.Name("hw"), "minimum"):
                self.code.emit(Op.READ, Input.MINIMUM)
            case ast.Attribute(ast.Name("hw"), port) if port in _FRAME_PORTS:
                if self.acknowledged:
                    scope.refuse("the frame is gone after `acknowledge`", node)
                self.code.emit(Op.READ, _FRAME_PORTS[port])
            case ast.BinOp(left, ast.Add() | ast.Sub(), right) if scope.constant(right) == 0:
                self.load(left)
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                self.binary(Op.ADD if isinstance(op, ast.Add) else Op.SUB, left, right)
            case ast.BinOp(left, ast.RShift(), right):
                factor = 1 << (POINT - scope.required(right, 0, POINT))
                self.binary(Op.SCALE, left, ast.Constant(factor))
            case ast.BinOp(left, ast.LShift(), right):
                self.shift_left(left, scope.required(right, 0, WORD_BITS - 2))
            case ast.Call():
                self.call(node, for_value=True)
            case _:
                scope.refuse("not in the microprogram subset", node)

    def shift_left(self, value: ast.expr, places: int) -> None:
        """A factor reaches minus two and not two, so an odd count begins in another way."""
        self.load(value)
        if places % 2 and (operand := self.operand(value)):
            self.code.emit(Op.ADD, *operand)
            places -= 1
        for factor in [-1] * (places % 2) + [-2] * places:
            self.code.emit(Op.SCALE, factor << POINT, True)

    def binary(self, op: Op, left: ast.expr, right: ast.expr) -> None:
        if op in (Op.ADD, Op.MIN, Op.MAX) and not self.operand(right):
            left, right = right, left
        if operand := self.operand(right):
            self.load(left)
            self.code.emit(op, *operand)
        elif op is Op.SUB and self.negatable(right) and (operand := self.operand(left)):
            self.load(right)
            self.code.emit(Op.SCALE, -(1 << POINT), True)
            self.code.emit(Op.ADD, *operand)
        else:
            with self.spilled(right) as address:
                self.load(left)
                self.code.emit(op, address)

    def negatable(self, node: ast.expr) -> bool:
        """Whether it cannot be the least word, whose negative does not fit."""
        match node:
            case ast.BinOp(_, ast.RShift(), places):
                return bool(self.scope.constant(places))
        return isinstance(node, ast.Call) and self.scope.callee(node) is machine.log2

    @contextmanager
    def spilled(self, node: ast.expr) -> Iterator[int]:
        self.load(node)
        address = self.code.allocate()
        self.code.emit(Op.STORE, address)
        yield address
        self.code.release(address)

    def call(self, node: ast.Call, *, for_value: bool) -> None:
        scope, function = self.scope, self.scope.callee(node)
        names = [argument.id if isinstance(argument, ast.Name) else "" for argument in node.args]
        match node.args:
            case [left, right] if function in _BINARY:
                limits = {Op.SCALE: [(right, -128, 127)]}
                limits[Op.RATIO] = [(left, 0, (1 << 15) - 1), (right, 0, (1 << 14) - 1)]
                for argument, low, high in limits.get(_BINARY[function], []):
                    if scope.constant(argument) is not None:
                        scope.required(argument, low, high)
                self.binary(_BINARY[function], left, right)
            case [value] if function is abs:
                with self.spilled(value) as address:
                    self.code.emit(Op.SCALE, -(1 << POINT), True)
                    self.code.emit(Op.MAX, address)
            case [value] if function is machine.log2:
                self.load(value)
                self.code.emit(Op.READ, Input.LOG)
            case [_, _, _, *arguments] if is_subroutine(function) and names[:3] == ["s", "k", "hw"]:
                self.inline(function, arguments, for_value=for_value)
            case [ast.Name("hw"), *arguments] if function.__module__ == machine.__name__:
                name = function.__name__
                if not (
                    self.query(name, arguments) or (not for_value and self.order(name, arguments))
                ):
                    scope.refuse("wrong arguments, or no value", node)
            case _:
                scope.refuse("not in the microprogram subset", node)

    def order(self, name: str, arguments: list[ast.expr]) -> bool:
        """Emit a function of `machine.py` that gives no value. False if there is no such one."""
        match name, arguments:
            case "acknowledge", []:
                self.code.emit(Op.WRITE, Output.ACKNOWLEDGE)
                self.acknowledged = True
            case "discard", _ if all(isinstance(field, ast.Attribute) for field in arguments):
                for field in arguments:
                    self.code.emit(Op.STORE, self.variable(field), True)
            case "send_beat", [unlike]:
                self.write((Output.BEAT, unlike))
            case "send_feature", [value]:
                self.write((Output.FEATURE, value))
            case "set_tap", [index, value] if set(self.scope.calls(value)) <= {
                *_PLAIN,
                machine.sample,
            }:
                self.write((Output.POINT_TAP, self.tap_index(index)))
                self.load(value)
                self.code.emit(Op.STORE_TAP)
            case "set_tap", [index, value]:
                # Working the value out may move the pointer.
                with self.spilled(value) as address:
                    self.write((Output.POINT_TAP, self.tap_index(index)))
                    self.code.emit(Op.LOAD, address)
                    self.code.emit(Op.STORE_TAP)
            case _:
                return False
        return True

    def query(self, name: str, arguments: list[ast.expr]) -> bool:
        """Emit a function of `machine.py` that gives a value. False if there is no such one."""
        match name, arguments:
            case "verdict", []:
                self.code.emit(Op.READ, Input.VERDICT)
            case "sample", [age]:
                self.write((Output.POINT_A, age))
                self.code.emit(Op.READ, Input.SAMPLE)
            case "tap", [index]:
                self.write((Output.POINT_TAP, self.tap_index(index)))
                self.code.emit(Op.LOAD_TAP)
            case "autocorrelation", [age, other_age, count, stride]:
                self.write((Output.POINT_A, age), (Output.POINT_B, other_age))
                self.correlate(count, stride)
            case "energy" | "fine_energy", [age, count, stride]:
                self.write((Output.POINT_B, age))
                self.correlate(count, stride, fine=name == "fine_energy", square=1)
            case "match" | "template_energy", _:
                return self.query(f"{name}_at", [_ZERO, *arguments])
            case "match_at", [first, age, count, stride]:
                self.write((Output.POINT_A, age), (Output.POINT_TAP, self.last_tap(first, count)))
                self.correlate(count, stride, template=1)
            case "template_energy_at", [first, count]:
                self.write((Output.POINT_TAP, self.last_tap(first, count)))
                self.correlate(count, ast.Constant(1), template=1, square=1)
            case _:
                return False
        return True

    def tap_index(self, node: ast.expr) -> ast.expr:
        if self.scope.constant(node) is not None:
            self.scope.required(node, 0, self.code.memory.template_words - 1)
        return node

    def last_tap(self, first: ast.expr, count: ast.expr) -> ast.expr:
        taps = self.scope.required(count, 1, self.code.memory.template_words)
        return self.tap_index(ast.BinOp(self.tap_index(first), ast.Add(), ast.Constant(taps - 1)))

    def correlate(self, count: ast.expr, stride: ast.expr, fine: bool = False, **mode: int) -> None:
        step = self.scope.required(stride, 1, 8)
        if step.bit_count() != 1:
            self.scope.refuse("a stride must be a power of two", stride)
        mode |= {"count": self.scope.required(count, 1, _LONGEST_SUM)}
        bits = CORRELATION.const(mode | {"stride": step.bit_length() - 1}).as_bits()
        self.code.emit(Op.CORRELATE, bits - (1 << ARGUMENT_BITS) * (bits > LARGEST_ARGUMENT), fine)

    def write(self, *writes: tuple[Output, ast.expr]) -> None:
        """Write ports in turn. A later value that may move a pointer is worked out beforehand."""
        with ExitStack() as stack:
            early = {
                port: stack.enter_context(self.spilled(value))
                for port, value in writes[1:]
                if not set(self.scope.calls(value)) <= set(_PLAIN)
            }
            for port, value in writes:
                if port in (Output.POINT_A, Output.POINT_B, Output.TIME) and not self.acknowledged:
                    self.scope.refuse("an age has no meaning before `acknowledge`", value)
                if port in early:
                    self.code.emit(Op.LOAD, early[port])
                else:
                    self.load(value)
                self.code.emit(Op.WRITE, port)

    def operand(self, node: ast.expr) -> tuple[int, bool] | None:
        """An instruction's argument and flag, if the expression needs no code of its own."""
        value = self.scope.constant(node)
        if value is not None:
            return (value, True) if abs(value) <= LARGEST_ARGUMENT else None
        match node:
            case ast.Name(name) if name not in self.scope.assigned:
                self.scope.refuse("may have no value here", node)
            case ast.Name() | ast.Attribute(ast.Name("s")):
                return self.variable(node), False
        return None

    def variable(self, node: ast.expr) -> int:
        match node:
            case ast.Attribute(ast.Name("s"), name) if name in self.fields:
                return self.fields[name]
            case ast.Name(name):
                return self.scope.addresses[name]
        self.scope.refuse("not a variable", node)
