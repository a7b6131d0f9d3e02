"""What makes the mapped netlist small: its multiplier, its ROMs, the annealer and their checks."""

import os
import random
from dataclasses import replace

import pytest
from amaranth import Module, Signal, signed
from amaranth.sim import Simulator

from nanobeat_boards.asic import mapping, trimming
from nanobeat_boards.asic.annealing import anneal
from nanobeat_boards.asic.arithmetic import multiply_by_pairs
from nanobeat_boards.asic.equivalence import prove_equivalent
from nanobeat_boards.asic.liberty import Cell, Library, Pin, read_library
from nanobeat_boards.asic.logic import Logic, evaluate, variables
from nanobeat_boards.asic.netlist import Instance, Netlist
from nanobeat_boards.asic.tables import table_logic, words_of
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed


def library_of(**functions):
    cells = {}
    for name, function in functions.items():
        pins = {pin: Pin(pin == "Y", 0, [], []) for pin in "ABCDY" if pin in f"Y{function}"}
        cells[name] = Cell(1, len(pins), pins, False, False, function=f"Y={function}")
    return Library(1, cells)


SMALL = library_of(buf="A", inv="!A", nand2="!(A*B)", nor2="!(A+B)")


@pytest.fixture(scope="module")
def cells():
    if not os.environ.get("PDK_ROOT"):
        pytest.skip("PDK_ROOT is not set")
    return read_library(mapping.liberty_files([])[0])


def leakage(logic, library):
    return sum(library.cells[gate.cell].leakage for gate in logic.gates)


@pytest.mark.parametrize(("word_bits", "factor_bits"), [(4, 8), (5, 5), (3, 6), (3, 2)])
def test_every_product(word_bits, factor_bits):
    m, word, factor = Module(), Signal(signed(word_bits)), Signal(factor_bits)
    product = multiply_by_pairs(m, word, factor)

    async def bench(context):
        for a in range(-(1 << word_bits - 1), 1 << word_bits - 1):
            for b in range(-(1 << factor_bits - 1), 1 << factor_bits - 1):
                context.set(word, a), context.set(factor, b)
                assert context.get(product) == a * b

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("depth", [1, 2, 5, 16, 70, 300])
def test_a_table_gives_its_words_in_a_library_of_two_input_gates(depth):
    generator = random.Random(depth)
    # A small signed number, and bits that are always low and always high.
    words = [round(generator.gauss(0, 5)) % 64 | 128 for _ in range(depth)]
    assert words_of(table_logic(words, 8, SMALL), SMALL, depth) == words


def test_buffers_twins_and_unread_cells_go():
    gates = [
        Instance("buf", "", {"A": [2], "Y": [4]}),
        Instance("inv", "", {"A": [4], "Y": [5]}),
        Instance("inv", "", {"A": [2], "Y": [6]}),
        Instance("nand2", "", {"A": [6], "B": [3], "Y": [7]}),
        Instance("nor2", "", {"A": [7], "B": [3], "Y": [8]}),
    ]
    ports = {"i": (False, [2, 3]), "o": (True, [5, 7])}
    left = trimming.without_repeats(Netlist("top", SMALL, (), gates, ports, ""))
    assert [gate.cell for gate in left.instances] == ["inv", "nand2"]
    values = evaluate(left.instances, SMALL, dict(zip((2, 3), variables(2), strict=True)))
    assert [values[net] & 15 for net in left.ports["o"][1]] == [0b0101, 0b1011]


@pytest.mark.slow
def test_annealing_saves_leakage_and_keeps_the_words(cells):
    words = random.Random(1).choices(range(256), k=200)
    table = table_logic(words, 8, cells)
    cheaper = anneal(table, cells, rows=len(words))
    assert words_of(cheaper, cells, len(words)) == words
    assert leakage(cheaper, cells) < 0.95 * leakage(table, cells)


@pytest.mark.slow
def test_the_proof_finds_one_case_in_a_trillion():
    def conjunction(inputs):
        gates, last = [], inputs[0]
        for net in inputs[1:]:
            gates.append(Instance("nand2", "", {"A": [last], "B": [net], "Y": [net + 100]}))
            gates.append(Instance("inv", "", {"A": [net + 100], "Y": [last := net + 200]}))
        return Logic(gates, sorted(inputs), [last])

    nets = list(range(2, 42))
    prove_equivalent(conjunction(nets), conjunction(nets[::-1]), SMALL)
    with pytest.raises(CheckFailed):
        prove_equivalent(conjunction(nets), Logic([], nets, [0]), SMALL)


@pytest.mark.slow
def test_an_annealer_that_errs_stops_the_mapping(cells, monkeypatch):
    def faulty(logic, library):
        gates = list(logic.gates)
        place = next(n for n, gate in enumerate(gates) if gate.cell == "sg13g2_nand2_1")
        gates[place] = replace(gates[place], cell="sg13g2_nor2_1")
        return logic._replace(gates=gates)

    monkeypatch.setattr(trimming, "anneal", faulty)
    with pytest.raises(CheckFailed, match="could not be proven"):
        mapping.map_detector(Config("langevin"), mapping.liberty_files([]))
