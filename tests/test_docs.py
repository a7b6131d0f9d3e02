"""The manual's examples run, and what it lists is what the code has."""

import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from nanobeat_boards.fpga.catalogue import BOARDS
from nanobeat_cli.commands.bench import BENCHMARKS
from nanobeat_cli.main import _parse
from nanobeat_firmware.headers import register_page
from nanobeat_hdl.config import Config
from nanobeat_sim.frontend.catalogue import Amplifier, Electrodes
from nanobeat_sim.recordings.base import ReadOptions

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def test_the_amaranth_example():
    done = subprocess.run([sys.executable, ROOT / "examples/beat_counter.py"], capture_output=True)
    assert done.stdout == b"4 beats\n"


def test_the_verilog_example(nanobeat, tmp_path):
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    nanobeat("verilog", "--detector", "langevin", "--out", ".")
    sources = [ROOT / "examples/beat_printer.v", "nanobeat_detector.v"]
    subprocess.run(["iverilog", *sources], cwd=tmp_path, check=True)
    printed = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True).stdout
    samples = list(map(int, re.findall(r"beat at sample (\d+)", printed)))
    # The pulses are square, and centred on sample 41 of each second.
    assert samples == [samples[0] + 128 * second for second in range(4)]
    assert abs(samples[0] - 41) / 128 < 0.03


def test_every_command_in_the_manual_parses():
    pattern = r"^(?:\.venv/bin/)?nanobeat (.*?)(?: +#.*)?$"
    commands = [
        line
        for text in PAGES.values()
        for line in re.findall(pattern, "".join(text.split("```")[1::2]), re.M)
    ]
    assert len(commands) > 20
    for line in commands:
        _parse(shlex.split(line))


def test_every_link_leads_somewhere():
    for path, text in PAGES.items():
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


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


def test_every_benchmark_has_one_place_and_the_generated_ones_are_current(nanobeat, tmp_path):
    marked = [name for text in PAGES.values() for name in re.findall(r"<!-- bench (\S+) -->", text)]
    assert sorted([*marked, "registers"]) == sorted(BENCHMARKS)
    assert page("registers") == register_page()
    stale = re.sub(r"(<!-- bench cycles -->\n)", r"\1old\n", page("architecture"))
    (tmp_path / "page.md").write_text(stale)
    nanobeat("bench", "cycles", "--out", ".")
    assert (tmp_path / "page.md").read_text() == page("architecture")


@pytest.mark.slow
def test_a_benchmark_with_the_peers(nanobeat, database):
    database("mitdb"), database("nstdb")
    (table,) = nanobeat("bench", "peers", "--seconds", 10, "--engine", "model", "--json").json[
        "tables"
    ]
    assert len(table["rows"]) == 7
    assert all(row[2] > 90 for row in table["rows"])


def test_imports_point_one_way():
    layers = ["hdl", "firmware", "sim", "boards", "cli"]
    for index, layer in enumerate(layers):
        for path in (ROOT / layer).rglob("*.py"):
            used = set(re.findall(r"^\s*(?:from|import) nanobeat_(\w+)", path.read_text(), re.M))
            assert used <= set(layers[: index + 1]), path
