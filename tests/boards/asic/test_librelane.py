"""Every name and path of the export's configuration, against the netlist and the process."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from nanobeat_boards.asic import sg13g2
from nanobeat_boards.asic.layout.technology import read_outlines
from nanobeat_boards.bundle import bundle
from nanobeat_boards.package.contents import contents
from nanobeat_boards.yosys import run_yosys
from nanobeat_hdl.config import Config
from nanobeat_sim.system.files import write_atomically

slow = pytest.mark.slow
_FULL_SOC = Config(converter="max30003", fram=True, nfc=True)


def ports_alone(module):
    return module.partition("\n);\n")[0] + "\n);\nendmodule\n"


@pytest.fixture(scope="module")
def pdk():
    if not os.environ.get("PDK_ROOT"):
        pytest.skip("PDK_ROOT is not set")
    return Path(os.environ["PDK_ROOT"]) / "ihp-sg13g2"


@pytest.fixture(
    scope="module",
    params=[
        pytest.param((Config("learned"), "detector", None), marks=slow),
        pytest.param((Config("langevin"), "detector", None), marks=slow),
        (Config("fused"), "detector", "chip"),
        pytest.param((Config("template", sample_rate=256), "detector", None), marks=slow),
        pytest.param((_FULL_SOC, "soc", None), marks=slow),
        pytest.param((Config("langevin", converter="sar", agc=True), "soc", None), marks=slow),
    ],
    ids=lambda case: f"{case[0].detector}-{case[1]}",
)
def export(request, tmp_path_factory, pdk):
    """The folder, its settings, and what finds a path of theirs."""
    (config, top, name), folder = request.param, tmp_path_factory.mktemp("export")
    for path, text in bundle(config, top, "asic", name).items():
        write_atomically(folder / path, text)

    def find(path):
        root, _, rest = path.partition("::")
        return {"dir": folder, "pdk_dir": pdk}[root] / rest

    return folder, json.loads((folder / "librelane.json").read_text()), find


def test_every_file_is_there_and_each_corner_has_its_own_library(export):
    _, settings, find = export
    paths = re.findall(r'"(\w+::[^"]+)"', json.dumps(settings))
    assert len(paths) > 8
    assert [path for path in paths if not find(path).is_file()] == []
    for name, macro in settings["MACROS"].items():
        assert list(macro["lib"]) == ["*_typ_1p20V_25C", "*_slow_1p08V_125C", "*_fast_1p32V_m40C"]
        for pattern, (path,) in macro["lib"].items():
            assert find(path).name.startswith(name + pattern[1:].rpartition("_")[0])


def test_the_macros_views_supplies_and_places_agree_with_their_lef(export):
    _, settings, find = export
    boxes, hooks = [], [line.split() for line in settings.get("PDN_MACRO_CONNECTIONS", [])]
    for name, macro in settings["MACROS"].items():
        outline = read_outlines(find(macro["lef"][0]))[name]
        pins = {
            f"{pin}[{bit}]" if top else pin
            for top, pin in re.findall(
                r"put (?:\[(\d):0\] )?(\w+)", find(macro["vh"][0]).read_text()
            )
            for bit in range(int(top or 0) + 1)
        }
        assert pins == outline.pins.keys() - outline.supplies
        assert {outline.pins[pin][0][0] for pin in outline.supplies} == {"Metal4"}
        grid = find(settings["PDN_CFG"]).read_text()
        assert re.fullmatch(re.search(r"-cells \{(.*?)\}", grid)[1], name)
        for path, place in macro["instances"].items():
            mine = [hook for hook in hooks if re.fullmatch(hook[0], path)]
            joined = {
                pin: net for _, *nets, a, b in mine for pin, net in zip((a, b), nets, strict=True)
            }
            assert joined == outline.supplies
            x, y = place["location"]
            boxes.append((x, x + outline.width / 1000, y + outline.height / 1000))
    assert len(hooks) == 2 * len(boxes)
    edges = [0, *(edge for box in sorted(boxes) for edge in box[:2]), settings["DIE_AREA"][2]]
    assert edges == sorted(edges)
    assert all(box[2] < settings["DIE_AREA"][3] for box in boxes)


def test_the_clock_gate_is_allowed_and_no_decoupling_is_placed(export, pdk):
    _, settings, find = export
    cells = read_outlines(pdk / "libs.ref/sg13g2_stdcell/lef/sg13g2_stdcell.lef")
    gate, *pins = settings["SYNTH_CLOCKGATE_POSEDGE_ICG"].split("/")
    assert pins == ["GATE", "CLK", "GCLK"]
    assert set(pins) == cells[gate].pins.keys() - cells[gate].supplies
    assert settings["SYNTH_CLOCKGATE_MIN_WIDTH"] > 0
    for stage in ("SYNTH", "PNR"):
        excluded = find(settings[f"{stage}_EXCLUDED_CELL_FILE"]).read_text().split()
        assert {"sg13g2_dfrbp_2", "sg13g2_sighold"} < set(excluded) < cells.keys() - {gate}
    assert settings["DECAP_CELLS"] == []


@slow
def test_the_paths_and_ports_are_those_of_the_flattened_design(export):
    folder, settings, find = export
    top, macros = settings["DESIGN_NAME"], settings["MACROS"]
    names = sg13g2.MACROS.values()
    views = [path for macro in macros.values() for path in macro["vh"]]
    sources = [str(find(path).relative_to(folder)) for path in views + settings["VERILOG_FILES"]]
    (folder / "gate.v").write_text("module sg13g2_lgcp_1(input CLK, GATE, output GCLK); endmodule")
    # The SoC's memories and non-volatile cells are models, of which only the ports are read.
    for path in (folder / path for path in sources if path.startswith("models/")):
        path.write_text(ports_alone(path.read_text()))
    lines = [f"read_verilog {path}" for path in ["gate.v", *sources]]
    lines += [f"hierarchy -check -top {top}", "tee -o modules.txt select -list */c:*"]
    lines += ["flatten", *(f"tee -o {name}.txt select -list {top}/t:{name}" for name in names)]
    lines += [f"tee -o {kind}.txt select -list {top}/{kind}:*" for kind in "io"]
    run_yosys("\n".join(lines), folder, "asic")
    for name in names:
        placed = [f"{top}/{path}" for path in macros.get(name, {}).get("instances", [])]
        assert sorted((folder / f"{name}.txt").read_text().split()) == sorted(placed)

    ports = {line.split("/")[1] for k in "io" for line in (folder / f"{k}.txt").read_text().split()}
    constraints = find(settings["PNR_SDC_FILE"]).read_text()
    groups = re.findall(r"get_ports (?:\{(.*?)\}|([\w*]+))", constraints)
    patterns = " ".join(map("".join, groups)).replace("[*]", "").replace("*", ".*").split()
    assert [p for p in patterns if not any(re.fullmatch(p, port) for port in ports)] == []
    if "all_outputs" in constraints:
        ports -= {line.split("/")[1] for line in (folder / "o.txt").read_text().split()}
    assert [port for port in ports if not any(re.fullmatch(p, port) for p in patterns)] == []

    if (upf := folder / "power.upf").exists():
        blocks = re.findall(rf"^{top}/(\w+)$", (folder / "modules.txt").read_text(), re.M)
        assert set(" ".join(re.findall(r"-elements \{(.*?)\}", upf.read_text())).split()) < {
            *blocks
        }
        block, signal = re.search(r"-isolation_signal (\w+)/(\w+)", upf.read_text()).groups()
        assert re.search(rf"output \w+ {signal}\b", (folder / f"rtl/{top}_{block}.v").read_text())
        assert re.search(r"-control_port \{closed (\w+)\}", upf.read_text())[1] in ports


@slow
def test_the_default_detector_has_two_small_macros():
    macros = json.loads(bundle(Config(), "detector", "asic")["librelane.json"])["MACROS"]
    assert [len(macros[name]["instances"]) for name in sg13g2.MACROS.values()] == [2, 0]


def test_the_datasheet_gives_the_signs_that_the_ports_do_not():
    top, files, support = contents(Config("langevin"), target="asic")
    assert not re.search(r"put \w+ signed", files[f"rtl/{top}.v"])
    for port in ("sample", "beat_correlation"):
        assert re.search(rf"\| `{port}`.*two's complement", support["datasheet.md"])


@slow
@pytest.mark.parametrize(
    ("detector", "options"),
    [
        ("learned", {}),
        ("langevin", {"bus": "apb", "monitor": True}),
        ("langevin", {"bus": "wishbone"}),
        ("langevin", {"top": "soc"}),
        ("langevin", {"target": "tinytapeout"}),
    ],
)
def test_opensta_reads_the_netlist_that_yosys_makes(detector, options, tmp_path):
    if not shutil.which("sta"):
        pytest.skip("OpenSTA is missing")
    top, files, _ = contents(Config(detector), **{"target": "asic"} | options)
    lines = []
    for path in (path for path in files if re.match(r"(rtl|src|models)/.*\.v$", path)):
        is_model = path.startswith("models/")
        write_atomically(tmp_path / path, ports_alone(files[path]) if is_model else files[path])
        lines.append(f"read_verilog {path}")
    lines += [f"hierarchy -top {top}", "proc", "flatten", "memory", "techmap", "opt_clean -purge"]
    # The wrappers stand for macros here, which have no parameters.
    models = "".join(text for path, text in files.items() if path.startswith("models/"))
    lines += [f"setparam -unset {name}" for name in re.findall(r"parameter\b[^=]*?(\w+) =", models)]
    lines += ["splitnets", "write_verilog -noattr -noexpr -simple-lhs netlist.v"]
    run_yosys("\n".join(lines), tmp_path, "asic")
    script = f"read_verilog netlist.v\nlink_design {top}\nputs inputs=[llength [all_inputs]]\n"
    (tmp_path / "read.tcl").write_text(script)
    command = ["sta", "-no_splash", "-exit", "read.tcl"]
    said = subprocess.check_output(command, cwd=tmp_path, stderr=subprocess.STDOUT, text=True)
    assert re.findall("Error.*", said) == []
    assert re.search(r"inputs=[1-9]", said)
