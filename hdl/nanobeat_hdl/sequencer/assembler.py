"""Lays instructions out, resolves jumps, and finds the longest path through a frame."""

from dataclasses import dataclass, field, replace
from itertools import accumulate

from ..dsp.multiplier import FACTOR_BITS
from .allocator import allocated
from .isa import JUMPS, TEMPLATE_WORDS, VARIABLE_WORDS, WORD_BITS, Input, Instruction, Op, Output
from .optimiser import optimised

_NEVER = -(1 << 32)


@dataclass(eq=False)
class Label:
    address: int = -1


@dataclass(frozen=True)
class Memory:
    """The variable memory. The templates take its first words."""

    words: int = VARIABLE_WORDS
    template_words: int = TEMPLATE_WORDS
    #: The hardware clears it, and the ring, before the program starts.
    wiped: bool = False

    @property
    def origin(self) -> int:
        """The ROM counts variables from this word: a power of two is the cheapest to add back."""
        return 1 << self.template_words.bit_length() >> 1


@dataclass(frozen=True)
class Program:
    instructions: tuple[Instruction, ...]
    #: Address of each variable that lasts from frame to frame, and is never discarded.
    fields: dict[str, int]
    #: The most cycles that the code can take from reset to the first wait, and for a frame.
    startup_cycles: int
    frame_cycles: int
    #: The most cycles from a frame's arrival to its acknowledgement.
    acknowledge_cycles: int
    #: The same to the last feature that it sends; 0 if it sends none.
    feature_cycles: int = 0
    memory: Memory = field(default_factory=Memory)
    #: The most cycles in which it needs the multiplier: in a frame, and after the last feature.
    multiplies: int = 0
    late_multiplies: int = 0
    #: The same for `Instruction.holds`, and in a frame that sends no feature.
    holds: int = 0
    late_holds: int = 0
    quiet_holds: int = 0

    @property
    def spare_bytes(self) -> int:
        """What it leaves unused at the top of its memory."""
        named = (i.argument for i in self.instructions if i.names_variable)
        last = max(self.memory.template_words - 1, *self.fields.values(), *named)
        return (self.memory.words - 1 - last) * WORD_BITS // 8

    def words(self) -> list[int]:
        """The ROM, whose gates are fewer the rarer ones are in the argument's upper bits.

        A jump holds the bits in which its target differs from its own address, and a variable
        its distance from the memory's `origin`. A factor holds no more than its byte.
        """
        words = []
        for address, instruction in enumerate(self.instructions):
            argument = instruction.argument
            if instruction.op in JUMPS:
                argument ^= address
            elif instruction.names_variable:
                argument -= self.memory.origin
            elif instruction.op is Op.SCALE:
                argument %= 1 << FACTOR_BITS
            words.append(replace(instruction, argument=argument).encode())
        return words

    def uses(self, op: Op, argument: int | None = None) -> bool:
        return any(i.op is op and argument in (None, i.argument) for i in self.instructions)


class Assembler:
    def __init__(self, memory: Memory | None = None, verdict_cycles: int = 1) -> None:
        self.memory, self.verdict_cycles = memory or Memory(), verdict_cycles
        self.instructions: list[Instruction] = []
        self.targets: dict[int, Label] = {}
        #: For the jump that closes a loop, how often the loop runs.
        self.repeats: dict[int, int] = {}
        self.free = list(range(self.memory.template_words, self.memory.words))

    def allocate(self) -> int:
        if not self.free:
            raise OverflowError("the microprogram has too many variables")
        return self.free.pop(0)

    def release(self, address: int) -> None:
        self.free = sorted([address, *self.free])

    def emit(self, op: Op, argument: int = 0, flag: bool = False) -> None:
        if op in (Op.ADD, Op.SUB) and flag and argument < 0:
            op, argument = Op.SUB if op is Op.ADD else Op.ADD, -argument
        self.instructions.append(Instruction(op, argument, flag))

    def jump(self, op: Op, target: Label, flag: bool = False, *, repeats: int = 0) -> None:
        self.targets[len(self.instructions)] = target
        if repeats:
            self.repeats[len(self.instructions)] = repeats
        self.emit(op, 0, flag)

    def place(self, label: Label) -> None:
        label.address = len(self.instructions)

    def finish(self, fields: dict[str, int], start: Label) -> Program:
        fields = self._resolve(fields, start)
        acknowledge = self.instructions.index(Instruction(Op.WRITE, Output.ACKNOWLEDGE))
        feature = Instruction(Op.WRITE, Output.FEATURE)
        features = [address for address, i in enumerate(self.instructions) if i == feature]
        described = self._done(features[-1]) if features else start.address
        last = len(self.instructions) - 1
        cycles = [self._cycles(instruction) for instruction in self.instructions]
        multiplies = [instruction.multiplies for instruction in self.instructions]
        holds = [instruction.holds for instruction in self.instructions]
        # At such a cost, no path through a feature is the longest.
        quiet = [_NEVER if address in features else held for address, held in enumerate(holds)]
        program = Program(
            tuple(self.instructions),
            fields,
            startup_cycles=self._longest(0, start.address - 1, cycles),
            frame_cycles=self._longest(start.address, last, cycles),
            acknowledge_cycles=self._longest(start.address, acknowledge, cycles),
            feature_cycles=self._longest(start.address, described, cycles) if features else 0,
            memory=self.memory,
            multiplies=self._longest(start.address, last, multiplies),
            late_multiplies=self._longest(described + 1, last, multiplies),
            holds=self._longest(start.address, last, holds),
            late_holds=self._longest(described + 1, last, holds),
            quiet_holds=max(0, self._longest(start.address, last, quiet)),
        )
        assert program.spare_bytes >= 0, "sharing words has taken more of them"
        return program

    def _cycles(self, instruction: Instruction) -> int:
        waits = instruction == Instruction(Op.READ, Input.VERDICT)
        return self.verdict_cycles if waits else instruction.cycles

    def _resolve(self, fields: dict[str, int], start: Label) -> dict[str, int]:
        """Gives each jump its target and each variable its word, and closes up the gaps."""
        for address, label in self.targets.items():
            self.instructions[address] = replace(self.instructions[address], argument=label.address)
        discarded = {i.argument for i in self.instructions if i.discards}
        code = optimised(self.instructions, fields.values())
        code, words = allocated(code, fields.values(), self.memory.template_words, start.address)
        code = optimised(code, words.values())
        moved = [0, *accumulate(instruction is not None for instruction in code)]
        self.instructions = [
            replace(i, argument=moved[i.argument]) if i.op in JUMPS else i for i in code if i
        ]
        self.repeats = {moved[address]: count for address, count in self.repeats.items()}
        start.address = moved[start.address]
        return {name: words[field] for name, field in fields.items() if field not in discarded}

    def _done(self, address: int) -> int:
        """Where an instruction has run for the last time: at the end of the loops around it."""
        ends = [end for end in self.repeats if self.instructions[end].argument <= address]
        return max([address, *ends])

    def _longest(self, first: int, last: int, cycles: list[int]) -> int:
        """The most cycles from the start of `first` to the end of `last`."""
        arrival = {first: 0}
        for address in range(first, last + 1):
            if address not in arrival:
                continue
            instruction = self.instructions[address]
            done = arrival[address] + cycles[address]
            if address in self.repeats:
                top = instruction.argument
                done = arrival[top] + self.repeats[address] * (done - arrival[top])
            if address == last:
                return done
            following = [] if instruction.op is Op.JUMP else [address + 1]
            if instruction.op in JUMPS and instruction.argument > address:
                following.append(instruction.argument)
            for successor in following:
                arrival[successor] = max(arrival.get(successor, done), done)
        raise AssertionError("no path reaches the end of the frame")
