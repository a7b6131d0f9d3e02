"""The real decks are not at hand here, so a script stands in for KLayout."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import klayout.db as db
import klayout.rdb as rdb
import pytest

from nanobeat_boards.asic import benchmarks, sg13g2
from nanobeat_boards.asic.layout.design import Design
from nanobeat_boards.asic.layout.geometry import STACK, gds_bytes
from nanobeat_boards.asic.layout.technology import GROUND, POWER, Outline, Rect, read_technology
from nanobeat_boards.asic.netlist import Instance, Netlist
from nanobeat_boards.asic.signoff import decks
from nanobeat_boards.asic.signoff.black_boxes import with_black_boxes
from nanobeat_boards.asic.signoff.checks import sign_off
from nanobeat_boards.asic.signoff.reports import read_drc, read_lvs
from nanobeat_boards.asic.signoff.schematic import cdl
from nanobeat_cli.main import main
from nanobeat_hdl.errors import CheckFailed, NanobeatError

TOP = "nanobeat_detector"
INVERTER = ".SUBCKT inv Y A VDD VSS\nMN Y A VSS VSS nmos\n.ENDS"
#: The macro's pins are squares in a row, this far apart.
PITCH = 1000


def design_of(instances, ports):
    def cell(outputs, inputs, is_memory):
        pins = {pin: SimpleNamespace(is_output=pin in outputs) for pin in outputs + inputs}
        return SimpleNamespace(pins=pins, is_memory=is_memory)

    def square(number):
        return "Metal2", Rect(number * PITCH, 0, number * PITCH + 200, 200)

    library = SimpleNamespace(cells={"inv": cell("Y", "A", False), "ram": cell("Q", "D", True)})
    pins = {"D[0]": [square(0)], "D[1]": [square(1)], "Q": [square(2)]}
    pins |= {"VDD!": [square(3), square(4)], "VSS!": [square(5)]}
    outlines = {
        "inv": Outline(0, 0, {}, {"VDD": POWER, "VSS": GROUND}, []),
        "ram": Outline(0, 0, pins, {"VDD!": POWER, "VSS!": GROUND}, []),
    }
    netlist = Netlist(TOP, library, (), instances, ports, "")
    return Design(netlist, SimpleNamespace(outlines=outlines), None, [])


RAM = design_of(
    [Instance("ram", "top", {"D": [2, 3], "Q": [4]})], {"d": (False, [2, 3]), "q": (True, [4])}
)
LABELS = ("d[0]", "d[1]", "q", POWER, POWER, GROUND)


def draw_ram(path, labels=LABELS):
    """A wire with its label comes to each pin. Within the macro, metal joins them all."""
    layout = db.Layout()
    top, ram = layout.create_cell(TOP), layout.create_cell("ram")
    metal, text = (layout.layer(STACK["Metal2"], kind) for kind in (0, 25))
    ram.shapes(metal).insert(db.Box(0, 0, 6 * PITCH, 200))
    top.insert(db.CellInstArray(ram.cell_index(), db.Trans()))
    for number, label in enumerate(labels):
        if label:
            top.shapes(metal).insert(db.Box(number * PITCH, -900, number * PITCH + 200, 100))
            top.shapes(text).insert(db.Text(label, number * PITCH + 100, -800))
    if labels[3] == labels[4]:
        top.shapes(metal).insert(db.Box(3 * PITCH, -900, 4 * PITCH, -700))
    path.write_bytes(gds_bytes(layout, TOP))
    return path


def lvs_report(folder, labels=LABELS):
    """By KLayout's own comparer, on what the deck would be given."""
    layout, schematic = db.Layout(), db.Netlist()
    layout.read_bytes(with_black_boxes(draw_ram(folder / "drawn.gds", labels), RAM))
    (folder / "ram.cdl").write_text(cdl(RAM, ""))
    schematic.read(str(folder / "ram.cdl"), db.NetlistSpiceReader())
    lvs = db.LayoutVsSchematic(db.RecursiveShapeIterator(layout, layout.top_cell(), []))
    metal, via, upper, marks = (
        lvs.make_polygon_layer(layout.layer(STACK[name], kind))
        for name, kind in (("Metal2", 0), ("Via2", 0), ("Metal3", 0), ("Metal3", 29))
    )
    ends = upper - marks
    lvs.extract_devices(db.DeviceExtractorResistor("res_metal3", 1), {"R": marks, "C": ends})
    for one, other in ((metal, metal), (metal, via), (via, ends), (ends, ends)):
        lvs.connect(one, other)
    lvs.connect(metal, lvs.make_text_layer(layout.layer(STACK["Metal2"], 25), "labels"))
    lvs.extract_netlist()
    lvs.netlist().simplify()
    lvs.reference = schematic
    lvs.compare(db.NetlistComparer())
    lvs.write(str(folder / "report.lvsdb"), True)
    return folder / "report.lvsdb"


def drc_report(path, broken=(), top=TOP):
    report = rdb.ReportDatabase("")
    report.top_cell_name = top
    cell = report.create_cell(top)
    rules = {name: report.create_category(name) for name in ("M2.b", "M2.d", "M3.d")}
    for name in broken:
        report.create_item(cell, rules[name]).add_value(db.DBox(0, 0, 1, 1))
    report.save(str(path))
    return path


@pytest.fixture
def klayout(tmp_path, monkeypatch):
    """A PDK whose decks are shell scripts that pass, and a `klayout` that runs them."""
    root, program = tmp_path / "pdk", tmp_path / "bin/klayout"

    def write(path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)

    def install(version="0.30.3"):
        write(program, f'#!/bin/sh\n[ "$2" = -v ] && echo KLayout {version} && exit\n. "$3"\n')
        program.chmod(0o755)

    def script(deck, text="{write}; {end}", report=None):
        report = report or passing[deck.report_suffix]
        words = {"write": f"cp {report} report.{deck.report_suffix}", "report": report}
        text = text.format(**words, end=f'echo "{deck.last_words}"')
        write(root / deck.script, f"echo {deck.name} | tee -a {tmp_path}/runs\n{text}\n")

    passing = {"lyrdb": drc_report(tmp_path / "clean.lyrdb"), "lvsdb": lvs_report(tmp_path)}
    install()
    for deck in (decks.MAIN, decks.MAXIMAL, decks.LVS):
        script(deck)
    write(root / decks.RULE_VALUES, "{}")
    write(root / decks.CELL_SCHEMATICS, INVERTER)
    real = os.environ.get("PDK_ROOT")
    monkeypatch.setenv("PDK_ROOT", str(root))
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    return SimpleNamespace(root=root, real_root=real, install=install, script=script)


@pytest.fixture
def check(klayout, tmp_path, monkeypatch):
    monkeypatch.setenv("NANOBEAT_CACHE", str(tmp_path / "cache"))
    return lambda *labels: sign_off(draw_ram(tmp_path / "ram.gds", *labels), RAM)


def test_the_schematic_follows_the_librarys_order_of_pins():
    chain = [
        Instance("inv", "a.b", {"A": [2], "Y": [3]}),
        Instance("inv", "c", {"A": [3], "Y": [4]}),
    ]
    chain.append(Instance("inv", "c", {"A": [3]}))
    design = design_of(chain, {"i": (False, [2]), "o": (True, [4, 4])})
    assert cdl(design, f".SUBCKT unused A\n.ENDS\n{INVERTER}\n").splitlines()[1:] == [
        *INVERTER.splitlines(),
        f".SUBCKT {TOP} i o[0]|o[1] VPWR VGND",
        "Xa_b_0 n3 i VPWR VGND inv",
        "Xc_1 o[0]|o[1] n3 VPWR VGND inv",
        "Xc_2 c_2_Y n3 VPWR VGND inv",
        ".ENDS",
    ]
    with pytest.raises(NanobeatError, match="has no inv"):
        cdl(design, "")


@pytest.mark.parametrize(
    "labels",
    [
        ("d[1]", "d[0]", "q", POWER, POWER, GROUND),
        ("d[0]", "d[1]", "other", POWER, POWER, GROUND),
        ("d[0]", None, "q", POWER, POWER, GROUND),
        ("d[0]", "d[1]", "q", POWER, None, GROUND),
    ],
    ids=["swapped", "misnamed", "open", "one strip unfed"],
)
def test_a_black_boxs_pins_are_compared(tmp_path, labels):
    assert read_lvs(lvs_report(tmp_path), TOP).differences == []
    assert read_lvs(lvs_report(tmp_path, labels), TOP).differences


def test_a_report_without_the_black_boxes_is_refused(tmp_path):
    assert read_lvs(lvs_report(tmp_path), TOP, ["ram"]).differences == []
    with pytest.raises(ValueError, match="no results for rom"):
        read_lvs(lvs_report(tmp_path), TOP, ["ram", "rom"])


def test_a_report_cut_at_any_line_or_of_another_cell_is_refused(tmp_path):
    for read, path in ((read_drc, drc_report(tmp_path / "drc")), (read_lvs, lvs_report(tmp_path))):
        read(path, TOP)
        with pytest.raises(ValueError, match="no results for other"):
            read(path, "other")
        lines = path.read_text().splitlines(keepends=True)
        for count in range(len(lines)):
            path.write_text("".join(lines[:count]))
            with pytest.raises(ValueError, match="its report"):
                read(path, TOP)


def test_violations_are_counted_by_rule_and_fail(klayout, check, tmp_path):
    assert (check().drc, check().lvs, check().failures()) == ({}, True, [])
    (tmp_path / "bad").mkdir()
    klayout.script(decks.MAIN, report=drc_report(tmp_path / "bad/main", ["M2.b"]))
    klayout.script(
        decks.MAXIMAL, report=drc_report(tmp_path / "bad/more", ["M2.d", "M3.d", "M2.d"])
    )
    klayout.script(decks.LVS, report=lvs_report(tmp_path / "bad", (None, *LABELS[1:])))
    result = check()
    assert (result.drc, result.lvs) == ({"M2.b": 1, "M2.d": 2, "M3.d": 1}, False)
    assert list(map(type, result.failures())) == [CheckFailed] * 3
    assert "2 of M2.d, 1 of M3.d" in str(result.failures()[1])
    assert benchmarks._signoff_row("fused", result) == ["`fused`", 1, 3, "differs", "the SRAMs"]


@pytest.mark.parametrize("deck", [decks.MAIN, decks.MAXIMAL, decks.LVS], ids=lambda deck: deck.name)
@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("{write}; {end}; echo ERROR: no memory; exit 3", "status 3: no memory"),
        ("{write}; {end}; kill -9 $$", "signal 9"),
        ("{write}", "log stops short"),
        ("{end}", "no report"),
        ("head -c 200 {report} | tee report.lyrdb > report.lvsdb; {end}", "its report"),
    ],
)
def test_a_deck_that_does_not_end_is_no_pass(klayout, check, deck, script, fault):
    assert not check().failures()
    klayout.script(deck, script)
    result = check()
    assert (result.drc, result.lvs) == (({}, None) if deck is decks.LVS else (None, True))
    (failure,) = map(str, result.failures())
    assert f"the {deck.title} deck did not run to its end" in failure
    assert fault in failure
    assert result.files()[f"-{deck.name}.log"].startswith(deck.name.encode())
    with pytest.raises(NanobeatError, match="did not run to its end"):
        benchmarks._signoff_row("fused", result)


def test_only_a_finished_run_on_the_same_things_is_reused(klayout, check, tmp_path):
    def runs(*labels):
        (tmp_path / "runs").write_text("")
        check(*labels)
        return (tmp_path / "runs").read_text().split()

    every = ["drc-main", "drc-maximal", "lvs"]
    assert (runs(), runs()) == (every, [])
    assert runs((None, *LABELS[1:])) == every
    klayout.install("0.31.0")
    assert runs() == every
    (klayout.root / decks.LVS.script).with_name("included.lvs").write_text("a new rule")
    assert runs() == ["lvs"]
    klayout.script(decks.LVS, "exit 1")
    assert runs() == runs() == ["lvs"]


def test_a_long_run_shows_its_latest_line(klayout, check, monkeypatch, capsys):
    monkeypatch.setattr(decks, "_NOTE_SECONDS", 0.05)
    klayout.script(decks.MAIN, "echo 'noon: Memory (1K) : Rule M2.b'; sleep 0.5; {write}; {end}")
    assert not check().failures()
    assert " s: Rule M2.b" in capsys.readouterr().err


def test_what_is_missing_is_named_before_the_record_is_opened(klayout, monkeypatch, capsys):
    def complaint(*flags):
        assert main(["asic", "no-such-record", "--signoff", *flags]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    assert "give --layout too" in complaint()
    assert "no-such-record" in complaint("--layout")
    klayout.install("0.28.5")
    assert "is version 0.28.5" in complaint("--layout")
    klayout.install("")
    assert "does not tell its version" in complaint("--layout")
    (klayout.root / decks.MAXIMAL.script).unlink()
    Path(shutil.which("klayout")).write_text("a program for another machine")
    for words in ("sg13g2_maximal.drc", "klayout does not start", "0.30 or newer"):
        assert words in complaint("--layout")
    monkeypatch.setenv("PATH", "none")
    for words in ("sg13g2_maximal.drc", "IHP-Open-PDK", "klayout was not found", "0.30 or newer"):
        assert words in complaint("--layout")


@pytest.mark.slow
def test_the_command(klayout, record, tmp_path, capsys):
    if not (klayout.real_root and shutil.which("qrouter") and shutil.which("sta")):
        pytest.skip("PDK_ROOT, qrouter or OpenSTA is missing")
    record("mitdb/100")
    for path in (*sg13g2.views("lef", []), *sg13g2.views("gds", []), sg13g2.CELL_LIBRARY):
        folder = Path(path).parent
        (klayout.root / folder).symlink_to(Path(klayout.real_root, folder).absolute())
    (klayout.root / sg13g2.LAYER_MAP).symlink_to(
        Path(klayout.real_root, sg13g2.LAYER_MAP).absolute()
    )
    cells = read_technology([]).outlines
    schematics = (f".SUBCKT {name} {' '.join(cell.pins)}\n.ENDS\n" for name, cell in cells.items())
    (klayout.root / decks.CELL_SCHEMATICS).write_text("".join(schematics))
    klayout.script(decks.MAXIMAL, report=drc_report(tmp_path / "small", ["M2.d", "M2.d"]))

    words = ["asic", "mitdb/100", "--detector", "langevin", "--seconds", "3", "--json"]
    assert main([*words, "--layout", "--signoff", "--out", str(tmp_path / "out")]) == 1
    printed = capsys.readouterr()
    data = json.loads(printed.out)
    assert (data["drc"], data["lvs"], data["lvs_black_boxes"]) == ({"M2.d": 2}, True, [])
    assert "2 of M2.d" in printed.err
    stem = f"{tmp_path}/out/langevin-layout"
    assert json.loads(Path(f"{stem}-power.json").read_text())["drc"] == data["drc"]
    assert read_drc(Path(f"{stem}-drc-maximal.lyrdb"), TOP).violations == data["drc"]
    assert {f"{stem}{end}" for end in (".cdl", "-lvs.lvsdb", "-drc-main.log")} < set(data["files"])

    assert "earlier run" not in printed.err
    assert main([*words, "--layout", "--out", str(tmp_path / "out")]) == 0
    assert "reports there are from an earlier run" in capsys.readouterr().err
