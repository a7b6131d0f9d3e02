"""Compiles a microprogram from the Python function that is also its model.

The subset: integer variables (`s.name`, or locals); `+`, `-`, `>>` by 1 to 6, `min`, `max`, `abs`;
`if` with ordering comparisons, `and`, `or`, `not`; `for` over a constant `range`; the functions of
`machine.py`; and calls of other such functions, which are inlined and may end with `return`.
Whatever depends on `k` and module constants alone is folded, so an unused branch leaves no code.
With no other loop, the longest path through a frame is known here, at build time.
"""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from . import machine
from .assembler import Assembler, Label, Program
from .isa import ARGUMENT_BITS, CORRELATION, POINT, TEMPLATE_WORDS, Input, Op, Output

_LARGEST = (1 << (ARGUMENT_BITS - 1)) - 1
_BINARY = {min: Op.MIN, max: Op.MAX, machine.scale: Op.SCALE, machine.ratio: Op.RATIO}


@dataclass
class _Scope:
    """The names of one inlined function."""

    constants: dict[str, Any]
    addresses: dict[str, int] = field(default_factory=dict)


def compile_program(on_frame: Callable, state: Mapping[str, int], constants: Any) -> Program:
    """Code that sets `state` and clears the template, then runs `on_frame` for every frame."""
    return _Compiler(state, constants).build(on_frame)


class _Compiler:
    def __init__(self, state: Mapping[str, int], constants: Any) -> None:
        self.code = Assembler()
        self.state = state
        self.constants = constants
        self.fields = {name: self.code.allocate() for name in state}
        self.scope = _Scope({})

    def build(self, on_frame: Callable) -> Program:
        code = self.code
        # The fields follow the template, so one loop clears both.
        with self.loop(TEMPLATE_WORDS + len(self.fields)) as index:
            code.emit(Op.WRITE, Output.POINT_TAP)
            code.emit(Op.LOAD, 0, True)
            code.emit(Op.STORE_TAP)
        code.release(index)
        for name, value in self.state.items():
            if value:
                self.load(ast.Constant(value))
                code.emit(Op.STORE, self.fields[name])
        start, wait = Label(), Label()
        code.jump(Op.JUMP, wait)
        code.place(start)
        self.inline(on_frame, [])
        code.place(wait)
        code.jump(Op.JUMP, start, True)
        return code.finish(self.fields, start)

    def inline(self, function: Any, arguments: list[ast.expr]) -> None:
        source = function.py_func
        tree = ast.parse(textwrap.dedent(inspect.getsource(source))).body[0]
        assert isinstance(tree, ast.FunctionDef)
        scope = _Scope({**source.__globals__, "k": self.constants})
        for parameter, argument in zip(tree.args.args[3:], arguments, strict=True):
            if (value := self.constant(argument)) is not None:
                scope.constants[parameter.arg] = value
                continue
            self.load(argument)
            scope.addresses[parameter.arg] = self.code.allocate()
            self.code.emit(Op.STORE, scope.addresses[parameter.arg])
        outer, self.scope = self.scope, scope
        body = tree.body[1:] if ast.get_docstring(tree) else tree.body
        if isinstance(body[-1], ast.Return) and body[-1].value:
            self.block(body[:-1])
            self.load(body[-1].value)
        else:
            self.block(body)
        self.scope = outer
        for address in scope.addresses.values():
            self.code.release(address)

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.statement(statement)

    def statement(self, node: ast.stmt) -> None:
        code = self.code
        match node:
            case ast.Assign([ast.Attribute(ast.Name("hw"), port)], value):
                self.write(Output[port.upper()], value)
            case ast.Assign(targets, value):
                self.load(value)
                for target in targets:
                    if isinstance(target, ast.Name) and target.id not in self.scope.addresses:
                        self.scope.addresses[target.id] = code.allocate()
                    code.emit(Op.STORE, self.variable(target))
            case ast.AugAssign(target, op, value):
                self.statement(ast.Assign([target], ast.BinOp(target, op, value)))
            case ast.Expr(ast.Call() as call):
                self.call(call)
            case ast.If(test, body, orelse) if (known := self.constant(test)) is not None:
                self.block(body if known else orelse)
            case ast.If(test, body, orelse):
                otherwise, end = Label(), Label()
                self.branch(test, False, otherwise)
                self.block(body)
                if orelse:
                    code.jump(Op.JUMP, end)
                code.place(otherwise)
                self.block(orelse)
                code.place(end)
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), [count]), body):
                with self.loop(self.required(count)) as self.scope.addresses[name]:
                    self.block(body)
                code.release(self.scope.addresses.pop(name))
            case _:
                raise SyntaxError(f"not in the microprogram subset: {ast.unparse(node)}")

    @contextmanager
    def loop(self, count: int) -> Iterator[int]:
        """Counts from 0; the body starts with the counter in the accumulator."""
        code, top, counter = self.code, Label(), self.code.allocate()
        code.emit(Op.LOAD, -count, True)
        code.place(top)
        code.emit(Op.ADD, count, True)
        code.emit(Op.STORE, counter)
        yield counter
        code.emit(Op.LOAD, counter)
        code.emit(Op.SUB, count - 1, True)
        code.jump(Op.JUMP_NEGATIVE, top, repeats=count)

    def branch(self, test: ast.expr, when: bool, target: Label) -> None:
        """Jump to `target` if the truth of `test` is `when`."""
        match test:
            case _ if (known := self.constant(test)) is not None:
                if bool(known) == when:
                    self.code.jump(Op.JUMP, target)
            case ast.UnaryOp(ast.Not(), operand):
                self.branch(operand, not when, target)
            case ast.BoolOp(op, values):
                decisive, past = isinstance(op, ast.Or), Label()
                for value in values[:-1]:
                    self.branch(value, decisive, target if decisive == when else past)
                self.branch(values[-1], when, target)
                self.code.place(past)
            case ast.Compare(left, [ast.Lt() | ast.GtE() | ast.Gt() | ast.LtE() as op], [right]):
                if isinstance(op, ast.Gt | ast.LtE):
                    bound = self.constant(right)
                    if bound is None:
                        left, right = right, left
                    else:
                        right, when = ast.Constant(bound + 1), not when
                self.load(ast.BinOp(left, ast.Sub(), right))
                self.code.jump(Op.JUMP_NEGATIVE, target, isinstance(op, ast.Lt | ast.Gt) != when)
            case _:
                self.load(test)
                self.code.jump(Op.JUMP_ZERO, target, when)

    def load(self, node: ast.expr) -> None:
        """Leave an expression's value in the accumulator."""
        value = self.constant(node)
        match node:
            case _ if operand := self.operand(node):
                self.code.emit(Op.LOAD, *operand)
            case _ if value is not None:
                part = _LARGEST if value > 0 else -_LARGEST
                self.binary(Op.ADD, ast.Constant(value - part), ast.Constant(part))
            case ast.Attribute(ast.Name("hw"), port):
                self.code.emit(Op.READ, Input[port.upper()])
            case ast.BinOp(left, ast.Add() | ast.Sub(), right) if self.constant(right) == 0:
                self.load(left)
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                self.binary(Op.ADD if isinstance(op, ast.Add) else Op.SUB, left, right)
            case ast.BinOp(left, ast.RShift(), right):
                self.binary(Op.SCALE, left, ast.Constant(1 << (POINT - self.required(right))))
            case ast.Call(ast.Name("abs"), [operand]):
                with self.spilled(operand) as address:
                    self.code.emit(Op.SCALE, -(1 << POINT), True)
                    self.code.emit(Op.MAX, address)
            case ast.Call():
                self.call(node)
            case _:
                raise SyntaxError(f"not in the microprogram subset: {ast.unparse(node)}")

    def binary(self, op: Op, left: ast.expr, right: ast.expr) -> None:
        if op in (Op.ADD, Op.MIN, Op.MAX) and not self.operand(right):
            left, right = right, left
        if operand := self.operand(right):
            self.load(left)
            self.code.emit(op, *operand)
        else:
            with self.spilled(right) as address:
                self.load(left)
                self.code.emit(op, address)

    @contextmanager
    def spilled(self, node: ast.expr) -> Iterator[int]:
        self.load(node)
        address = self.code.allocate()
        self.code.emit(Op.STORE, address)
        yield address
        self.code.release(address)

    def call(self, node: ast.Call) -> None:
        function = eval(ast.unparse(node.func), self.scope.constants)
        if function in _BINARY:
            self.binary(_BINARY[function], *node.args)
        elif function.__module__ == machine.__name__:
            self.request(function, node.args[1:])
        else:
            self.inline(function, node.args[3:])

    def request(self, function: Callable, arguments: list[ast.expr]) -> None:
        """Emit a function of `machine.py`."""
        match function.__name__, arguments:
            case "acknowledge", []:
                self.code.emit(Op.WRITE, Output.ACKNOWLEDGE)
            case "send_beat", [unlike]:
                self.write(Output.BEAT, unlike)
            case "sample", [age]:
                self.write(Output.POINT_A, age)
                self.code.emit(Op.READ, Input.SAMPLE)
            case "tap", [index]:
                self.write(Output.POINT_TAP, index)
                self.code.emit(Op.LOAD_TAP)
            case "set_tap", [index, value]:
                # A value that reads a tap moves the pointer, so it is worked out first.
                with self.spilled(value) as address:
                    self.write(Output.POINT_TAP, index)
                    self.code.emit(Op.LOAD, address)
                    self.code.emit(Op.STORE_TAP)
            case "autocorrelation", [age, other_age, count, stride]:
                self.write(Output.POINT_A, age)
                self.write(Output.POINT_B, other_age)
                self.correlate(count, stride)
            case "energy", [age, count, stride]:
                self.write(Output.POINT_B, age)
                self.correlate(count, stride, square=1)
            case "match", [age, count, stride]:
                self.write(Output.POINT_A, age)
                self.write(Output.POINT_TAP, ast.Constant(self.required(count) - 1))
                self.correlate(count, stride, template=1)
            case "template_energy", [count]:
                self.write(Output.POINT_TAP, ast.Constant(self.required(count) - 1))
                self.correlate(count, ast.Constant(1), template=1, square=1)
            case name, _:
                raise SyntaxError(f"wrong arguments to {name}")

    def correlate(self, count: ast.expr, stride: ast.expr, **mode: int) -> None:
        fields = {"count": self.required(count), "stride": self.required(stride).bit_length() - 1}
        bits = CORRELATION.const(fields | mode).as_bits()
        self.code.emit(Op.CORRELATE, bits - (1 << ARGUMENT_BITS) * (bits > _LARGEST))

    def write(self, port: Output, value: ast.expr) -> None:
        self.load(value)
        self.code.emit(Op.WRITE, port)

    def operand(self, node: ast.expr) -> tuple[int, bool] | None:
        """An instruction's argument and flag, if the expression needs no code of its own."""
        value = self.constant(node)
        if value is not None:
            return (int(value), True) if abs(value) <= _LARGEST else None
        match node:
            case ast.Name() | ast.Attribute(ast.Name("s")):
                return self.variable(node), False
        return None

    def variable(self, node: ast.expr) -> int:
        if isinstance(node, ast.Attribute):
            return self.fields[node.attr]
        assert isinstance(node, ast.Name)
        return self.scope.addresses[node.id]

    def constant(self, node: ast.expr) -> int | None:
        """The value of an expression that is known at build time."""
        names = {child.id for child in ast.walk(node) if isinstance(child, ast.Name)}
        if names & {"s", "hw", *self.scope.addresses}:
            return None
        return int(eval(ast.unparse(node), self.scope.constants))

    def required(self, node: ast.expr) -> int:
        value = self.constant(node)
        if value is None:
            raise SyntaxError(f"must be constant in a microprogram: {ast.unparse(node)}")
        return value
