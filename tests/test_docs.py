"""The manual's examples run, and what it lists is what the code has."""

import re
import shlex
import subprocess
from collections import defaultdict
from dataclasses import fields
from pathlib import Path

import pytest

from nanobeat import export
from nanobeat_boards.fpga.catalogue import BOARDS
from nanobeat_boards.package.peripheral import register_table
from nanobeat_cli.commands.bench import BENCHMARKS
from nanobeat_cli.main import _parse
from nanobeat_firmware.headers import register_page
from nanobeat_hdl.config import DETECTORS, Config
from nanobeat_sim.benchmarks.accuracy import cycles
from nanobeat_sim.benchmarks.common import Options
from nanobeat_sim.benchmarks.pages import parts_in
from nanobeat_sim.frontend.catalogue import Amplifier, Electrodes
from nanobeat_sim.recordings.base import ReadOptions

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def test_the_python_examples_run(database, tmp_path, monkeypatch, capsys):
    for name in re.findall(r'"(mitdb/\d+)"', page("python")):
        database(name)
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page("python"), "python") + blocks(PAGES[ROOT / "README.md"], "python"):
        exec(block, names)
    assert abs(len(names["beats"]) - 74) <= 1
    assert names["total"].tp > 140
    assert (tmp_path / "build/ecg/ecg.h").exists()
    assert "fs must be a sample rate" in capsys.readouterr().out


def test_the_other_python_is_quoted_from_examples_that_run():
    examples = "".join(path.read_text() for path in ROOT.glob("examples/*.py"))
    quoted = blocks(page("integration") + page("peripheral"), "python")
    assert quoted
    for line in "".join(quoted).splitlines():
        assert line in examples


def test_the_peripherals_driver_compiles_and_its_registers_are_current(tmp_path):
    export(tmp_path, Config("langevin"), bus="apb", name="ecg")
    (tmp_path / "driver.c").write_text(*blocks(page("peripheral"), "c"))
    command = ["g++", "-x", "c", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", "driver.c"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert register_table() in page("peripheral"), "copy the table from an export's register page"


def test_the_monitors_driver_compiles_and_its_registers_are_current(tmp_path):
    export(tmp_path, Config("langevin"), bus="apb", name="ecg", monitor=True)
    (tmp_path / "sw/main.c").write_text(*blocks(page("monitor"), "c"))
    command = ["g++", "-x", "c", "-fsyntax-only", "-Wall", "-Wextra", "-Werror", "sw/main.c"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert page("monitor").endswith(register_table(monitor=True).removeprefix(register_table()))


def figures(text):
    """Its numbers, but for those in code, links and names, small counts, and conditions."""
    text = re.sub(r"`.*?`|\]\(.*?\)|\d+ (nm|°C|S/s)|32\.768 kHz|[Rr]ecords? \d+", "", text)
    found = re.findall(r"(?<![\w.,])\d+(?:,\d{3})*(?:\.\d+)?(?![\w]|\.\d)", text)
    return {number for number in found if not (number.isdecimal() and int(number) < 100)}


def measures(text):
    """For each row or column of a table that measures detectors: its (detector, figure) pairs."""
    found, detector = defaultdict(set), f"`({'|'.join(DETECTORS)})`"
    for table in re.findall(r"(?:^\|.*\n)+", text, re.M):
        headings, _, *rows = (line.split("|")[1:-1] for line in table.splitlines())
        for row in rows:
            for heading, cell in zip(headings[1:], row[1:], strict=True):
                above = re.findall(detector, heading)
                for name in above or re.findall(detector, "".join(row)):
                    measure = found[table, row[0] if above else heading]
                    measure |= {(name, number) for number in figures(cell)}
    return [measure for measure in found.values() if measure]


def test_the_readmes_figures_are_those_of_the_generated_tables():
    """A figure may well recur by chance, so those of one measure must be found together."""
    pattern = r"<!-- bench \S+ -->.*?<!-- end -->"
    parts = re.findall(pattern, "".join(PAGES.values()), re.S)
    generated = "\n".join(parts)
    section = re.search(r"^## Figures\n(.*?)^## ", PAGES[ROOT / "README.md"], re.M | re.S)[1]
    assert figures(section) - figures(generated) == set()
    for row in re.findall(r"^\|.*", section, re.M):
        assert any(figures(row) <= figures(part) for part in parts), row
    stated, sources = measures(section), measures(generated)
    assert stated
    for measure in stated:
        assert any(measure <= source for source in sources), f"no table has {sorted(measure)}"


def test_every_command_in_the_manual_parses():
    pattern = r"^(?:\.venv/bin/)?nanobeat (.*?)(?: +#.*)?$"
    commands = [
        line
        for text in PAGES.values()
        for line in re.findall(pattern, "".join(blocks(text, "sh")), re.M)
    ]
    assert len(commands) > 20
    for line in commands:
        _parse(shlex.split(line))


def anchors(text):
    headings = re.findall(r"^#+ (.*)", re.sub(r"^```.*?^```", "", text, flags=re.M | re.S), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            assert not anchor or anchor in anchors(target.read_text()), f"{path.name}: #{anchor}"


def test_every_option_is_listed():
    for kind, name in ((Config, "configuration"), (ReadOptions, "inputs")):
        for option in fields(kind):
            assert f"`--{option.name.replace('_', '-')}" in page(name)
    for option in (*fields(Amplifier), *fields(Electrodes)):
        assert f"`{option.name}`" in page("front-ends")


def test_the_configuration_example_is_valid(nanobeat, tmp_path):
    for name in ("configuration", "front-ends"):
        (tmp_path / "c.toml").write_text(re.search(r"```toml\n(.*?)```", page(name), re.S)[1])
        assert nanobeat("replay", "--config", "c.toml", "--engine", "model", "--json").json[
            "records"
        ]


def test_the_wiring_tables_give_the_pins_that_are_built():
    table = re.search(r"^\| Signal .*?\n\n", page("boards"), re.M | re.S)[0]
    columns = list(zip(*(row.split("|") for row in table.strip().splitlines()), strict=True))
    for name, board in BOARDS.items():
        (column,) = (column for column in columns if f"`{name}`" in column[0])
        pins = re.findall(r"\(`(\w+)`\)", " ".join(column))
        assert pins == [*board.pins.values(), *(board.uart or "").split()]


def test_every_benchmark_has_one_place():
    marked = [name for text in PAGES.values() for name in re.findall(r"<!-- bench (\S+) -->", text)]
    assert sorted([*marked, "registers"]) == sorted(BENCHMARKS)
    assert sorted(marked) == sorted(part.name for part in parts_in(ROOT / "docs"))
    assert page("registers") == register_page()


@pytest.mark.parametrize("part", list(parts_in(ROOT / "docs")), ids=lambda part: part.name)
def test_a_table_is_as_its_benchmark_wrote_it(part):
    assert part.is_intact, f"{part.page.name}: undo the edit, or run `nanobeat bench {part.name}`"


def test_the_bounds_on_cycles_are_current():
    assert cycles(Options(Config())).markdown() in page("architecture")


@pytest.mark.slow
def test_a_benchmark_with_the_peers(nanobeat, database):
    database("mitdb"), database("nstdb")
    (table,) = nanobeat("bench", "peers", "--seconds", 10, "--engine", "model", "--json").json[
        "tables"
    ]
    assert len(table["rows"]) == len(DETECTORS) + 4
    assert all(row[2] > 90 for row in table["rows"])


def test_imports_point_one_way():
    layers = ["hdl", "firmware", "sim", "boards", "api", "cli"]
    for index, layer in enumerate(layers):
        for path in (ROOT / layer).rglob("*.py"):
            found = re.findall(r"^\s*(?:from|import) nanobeat(?:_(\w+)|\b)", path.read_text(), re.M)
            used = {name or "api" for name in found}
            assert used <= set(layers[: index + 1]), path
