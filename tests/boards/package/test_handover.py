"""What a designer gets beside the Verilog: the monitor's C, the datasheet and the constraints."""

import json
import re
import subprocess

import pytest

from nanobeat import Config, InputError, export
from nanobeat_boards.asic.tinytapeout.project import project
from nanobeat_boards.package.benchmarks import CPUS, FLAGS, sizes
from nanobeat_boards.package.inventory import inventory
from nanobeat_firmware.build import SOURCES
from nanobeat_firmware.monitor import Limits
from nanobeat_sim.engines.verilate import run_verilator

LANGEVIN = Config("langevin", fast_bpm=133, slow_bpm=37, pause_s=3.3, run_beats=5, run_bpm=111)


@pytest.fixture(scope="module")
def monitored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    export(folder, LANGEVIN, bus="apb", name="ecg", monitor=True)
    return folder


def test_the_library_is_the_socs_own_source(monitored):
    for path in (SOURCES / "monitor").iterdir():
        assert (monitored / "sw" / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_it_is_clean_c99_with_prefixed_names_and_no_state_or_library(monitored, level, tmp_path):
    sources = sorted((monitored / "sw").glob("*.c"))
    command = ["cc", *FLAGS, level, "-fno-stack-protector", "-fno-pic", "-nostdlib", "-r", *sources]
    subprocess.run([*command, "-o", "all.o"], cwd=tmp_path, check=True)
    listed = subprocess.run(["nm", "all.o"], cwd=tmp_path, capture_output=True, text=True).stdout
    symbols = [line.split()[-2:] for line in listed.splitlines()]
    assert {kind for kind, _ in symbols} <= {"T", "t", "r"}
    assert all(name.startswith(("nanobeat_", "ecg_")) for kind, name in symbols if kind == "T")


@pytest.mark.parametrize(("cpu", "level"), [*zip(CPUS, ("-Os", "-O2"), strict=True)])
def test_it_links_alone_for_small_cpus(monitored, cpu, level):
    files = {path.name: path.read_text() for path in (monitored / "sw").iterdir()}
    assert sizes(files, cpu, level)["bss"] < 1024


def test_its_example_compiles_and_its_headers_take_no_plain_names(monitored, tmp_path):
    (example,) = re.findall(r"```c\n(.*?)```", (monitored / "sw/README.md").read_text(), re.S)
    given = ", ".join(map(str, Limits.of(LANGEVIN)))
    (tmp_path / "main.c").write_text(f"""{example}
        enum {{ FAST, SLOW, HISTORY, INLINE, TICK_HZ, KINDS, LEVELS }};
        struct wave {{ int lesser; }};
        void on_began(void *c, uint32_t k, uint32_t s) {{}}
        void on_ended(void *c, uint32_t k, uint32_t s, uint32_t e) {{}}
        int main(void) {{
            uint32_t twins[] = {{{given}}};
            return __builtin_memcmp(twins, &setup.limits, sizeof twins);
        }}""")
    sources = ["main.c", *(monitored / "sw").glob("*.c")]
    subprocess.run(["cc", "-std=c99", f"-I{monitored}/sw", *sources], cwd=tmp_path, check=True)
    subprocess.run(["./a.out"], cwd=tmp_path, check=True)


def test_an_interrupt_during_a_second_start_does_not_shift_time(monitored, tmp_path):
    (tmp_path / "main.c").write_text("""#include "ecg_driver.h"
        struct ecg_driver driver;
        uint32_t wake, second;
        uint32_t get(void *device, uint32_t at) {
            uint32_t words[17] = {ECG_MAGIC << 16, 0, ECG_FINGERPRINT, ECG_STATUS_RUNNING};
            return at == ECG_SECOND_OFFSET ? second : at == ECG_SECONDS_OFFSET ? 1 : words[at / 4];
        }
        void put(void *device, uint32_t at, uint32_t value) {
            if (at == ECG_WAKE_OFFSET) wake = value;
            if (at == ECG_COMMAND_OFFSET && wake) ecg_serve(&driver);
            if (at == ECG_COMMAND_OFFSET || at == ECG_ADVANCE_OFFSET) second = 0;
        }
        const struct ecg_setup setup = {0, get, put, 1, ECG_LIMITS};
        int main(void) {
            ecg_start(&driver, &setup);
            second = ECG_SECOND_VALID | 5;
            return !ecg_start(&driver, &setup) || driver.second || wake != 1;
        }""")
    sources = ["main.c", *(monitored / "sw").glob("*.c")]
    subprocess.run(["cc", f"-I{monitored}/sw", *sources], cwd=tmp_path, check=True)
    subprocess.run(["./a.out"], cwd=tmp_path, check=True)


def test_it_compiles_under_the_librarys_own_prefix_which_is_litexs_default(tmp_path):
    export(tmp_path, LANGEVIN, bus="wishbone", name="nanobeat", monitor=True)
    subprocess.run(["cc", *FLAGS, "-c", "sw/nanobeat_driver.c"], cwd=tmp_path, check=True)


def test_without_the_monitor_there_is_no_port_or_register_of_it(monitored, tmp_path):
    export(tmp_path, LANGEVIN, bus="apb", name="ecg")
    for file, word in (("ecg.v", "wire lead_off"), ("ecg.h", "ECG_EVIDENCE"), ("ecg.md", "WAKE")):
        assert word in (monitored / file).read_text()
        assert word not in (tmp_path / file).read_text()
    assert not (tmp_path / "sw").exists()


@pytest.mark.parametrize(
    "options",
    [
        {"monitor": True},
        {"monitor": True, "bus": "apb", "depth": 8},
        {"monitor": True, "bus": "apb", "name": "Parts"},
        {"monitor": True, "bus": "apb", "name": "testbench"},
        {"rom_files": True, "target": "asic"},
        {"seconds": 5},
        {"vectors": [0.0] * 999, "fs": 100, "seconds": "5"},
    ],
)
def test_a_bad_request_writes_nothing(options, tmp_path):
    with pytest.raises(InputError):
        export(tmp_path / "out", LANGEVIN, **options)
    assert not list(tmp_path.iterdir())


def test_a_projects_own_files_are_kept(tmp_path):
    (tmp_path / "test").mkdir()
    for path in ("LICENSE", "test/Makefile"):
        (tmp_path / path).write_text("mine")
    with pytest.raises(InputError, match="Makefile"):
        export(tmp_path, LANGEVIN, bus="apb", monitor=True)
    for _ in range(2):
        written = export(tmp_path, LANGEVIN)
        assert "Makefile" in written.note and written.files[0].exists()
    assert (tmp_path / "test/Makefile").read_text() == "mine"
    (tmp_path / "test/Makefile").unlink()
    assert export(tmp_path, LANGEVIN).note is None
    assert (tmp_path / "LICENSE").read_text() == "mine"


@pytest.mark.parametrize("path", ["constraints.sdc", "sg13g2/excluded.cells", "test/testbench.v"])
def test_a_chips_export_replaces_only_an_earlier_one(tmp_path, path):
    (tmp_path / path).parent.mkdir(exist_ok=True)
    (tmp_path / path).write_text("mine")
    export(tmp_path, LANGEVIN)
    with pytest.raises(InputError, match=path):
        export(tmp_path, LANGEVIN, target="asic")
    assert (tmp_path / path).read_text() == "mine" and not (tmp_path / "rtl").exists()
    (tmp_path / path).unlink()
    assert "nanobeat_detector.v is not part" in export(tmp_path, LANGEVIN, target="asic").note
    for later in ("datasheet.md", "LICENSE.nanobeat", "test/Makefile"):
        (tmp_path / later).unlink()
    assert export(tmp_path, LANGEVIN, target="asic", name="other").note is None


def test_a_design_may_have_the_name_of_its_datasheet(tmp_path):
    assert export(tmp_path, LANGEVIN, bus="apb", name="datasheet").note
    assert (tmp_path / "datasheet.md").read_text().startswith("# Registers")


def test_the_datasheet_is_of_this_configuration(monitored, tmp_path):
    text = (monitored / "datasheet.md").read_text()
    assert re.findall(r"^## (.*)", text, re.M) == [
        *("Features", "Ports", "Clocks and resets", "Crossings", "Memories", "Latency", "Size"),
        *("Test", "Licence"),
    ]
    assert "`lead_off` | 1 | any" in text and "| `seconds_fifo` | RAM | 8 | 82 |" in text
    assert "Redistribution" in (monitored / "LICENSE.nanobeat").read_text()
    counts = []
    for target in ("fpga", "asic"):
        export(tmp_path, Config("fused", adc_bits=12), target=target)
        text = (tmp_path / "datasheet.md").read_text()
        assert "`sample_ready` (out) | 12, 1, 1 |" in text and "There are none" in text
        counts.append(re.search(r"([\d,]+) bits of RAM", text)[1])
    assert counts[0] == counts[1] != "0"


def test_the_datasheet_counts_the_flip_flops_that_the_netlist_has(tmp_path):
    export(tmp_path, LANGEVIN, target="tinytapeout")
    (count,) = re.findall(r"It has (\d+) flip-flops", (tmp_path / "datasheet.md").read_text())
    assert 0.95 * project(LANGEVIN).flip_flops <= int(count) <= project(LANGEVIN).flip_flops


def test_an_fpgas_synchronisers_are_marked_and_constrained(monitored):
    stages = re.findall(r"^.*\breg .*stage\d\b.*$", (monitored / "ecg.v").read_text(), re.M)
    assert len(stages) >= 20 and all('ASYNC_REG = "TRUE"' in line for line in stages)
    for kind in ("sdc", "xdc"):
        text = (monitored / f"ecg.{kind}").read_text()
        assert "pclk" in text and "detector_clk" in text and text.count("set_max_delay") == 2


@pytest.mark.parametrize("target", ["fpga", "asic"])
@pytest.mark.parametrize("timescale", ["`timescale 1ps / 1ps\n", ""])
def test_verilator_takes_it_beside_a_top_with_a_time_scale_or_without(target, timescale, tmp_path):
    export(tmp_path, LANGEVIN, target=target, name="ecg")
    (tmp_path / "top.v").write_text(f"{timescale}module top; ecg ecg (); endmodule\n")
    ours = (tmp_path / "files.f").read_text().split() if target == "asic" else ["ecg.v"]
    assert all("`timescale" in (tmp_path / path).read_text() for path in ours)
    for sources in (["top.v", *ours], [*ours, "top.v"]):
        run_verilator(["--lint-only", "-Wno-PINMISSING", "--top-module", "top", *sources], tmp_path)


@pytest.mark.slow
def test_the_datasheet_lists_synchronisers_of_non_volatile_flip_flops(tmp_path):
    export(tmp_path, LANGEVIN, top="soc", target="asic")
    assert "`mcu_uart_rx_to_mcu`" in (tmp_path / "datasheet.md").read_text()


def test_a_chips_peripheral_has_every_port_constrained_and_both_clocks_for_librelane(tmp_path):
    export(tmp_path, LANGEVIN, bus="apb", name="ecg", target="asic", monitor=True)
    groups = re.findall(
        r"get_ports \{?(.*?)\}?\]$", (tmp_path / "constraints.sdc").read_text(), re.M
    )
    ports = inventory((tmp_path / "rtl/ecg.v").read_text(), "ecg").ports
    assert set(" ".join(groups).replace("[*]", "").split()) == {port.name for port in ports}
    settings = json.loads((tmp_path / "librelane.json").read_text())
    assert (settings["DESIGN_NAME"], settings["CLOCK_PORT"]) == ("ecg", ["pclk", "detector_clk"])
    assert all((tmp_path / p.removeprefix("dir::")).is_file() for p in settings["VERILOG_FILES"])
