"""Takes out what only distracts a reader: repeated operators, and decisions already made."""

from .operators import OPERATORS, working_width
from .rtlil import ONE, ZERO, Assignment, Bit, Bits, Body, Case, Cell, Module, Process, Switch, Wire


def tidy(module: Module) -> None:
    _widen(module)
    while True:
        known: dict[Bit, Bit] = {}
        first_results: dict[object, Bits] = {}
        items = dict(enumerate(module.items))
        # Of equal operators, one that drives a named signal is kept.
        for index, item in sorted(items.items(), key=lambda pair: _is_unnamed(pair[1])):
            if isinstance(item, Process):
                target, body = item.target, _simplified(item.body, len(item.target))
                items[index], value = Process(target, body), _unconditional(body)
            elif isinstance(item, Cell) and item.kind in OPERATORS:
                target = item.ports["Y"]
                operands = tuple(bits for pin, bits in item.ports.items() if pin != "Y")
                key = (item.kind, item.flag("A_SIGNED"), len(target), operands)
                first = first_results.setdefault(key, target)
                value = _folded(item) or (first if first != target else ())
            else:
                continue
            if value and _is_unnamed(item):
                del items[index]
            elif value:
                items[index] = Process(target, [Assignment(target, value)])
            if value and (_is_unnamed(item) or not any(bit.wire for bit in value)):
                known.update(zip(target, value, strict=True))
        following = [_replaced(item, known) for item in items.values()]
        if following == module.items:
            return
        module.items = following


def _widen(module: Module) -> None:
    """Verilog cannot select bits of an expression: a result that is cut gets a wire of its own."""
    for cell in module.cells:
        result = cell.ports.get("Y", ())
        if cell.kind in OPERATORS and (width := working_width(cell, len(result))) > len(result):
            module.wires[cell.name] = wide = Wire(cell.name, width)
            module.items.append(Process(result, [Assignment(result, wide.bits[: len(result)])]))
            cell.ports["Y"] = wide.bits


def _is_unnamed(item: Cell | Process | Assignment) -> bool:
    target = item.ports.get("Y") if isinstance(item, Cell) else item.target
    return bool(target and target[0].wire[:1] == "$")


def _folded(cell: Cell) -> Bits:
    """The result, if constants make it plain which bits it is."""
    a, b, width = cell.ports["A"], cell.ports.get("B", ()), len(cell.ports["Y"])
    if cell.kind == "$mux":
        return {ZERO: a, ONE: b}.get(cell.ports["S"][0], ())
    if cell.kind == "$not" and set(a) <= {ZERO, ONE}:
        return tuple(ZERO if bit == ONE else ONE for bit in a)
    if cell.kind in ("$and", "$or") and len(a) == len(b) == width:
        neutral, deciding = (ONE, ZERO) if cell.kind == "$and" else (ZERO, ONE)
        for one, other in ((a, b), (b, a)):
            if set(one) in ({neutral}, {deciding}):
                return other if one[0] == neutral else one
    # No unsigned number is below zero, which Amaranth writes without any bits.
    limit = {"$lt": b, "$ge": b, "$gt": a, "$le": a}.get(cell.kind)
    if limit == () and not cell.flag("A_SIGNED"):
        return (ONE,) if cell.kind in ("$ge", "$le") else (ZERO,)
    return ()


def _unconditional(body: Body) -> Bits:
    """What a body without decisions assigns."""
    bits: dict[Bit, Bit] = {}
    for statement in body:
        if isinstance(statement, Switch):
            return ()
        bits.update(zip(statement.target, statement.value, strict=True))
    return tuple(bits.values())


def _simplified(body: Body, width: int) -> Body:
    """Without idle decisions, and without what an assignment of all `width` bits overrides."""
    result: Body = []
    for statement in body:
        for part in _decided(statement, width) if isinstance(statement, Switch) else [statement]:
            overrides = isinstance(part, Assignment) and len(part.target) == width
            result = [part] if overrides else [*result, part]
    return result


def _decided(switch: Switch, width: int) -> Body:
    fixed = [None if bit.wire else str(bit.place) for bit in reversed(switch.selector)]
    cases = []
    for patterns, body in switch.cases:
        possible = [
            "".join(digit for digit, value in pairs if value is None)
            for pairs in (list(zip(pattern, fixed, strict=True)) for pattern in patterns)
            if all(value is None or digit in ("-", value) for digit, value in pairs)
        ]
        if not patterns or any(not pattern.strip("-") for pattern in possible):
            cases.append(Case([], _simplified(body, width)))
            break
        if possible:
            cases.append(Case(possible, _simplified(body, width)))
    while cases and not cases[-1].body:
        cases.pop()
    if cases and cases[0].patterns:
        return [Switch(tuple(bit for bit in switch.selector if bit.wire), cases)]
    return cases[0].body if cases else []


def _replaced(
    item: Cell | Process | Assignment, known: dict[Bit, Bit]
) -> Cell | Process | Assignment:
    def bits(signal: Bits) -> Bits:
        result = []
        for bit in signal:
            while bit in known:
                bit = known[bit]
            result.append(bit)
        return tuple(result)

    def statements(body: Body) -> Body:
        return [
            Assignment(part.target, bits(part.value))
            if isinstance(part, Assignment)
            else Switch(bits(part.selector), [Case(p, statements(b)) for p, b in part.cases])
            for part in body
        ]

    if isinstance(item, Process):
        return Process(item.target, statements(item.body))
    if isinstance(item, Assignment):
        return Assignment(item.target, bits(item.value))
    if item.kind == "$meminit_v2":
        return item
    ports = {pin: bits(signal) for pin, signal in item.ports.items()}
    return Cell(item.kind, item.name, item.parameters, ports)
