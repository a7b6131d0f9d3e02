"""Takes needless instructions out. Each costs ROM, and each that names a variable costs energy."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from itertools import count

from .isa import JUMPS, Input, Instruction, Op, Output

#: These stand among the variables' addresses.
_ACCUMULATOR, _POINTER = -1, -2
_POINT_TAP, _POINT_B = (Instruction(Op.WRITE, port) for port in (Output.POINT_TAP, Output.POINT_B))
_LOG, _VERDICT = (Instruction(Op.READ, port) for port in (Input.LOG, Input.VERDICT))

#: An instruction that has been taken out leaves `None`, so that all addresses stay.
Code = list[Instruction | None]


def optimised(instructions: Sequence[Instruction | None], lasting: Collection[int]) -> Code:
    """Code that leaves the same at the ports, in the templates and in the `lasting` variables."""
    code: Code = [*instructions]
    while True:
        before = list(code)
        _shorten_jumps(code)
        _reuse_values(code)
        _drop_unread(code, lasting)
        if code == before:
            return code


def successors(code: Code, address: int) -> list[int]:
    instruction = code[address]
    if not instruction or instruction.op not in JUMPS:
        return [address + 1]
    return [instruction.argument, address + 1][: 1 if instruction.op is Op.JUMP else 2]


def _shorten_jumps(code: Code) -> None:
    for address, instruction in enumerate(code):
        if instruction and instruction.op in JUMPS and instruction.argument > address:
            landing = next(filter(None, code[instruction.argument :]))
            if not any(code[address + 1 : instruction.argument]):
                code[address] = None
            elif landing.op is Op.JUMP and not landing.flag:
                code[address] = replace(instruction, argument=landing.argument)


def _reuse_values(code: Code) -> None:
    """Moves no value to where it is already, and reads the first variable that holds it."""
    variables = sorted({i.argument for i in code if i and i.names_variable})
    places = [_ACCUMULATOR, _POINTER, *variables]
    tops = {top for at in range(len(code)) for top in successors(code, at) if top <= at}
    # A value is named by a number, which is the same wherever it is worked out in the same way.
    names: dict[Hashable, int] = defaultdict(count().__next__)
    arrivals: dict[int, list[dict[int, int]]] = defaultdict(list)
    for address, instruction in enumerate(code):
        ways = arrivals.pop(address, [])
        if address in tops or not ways:
            held = {place: names["unknown", address, place] for place in places}
        else:
            held = dict(ways[0])
            for place in places if ways[1:] else ():
                if len(set(joined := tuple(way[place] for way in ways))) > 1:
                    held[place] = names["joined", address, joined]

        if instruction:
            operand = names[instruction.argument]
            if instruction.names_variable and instruction.op is not Op.STORE:
                operand = held[instruction.argument]
                first = next(place for place in variables if held[place] == operand)
                code[address] = replace(instruction, argument=first)
            if instruction.op is Op.LOAD:
                changes = {_ACCUMULATOR: operand}
            elif instruction.op <= Op.RATIO:
                changes = {_ACCUMULATOR: names[instruction.op, held[_ACCUMULATOR], operand]}
            elif instruction.op is Op.STORE and not instruction.discards:
                changes = {instruction.argument: held[_ACCUMULATOR]}
            elif instruction == _POINT_TAP:
                changes = {_POINTER: held[_ACCUMULATOR]}
            else:
                moves = instruction.op is Op.CORRELATE or instruction == _POINT_B
                changed = _writes(instruction) | ({_POINTER} if moves else set())
                changes = {place: names["made", address, place] for place in changed}
            if changes and changes.items() <= held.items():
                code[address] = None
            held |= changes
        for successor in successors(code, address):
            arrivals[successor].append(held)


def wanted_places(code: Code, lasting: Collection[int]) -> list[set[int]]:
    """The places whose values are yet to be read, at the start of each instruction."""
    wanted: list[set[int]] = [set() for _ in code[:-1]] + [set(lasting)]
    while True:
        before = list(wanted)
        for address in reversed(range(len(code) - 1)):
            later = _wanted_after(code, address, wanted)
            if (instruction := code[address]) and not _is_needless(instruction, later):
                later = later - _writes(instruction) | _reads(instruction)
            wanted[address] = later
        if wanted == before:
            return wanted


def _wanted_after(code: Code, address: int, wanted: list[set[int]]) -> set[int]:
    return set().union(*(wanted[at] for at in successors(code, address)))


def _is_needless(instruction: Instruction, wanted: set[int]) -> bool:
    writes = _writes(instruction)
    return bool(writes) and not writes & wanted and instruction != _VERDICT


def _drop_unread(code: Code, lasting: Collection[int]) -> None:
    wanted = wanted_places(code, lasting)
    for address, instruction in enumerate(code[:-1]):
        if instruction and _is_needless(instruction, _wanted_after(code, address, wanted)):
            code[address] = None


def _writes(instruction: Instruction) -> set[int]:
    if instruction.op is Op.STORE:
        return {instruction.argument}
    return set() if instruction.op in (Op.STORE_TAP, Op.WRITE, *JUMPS) else {_ACCUMULATOR}


def _reads(instruction: Instruction) -> set[int]:
    if instruction.discards:
        return set()
    blind = (Op.LOAD, Op.LOAD_TAP, Op.READ, Op.CORRELATE, Op.JUMP)
    places = {_ACCUMULATOR} if instruction.op not in blind or instruction == _LOG else set()
    is_read = instruction.names_variable and instruction.op is not Op.STORE
    return places | {instruction.argument} if is_read else places
