"""Gives one word to variables that are never wanted together, so that more of the SRAM is spare."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import count

from .isa import Op
from .optimiser import Code, successors, wanted_places


@dataclass(eq=False)
class _Life:
    """A lasting variable, or one use of a temporary. The sets hold instructions' addresses."""

    variable: int
    stores: set[int]
    #: Its value is yet to be read when these begin.
    wanted: set[int]

    def clashes(self, other: "_Life") -> bool:
        """One of them is stored while the other is wanted."""
        pairs = ((self, other), (other, self))
        return any(store + 1 in kept.wanted for stored, kept in pairs for store in stored.stores)


def allocated(
    code: Code, lasting: Collection[int], first: int, start: int
) -> tuple[Code, dict[int, int]]:
    """The code with its variables in the words from `first` on, and where each `lasting` one went.

    Discards are taken out. Temporaries of the code before `start` stay where they are, since that
    code may be clearing all the words below them.
    """
    lives = _lives(code, lasting)
    words: dict[_Life, int] = {}
    for life in lives:
        if life.variable not in lasting and min(life.stores) < start:
            words[life] = life.variable
            continue
        taken = {word for other, word in words.items() if life.clashes(other)}
        words[life] = next(word for word in count(first) if word not in taken)

    moved = [None if instruction and instruction.discards else instruction for instruction in code]
    for life, word in words.items():
        for address in life.stores | life.wanted:
            old = code[address]
            if old and moved[address] and old.names_variable and old.argument == life.variable:
                moved[address] = replace(old, argument=word)
    return moved, {life.variable: words[life] for life in lives if life.variable in lasting}


def _lives(code: Code, lasting: Collection[int]) -> list[_Life]:
    """Those of the lasting variables first."""
    wanted = wanted_places(code, lasting)
    fields = {
        variable: _Life(variable, set(), {at for at, now in enumerate(wanted) if variable in now})
        for variable in lasting
    }
    temporaries: list[_Life] = []
    for address, instruction in enumerate(code):
        if not instruction or instruction.op is not Op.STORE or instruction.discards:
            continue
        variable = instruction.argument
        if variable in fields:
            fields[variable].stores.add(address)
            continue
        life, ahead = _Life(variable, {address}, set()), [address + 1]
        while ahead:
            if (at := ahead.pop()) not in life.wanted and variable in wanted[at]:
                life.wanted.add(at)
                ahead += successors(code, at)
        # Stores that can reach the same read must go to the same word.
        for other in list(temporaries):
            if other.variable == variable and other.wanted & life.wanted:
                temporaries.remove(other)
                life = _Life(variable, life.stores | other.stores, life.wanted | other.wanted)
        temporaries.append(life)
    return [*fields.values(), *temporaries]
