"""`nanobeat bench`: the seal on what it writes, and the list of stale tables."""

import pytest

from nanobeat_cli.commands.bench import BENCHMARKS
from nanobeat_sim.benchmarks import sources
from nanobeat_sim.benchmarks.pages import parts_in, write_part

PAGE = "Before.\n\n<!-- bench cycles -->\nold\n<!-- end -->\n\nAfter.\n"


@pytest.fixture
def page(tmp_path, command):
    path = tmp_path / "docs/page.md"
    path.parent.mkdir()
    path.write_text(PAGE)
    command("bench", "cycles", "--out", "docs")
    return path


def test_it_rewrites_only_its_own_part(page, command):
    text = page.read_text()
    assert text.startswith("Before.\n\n<!-- bench cycles -->\nThe most")
    assert text.endswith("-->\n<!-- end -->\n\nAfter.\n")
    assert command("bench", "--stale") == {"stale": {}}


@pytest.mark.parametrize(
    ("old", "new"),
    [("| 54 |", "| 45 |"), ("static", "dynamic"), ("weights=", "weights=0"), ("seal:", "")],
)
def test_any_edit_by_hand_breaks_the_seal(page, command, old, new):
    assert old in page.read_text()
    page.write_text(page.read_text().replace(old, new))
    assert command("bench", "--stale") == {"stale": {"cycles": ["its text"]}}


def test_a_run_with_other_options_does_not_pass_for_a_whole_one(page, command):
    command("bench", "cycles", "--out", "docs", "--adc-bits", 8)
    assert not next(parts_in(page.parent)).is_intact


def test_the_seal_covers_linked_files(tmp_path):
    (tmp_path / "rows.csv").write_text("1\n")
    write_part(tmp_path, "cycles", "[rows](rows.csv)\n", sources.dependencies("cycles"))
    assert next(parts_in(tmp_path)).is_intact
    (tmp_path / "rows.csv").write_text("2\n")
    assert not next(parts_in(tmp_path)).is_intact


def test_other_weights_make_it_stale(page, command, monkeypatch):
    monkeypatch.setitem(sources.SOURCES, "weights", ["nanobeat_hdl/rom.py"])
    assert command("bench", "--stale") == {"stale": {"cycles": ["weights"]}}
    assert next(parts_in(page.parent)).is_intact


def test_so_does_other_code_of_the_benchmarks_own(page, command, monkeypatch):
    monkeypatch.setitem(BENCHMARKS, "cycles", BENCHMARKS["size"])
    assert command("bench", "--stale") == {"stale": {"cycles": ["benchmark"]}}


def test_only_a_change_of_code_counts(tmp_path):
    def meaning(text):
        (tmp_path / "a.py").write_text(text)
        return sources.meaning(tmp_path / "a.py")

    plain = meaning("def f():\n    return 1\n")
    assert meaning('"""A."""\ndef f():\n    "B."\n    return (1)  # C\n') == plain
    assert meaning("def f():\n    return 2\n") != plain


def test_every_table_has_sources_and_each_has_files():
    assert set(sources.DEPENDENCIES) == set(BENCHMARKS) - {"registers"}
    assert set().union(*sources.DEPENDENCIES.values()) == set(sources.SOURCES)
    for patterns in sources.SOURCES.values():
        assert all(map(sources.files_of, patterns)), patterns


@pytest.mark.parametrize("words", [[], ["cycles", "--stale"], ["--stale"]])
def test_a_request_that_cannot_be_met_is_refused(command, words):
    assert command("bench", *words, status=2)["errors"]
