import json
import os
import re
import shutil
from dataclasses import replace

import klayout.db as db
import pytest

from nanobeat_boards.asic import sg13g2
from nanobeat_boards.asic.corners import read_corners
from nanobeat_boards.asic.layout import flow
from nanobeat_boards.asic.layout.geometry import STACK, check_connectivity, drop_doubles
from nanobeat_boards.asic.layout.parasitics import routed_wires
from nanobeat_boards.asic.layout.technology import METALS, POWER, ROW
from nanobeat_boards.asic.layout.timing import analyse
from nanobeat_boards.asic.mapping import liberty_files, map_detector
from nanobeat_cli.main import main
from nanobeat_hdl.config import Config
from nanobeat_hdl.errors import CheckFailed

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def tools():
    if not (os.environ.get("PDK_ROOT") and shutil.which("qrouter") and shutil.which("sta")):
        pytest.skip("PDK_ROOT, qrouter or OpenSTA is missing")


@pytest.fixture(scope="module")
def corners(tools):
    return read_corners([])


@pytest.fixture(scope="module")
def layout(corners):
    result = flow.lay_out(map_detector(Config("langevin"), liberty_files([])), corners)
    assert not result.failures()
    return result


@slow
@pytest.mark.parametrize(("detector", "microwatts"), [("langevin", 0.30), ("learned", 0.84)])
def test_the_command(nanobeat, tools, record, tmp_path, detector, microwatts):
    record("mitdb/100")
    done = nanobeat("asic", "mitdb/100", "--detector", detector, "--layout", "--json")
    data, corners = done.json, done.json["corners"]
    assert (data["opens"], data["shorts"], data["spacing_violations"]) == (0, 0, 0)
    assert data["area_violations"] == 0
    assert "drc" not in data
    assert list(corners) == ["typical", "slow", "fast"]
    for corner in corners.values():
        assert min(corner["setup_slack_ns"], corner["hold_slack_ns"]) > 0
        assert corner["slew_violations"] == 0
    assert corners["slow"]["setup_slack_ns"] < corners["fast"]["setup_slack_ns"]
    assert data["power_uw"] == corners["typical"]["power_uw"] < microwatts
    assert data["power_uw"] < data["skin"]["least_uw"] < data["skin"]["power_uw"]
    assert data["skin"]["power_uw"] < corners["slow"]["power_uw"]
    assert "Placing" in done.stderr

    drawn = db.Layout()
    drawn.read(str(tmp_path / data["gds"]))
    top = drawn.top_cell()
    assert top.dbbox().area() == pytest.approx(data["die_um2"], rel=0.01)
    assert data["area_um2"] < data["die_um2"]
    cells = [instance.cell for instance in top.each_inst() if "VIA" not in instance.cell.name]
    assert not any(cell.is_empty() or "decap" in cell.name for cell in cells)
    (netlist,) = (tmp_path / path for path in data["files"] if path.endswith(".v"))
    listed = re.findall(r"^  ((?:sg13g2|RM)_\w+) ", netlist.read_text(), re.M)
    assert sorted(listed) == sorted(cell.name for cell in cells if "fill" not in cell.name)
    assert sum("RM_" in name for name in listed) == (2 if detector == "learned" else 0)
    assert (tmp_path / data["png"]).read_bytes().startswith(b"\x89PNG")


@slow
def test_a_macros_doubled_vias_are_dropped_and_its_masks_stay(tools):
    path = str(sg13g2.pdk_file(sg13g2.views("gds", [sg13g2.MACROS[8]])[1]))
    before, after = db.Layout(), db.Layout()
    before.read(path), after.read(path)
    drop_doubles(after)

    def region(layout, layer):
        return db.Region(layout.top_cell().begin_shapes_rec(layout.layer(STACK[layer], 0)))

    assert region(after, "Via1").count() < region(before, "Via1").count()
    for layer in STACK:
        assert (region(before, layer) ^ region(after, layer)).is_empty()


def broken(layout, folder, change):
    """What the check makes of the GDS, once `change` has had its top cell and a layer's number."""
    drawn = db.Layout()
    drawn.read(str(layout.folder / "layout.gds"))
    change(drawn.top_cell(), lambda name: drawn.layer(STACK[name], 0))
    drawn.write(str(folder / "broken.gds"))
    return check_connectivity(folder / "broken.gds", layout.design)


@slow
def test_a_wire_cut_out_of_the_gds_is_an_open(layout, tmp_path):
    def cut(top, layer):
        max(top.shapes(layer("Metal3")).each(), key=lambda shape: shape.bbox().width()).delete()

    found = broken(layout, tmp_path, cut)
    assert (len(found.opens), found.shorts) == (1, [])


@slow
def test_a_rail_without_its_vias_is_an_open(layout, tmp_path):
    def cut(top, layer):
        for via in list(top.each_inst()):
            if "Via1" in via.cell.name and via.trans.disp.y == ROW:
                via.delete()

    assert broken(layout, tmp_path, cut).opens == [POWER]


@slow
def test_metal_across_two_ports_is_a_short_and_metal_near_one_is_too_close(layout, tmp_path):
    design, ends = layout.design, layout.design.nets()
    (clock,), (reset,) = (design.netlist.ports[name][1] for name in ("clk", "rst"))
    (x, low), (_, high) = sorted(design.stub(ends[net][0])[0] for net in (clock, reset))

    def bridge(gap):
        box = db.Box(x - 100, low, x + 100, high - gap)
        return broken(layout, tmp_path, lambda top, layer: top.shapes(layer("Metal3")).insert(box))

    assert (bridge(0).opens, bridge(0).shorts) == ([], [sorted([f"n{clock}", f"n{reset}"])])
    near = bridge(200)
    assert (near.shorts, near.close_spots > 0, near.is_sound) == ([], True, False)
    (failure,) = replace(layout, connectivity=near).failures()
    assert "too close" in str(failure)


@slow
def test_metal_under_the_least_area_fails_and_metal_at_it_does_not(layout, tmp_path):
    def add(top, layer):
        """Beside the die, two pieces on each layer: of just the least area, and a step shorter."""
        for name in ("Metal1", *METALS):
            length = 450 if name == "Metal1" else 720
            for x, height in ((-10_000, length), (-11_000, length - 5)):
                top.shapes(layer(name)).insert(db.Box(x, 0, x + 200, height))

    found = broken(layout, tmp_path, add)
    assert (found.small_pieces, found.close_spots, found.is_sound) == (5, 0, False)
    (failure,) = replace(layout, connectivity=found).failures()
    assert isinstance(failure, CheckFailed)
    assert "5 pieces of metal that are too small" in str(failure)


@slow
def test_each_pin_of_a_cell_has_a_step_of_wire_among_the_routes(layout):
    design = layout.design
    for net, ends in design.nets().items():
        wired = {n for a, b in layout.routes.get(net, ()) if a[2] == b[2] for n in (a, b)}
        pins = {design.node(end) for end in ends if design.is_on_cell(end)}
        assert pins <= wired or len(ends) == 1


@slow
def test_a_wire_computed_by_hand(layout):
    net, other = list(layout.routes)[:2]
    track, beside = ({((x, y, 1), (x + 1, y, 1)) for x in range(100)} for y in (-5, -4))
    stubs = routed_wires(layout.design, {})[net].capacitance
    alone = routed_wires(layout.design, {net: track})[net]
    # 48 µm of Metal3, 0.2 µm wide and 0.45 thick: 0.103 Ω a square, and 0.092 fF a µm.
    assert [ohms for *_, ohms in alone.resistances] == [pytest.approx(0.103 * 48 / 0.2)]
    assert 1000 * (alone.capacitance - stubs) == pytest.approx(0.092 * 48)
    coupled = routed_wires(layout.design, {net: track, other: beside})[net].capacitance
    plates = 4.1 * 8.854e-6 * 48 * 0.45 / (0.54 - 0.2)
    assert coupled - alone.capacitance == pytest.approx(plates)


@slow
def test_timing_follows_the_wires_and_a_late_clock_fails_hold(layout, corners):
    design, typical = layout.design, corners["typical"]
    heavy = {
        net: replace(wire, capacitances={at: 20 * pf for at, pf in wire.capacitances.items()})
        for net, wire in layout.wires.items()
    }
    timing = analyse(design, heavy, typical)
    assert timing.slew_violations > 0
    assert timing.setup_slack < layout.timings["typical"].setup_slack - 10

    # A wire of high resistance before one flip-flop's clock pin.
    late = routed_wires(design, layout.routes)
    net = next(i.pins["CLK"][0] for i in design.netlist.instances if "dfrbp" in i.cell)
    late[net].resistances = [(a, b, 2000 * ohms) for a, b, ohms in late[net].resistances]
    timing = analyse(design, late, typical)
    assert timing.hold_slack < 0
    assert not timing.is_met


@slow
@pytest.mark.parametrize("fault", ["opens", "timing"])
def test_a_failed_layout_is_written_and_exits_with_1(tools, tmp_path, monkeypatch, capsys, fault):
    route = flow.route
    monkeypatch.setattr(flow, "_ATTEMPTS", 1)
    if fault == "opens":
        monkeypatch.setattr(flow, "route", lambda *words: dict(list(route(*words).items())[1:]))
    else:
        monkeypatch.setattr(flow.Timing, "slew_violations", 1)
    words = ["asic", "mitdb/100", "--detector", "langevin", "--seconds", "3", "--layout", "--json"]
    assert main([*words, "--out", str(tmp_path)]) == 1
    printed = capsys.readouterr()
    assert json.loads(printed.out)["opens"] == (fault == "opens")
    assert ("1 opens" if fault == "opens" else "timing fails at the slow corner") in printed.err
    assert (tmp_path / "langevin-layout.gds").is_file()


@slow
def test_what_is_missing_is_named_before_any_work(nanobeat, record, tools, tmp_path):
    record("mitdb/100")
    (tmp_path / "qrouter").symlink_to(shutil.which("qrouter"))
    for change, words in (
        ({"PATH": "none"}, "apt-get install qrouter"),
        ({"PATH": str(tmp_path)}, "apt-get install opensta"),
        ({"PDK_ROOT": str(tmp_path)}, "sg13g2_stdcell_typ_1p20V_25C.lib"),
    ):
        done = nanobeat("asic", "mitdb/100", "--layout", status=2, env=os.environ | change)
        assert words in done.complaints[0]
        assert "Mapping" not in done.stderr
    done = nanobeat("asic", "mitdb/100", "--layout", "--liberty", "x.lib", status=2)
    assert "give no --liberty" in done.complaints[0]
