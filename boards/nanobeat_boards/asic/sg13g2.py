"""The wrapper modules in IHP's open SG13G2 process, and a model of its two-port macro."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from nanobeat_hdl.errors import NanobeatError
from nanobeat_hdl.soc.nonvolatile import cell_model

#: How the libraries of the standard cells and of the macros name each corner.
CORNERS = {
    "typical": ("typ_1p20V_25C", "typ_1p20V_25C"),
    "slow": ("slow_1p08V_125C", "slow_1p08V_125C"),
    "fast": ("fast_1p32V_m40C", "fast_1p32V_m55C"),
}
CELL_FOLDER = "ihp-sg13g2/libs.ref/sg13g2_stdcell"
CELL_LIBRARY = f"{CELL_FOLDER}/lib/sg13g2_stdcell_{CORNERS['typical'][0]}.lib"
TECHNOLOGY_LEF = f"{CELL_FOLDER}/lef/sg13g2_tech.lef"
LAYER_MAP = "ihp-sg13g2/libs.tech/klayout/tech/sg13g2.map"
MACRO_FOLDER = "ihp-sg13g2/libs.ref/sg13g2_sram"
#: By address width. All are a byte wide: the wider macros leak twice as much.
MACROS = {8: "RM_IHPSG13_2P_256x8_c2_bm_bist", 9: "RM_IHPSG13_2P_512x8_c2_bm_bist"}
#: The size of each in µm.
MACRO_SIZES = {MACROS[8]: (278.51, 136.97), MACROS[9]: (261.17, 219.77)}
CLOCK_GATE = ("sg13g2_lgcp_1", "GATE", "CLK", "GCLK")
TEST_CLOCK_GATE = ("sg13g2_slgcp_1", "GATE", "CLK", "GCLK", "SCE")
#: The width of each input of a wrapper's BIST port, of which it has an `a` and a `b`.
BIST_PORT = {"address": max(MACROS), "write": 1, "read": 1, "write_data": 8, "mask": 8}
_MOST_BANKS = 4
_BIST = {"EN": 1, "CLK": 1, "MEN": 1, "WEN": 1, "REN": 1, "DIN": 8, "BM": 8}


def macro_library(macro: str, corner: str = "typical") -> str:
    return f"{MACRO_FOLDER}/lib/{macro}_{CORNERS[corner][1]}.lib"


def libraries(corner: str, macros: Iterable[str]) -> list[str]:
    cells = f"{CELL_FOLDER}/lib/sg13g2_stdcell_{CORNERS[corner][0]}.lib"
    return [cells, *(macro_library(macro, corner) for macro in macros)]


def views(kind: str, macros: Iterable[str]) -> list[str]:
    """The `lef` or `gds` files of the standard cells, then of each macro."""
    cells = f"{CELL_FOLDER}/{kind}/sg13g2_stdcell.{kind}"
    return [cells, *(f"{MACRO_FOLDER}/{kind}/{macro}.{kind}" for macro in macros)]


def pdk_file(path: str) -> Path:
    if not (root := os.environ.get("PDK_ROOT")):
        raise NanobeatError("set PDK_ROOT to the folder that holds ihp-sg13g2")
    if not (found := Path(root) / path).is_file():
        raise NanobeatError(f"{found}: is missing from the process's files under PDK_ROOT")
    return found


def _heading(wrapper: str, more: str = "") -> str:
    """A wrapper's ports, as its behavioural model declares them, and then `more`."""
    model = cell_model(wrapper)
    ports = model[model.index("module ") : model.index("\n);\n")] + (more and f",\n{more}")
    return ports.replace("output reg", "output wire") + "\n);\n"


def bist_ports(macros: str) -> str:
    """Of a wrapper. Each of its `macros` has a bit of `bist_select`, and a byte of the data."""
    ports = ["input wire bist_clk", "input wire bist_enable"]
    ports.append(f"input wire [({macros})-1:0] bist_select")
    for port in "ab":
        for pin, bits in BIST_PORT.items():
            ports.append(f"input wire {f'[{bits - 1}:0] ' * (bits > 1)}bist_{port}_{pin}")
        ports.append(f"output wire [8*({macros})-1:0] bist_{port}_data")
    return ",\n".join(f"    {port}" for port in ports)


def clock_gate(cell: str = CLOCK_GATE[0], pins: tuple[str, ...] = CLOCK_GATE[1:]) -> str:
    """`pins` are the enable, the clock and the gated clock; any after them are tied low."""
    nets = ["enable", "clk", "gated_clk", *["1'b0"] * (len(pins) - 3)]
    connections = ", ".join(f".{pin}({net})" for pin, net in zip(pins, nets, strict=True))
    return f"{_heading('nanobeat_clock_gate')}  {cell} gate ({connections});\nendmodule\n"


def clock_gate_with_test_pin() -> str:
    cell, *pins = TEST_CLOCK_GATE
    nets = ["enable", "clk", "gated_clk", "test_enable"]
    connections = ", ".join(f".{pin}({net})" for pin, net in zip(pins, nets, strict=True))
    heading = _heading("nanobeat_clock_gate", "    input  wire test_enable")
    return f"{heading}  {cell} gate ({connections});\nendmodule\n"


def _bist_pins(port: str, address_bits: int, number: int) -> dict[str, str]:
    return {
        "BIST_EN": "bist_enable",
        "BIST_CLK": "bist_clk",
        "BIST_MEN": f"bist_select[{number}] & (bist_{port}_write | bist_{port}_read)",
        "BIST_WEN": f"bist_{port}_write",
        "BIST_REN": f"bist_{port}_read",
        "BIST_DIN": f"bist_{port}_write_data",
        "BIST_BM": f"bist_{port}_mask",
        "BIST_ADDR": f"bist_{port}_address[{address_bits - 1}:0]",
    }


def _macro(
    address_bits: int, a: tuple[str, ...], b: tuple[str, ...], dft: bool, number: int = 0
) -> str:
    """Each port is given as address, write, read, write data and read data."""
    lines, taps = [], ""
    for port, (address, write, read, write_data, data) in (("A", a), ("B", b)):
        pins = {
            "CLK": "clk",
            "ADDR": address,
            "MEN": f"{write} | {read}",
            "WEN": write,
            "REN": read,
        }
        pins |= {"DIN": write_data, "DOUT": data, "BM": "8'hff", "DLY": "1'b1"}
        pins |= {
            f"BIST_{pin}": f"{bits}'d0" for pin, bits in (_BIST | {"ADDR": address_bits}).items()
        }
        if dft:
            pins |= _bist_pins(port.lower(), address_bits, number)
            taps += f"      assign bist_{port.lower()}_data[{8 * number}+:8] = {data};\n"
        lines += [f"          .{port}_{pin}({net})" for pin, net in pins.items()]
    return f"{taps}      {MACROS[address_bits]} macro (\n" + ",\n".join(lines) + "\n      );"


def sram(dft: bool = False) -> str:
    """With `dft` the macros' BIST ports are the wrapper's. Without, they are tied low."""
    halves = [
        (f"{{address, 1'b{half}}}", "a_write", "b_read", f"a_write_data[{bits}]", f"b_data[{bits}]")
        for half, bits in enumerate(("7:0", "15:8"))
    ]
    a = ("a_address", "a_write", "a_read", "a_write_data", "a_data")
    b = ("b_address", "1'b0", "b_read", "8'd0", "b_data")
    banks = ""
    for n in range(_MOST_BANKS):
        a_here, b_here = (f"{port}_address[ADDRESS_BITS-1:9] == {n}" for port in "ab")
        byte = f"all[{8 * n + 7}:{8 * n}]"
        write, read = f"(a_write && {a_here})", f"(a_read && {a_here})"
        bank_a = ("a_address[8:0]", write, read, "a_write_data", f"a_{byte}")
        bank_b = ("b_address[8:0]", "1'b0", f"(b_read && {b_here})", "8'd0", f"b_{byte}")
        macro = _macro(9, bank_a, bank_b, dft, n)
        banks += f"      if (BANKS > {n}) begin : bank{n}\n{macro}\n      end\n"
    count = "ADDRESS_BITS > 9 ? 1 << (ADDRESS_BITS - 9) : 1"
    heading = _heading("nanobeat_sram_2p", bist_ports(count) * dft)
    # With `else if`, tools would disagree on the instances' paths.
    return f"""{heading}  localparam SPLIT = ONE_AT_A_TIME != 0 && WIDTH == 16;
  generate
    if (SPLIT) begin : split
      // One macro's two ports each take a byte of the word.
      wire [6:0] address = a_write ? a_address : b_address;
      assign a_data = 16'd0;
{_macro(8, halves[0], halves[1], dft)}
    end
    if (!SPLIT && ADDRESS_BITS <= 8) begin : short
{_macro(8, a, b, dft)}
    end
    if (!SPLIT && ADDRESS_BITS == 9) begin : single
{_macro(9, a, b, dft)}
    end
    if (!SPLIT && ADDRESS_BITS > 9) begin : banked
      localparam BANKS = 1 << (ADDRESS_BITS - 9);
      wire [8*BANKS-1:0] a_all, b_all;
      reg [ADDRESS_BITS-10:0] a_bank, b_bank;
      always @(posedge clk) begin
        if (a_read) a_bank <= a_address[ADDRESS_BITS-1:9];
        if (b_read) b_bank <= b_address[ADDRESS_BITS-1:9];
      end
      assign a_data = a_all[8*a_bank+:8];
      assign b_data = b_all[8*b_bank+:8];
{banks}    end
  endgenerate
endmodule
"""


def shared_sram(dft: bool = False) -> str:
    """With `dft` as `sram`."""
    low = ("{address, 1'b0}", "write", "read", "write_data[7:0]", "data[7:0]")
    high = ("b_address", "(write | byte_write)", "(read | byte_read)", "b_write_data", "data[15:8]")
    return f"""{_heading("nanobeat_sram_shared", bist_ports("1") * dft)}\
  // The macro's two ports each take a byte of a word, and port B takes every single byte.
  wire [7:0] b_address = write || read ? {{address, 1'b1}} : byte_address;
  wire [7:0] b_write_data = write ? write_data[15:8] : byte_write_data;
  assign byte_data = data[15:8];
{_macro(8, low, high, dft)}
endmodule
"""


def srams(dft: bool = False) -> dict[str, str]:
    """Each SRAM wrapper that the process has macros for, by its name."""
    return {"nanobeat_sram_2p": sram(dft), "nanobeat_sram_shared": shared_sram(dft)}


def macros_within(module: str, parameters: Mapping[str, int]) -> dict[str, str]:
    """The macros within an instance, by their paths. There are none unless it is one of `srams`."""
    if module == "nanobeat_sram_2p":
        return macros_of(parameters["ADDRESS_BITS"], parameters["WIDTH"])
    return {"macro": MACROS[8]} if module == "nanobeat_sram_shared" else {}


def macros_of(address_bits: int, width: int) -> dict[str, str]:
    """The macros within a `sram` of this shape, by their paths."""
    if width == 16:
        assert address_bits < 8, "the words do not fit one macro"
        return {"split.macro": MACROS[8]}
    if address_bits <= 9:
        return {"short.macro": MACROS[8]} if address_bits < 9 else {"single.macro": MACROS[9]}
    return {f"banked.bank{n}.macro": MACROS[9] for n in range(1 << (address_bits - 9))}


def _macro_inputs(address_bits: int) -> list[str]:
    widths = {"CLK": 1, "ADDR": address_bits, "MEN": 1, "WEN": 1, "REN": 1, "DIN": 8, "BM": 8}
    widths["DLY"] = 1
    widths |= {f"BIST_{pin}": bits for pin, bits in (_BIST | {"ADDR": address_bits}).items()}
    return [
        f"input {f'[{bits - 1}:0] ' * (bits > 1)}{port}_{pin}"
        for port in "AB"
        for pin, bits in widths.items()
    ]


def macro_header(address_bits: int) -> str:
    """The macro's ports alone, for a tool that takes it as a black box."""
    ports = [*_macro_inputs(address_bits), "output [7:0] A_DOUT", "output [7:0] B_DOUT"]
    lines = ",\n".join(f"    {port}" for port in ports)
    module = f"module {MACROS[address_bits]} (\n{lines}\n);\nendmodule\n"
    return f"/// sta-blackbox\n(* blackbox *)\n{module}"


def macro_model(address_bits: int) -> str:
    """What the macro does with its self-test off, for simulating a netlist."""
    ports = _macro_inputs(address_bits)
    body = "".join(
        f"    if ({p}_MEN && {p}_WEN) cells[{p}_ADDR] <= {p}_DIN;\n"
        f"    if ({p}_MEN && {p}_REN) {p}_DOUT <= cells[{p}_ADDR];\n"
        for p in "AB"
    )
    return (
        f"module {MACROS[address_bits]} ({', '.join(ports)}, output reg [7:0] A_DOUT, B_DOUT);\n"
        f"  reg [7:0] cells[0:{(1 << address_bits) - 1}];\n"
        f"  always @(posedge A_CLK) begin\n{body}  end\nendmodule\n"
    )
