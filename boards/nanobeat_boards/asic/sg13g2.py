"""The wrapper modules in IHP's open SG13G2 process, and a model of its two-port macro."""

from nanobeat_hdl.soc.nonvolatile import cell_model

CELL_LIBRARY = "ihp-sg13g2/libs.ref/sg13g2_stdcell/lib/sg13g2_stdcell_typ_1p20V_25C.lib"
MACRO_FOLDER = "ihp-sg13g2/libs.ref/sg13g2_sram"
#: By address width. All are a byte wide: the wider macros leak twice as much.
MACROS = {8: "RM_IHPSG13_2P_256x8_c2_bm_bist", 9: "RM_IHPSG13_2P_512x8_c2_bm_bist"}
_BIST = {"EN": 1, "CLK": 1, "MEN": 1, "WEN": 1, "REN": 1, "DIN": 8, "BM": 8}


def macro_library(macro: str) -> str:
    return f"{MACRO_FOLDER}/lib/{macro}_typ_1p20V_25C.lib"


def _heading(wrapper: str) -> str:
    """A wrapper's ports, as its behavioural model declares them."""
    model = cell_model(wrapper)
    return model[model.index("module ") : model.index("\n);\n") + 4].replace(
        "output reg", "output wire"
    )


def clock_gate(cell: str = "sg13g2_lgcp_1", pins: tuple[str, ...] = ("GATE", "CLK", "GCLK")) -> str:
    """`pins` are the enable, the clock and the gated clock; any after them are tied low."""
    nets = ["enable", "clk", "gated_clk", *["1'b0"] * (len(pins) - 3)]
    connections = ", ".join(f".{pin}({net})" for pin, net in zip(pins, nets, strict=True))
    return f"{_heading('nanobeat_clock_gate')}  {cell} gate ({connections});\nendmodule\n"


def _macro(address_bits: int, a: tuple[str, ...], b: tuple[str, ...]) -> str:
    """Each port is given as address, write, read, write data and read data."""
    lines = []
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
        lines += [f"          .{port}_{pin}({net})" for pin, net in pins.items()]
    return f"      {MACROS[address_bits]} macro (\n" + ",\n".join(lines) + "\n      );"


def sram() -> str:
    halves = [
        (f"{{address, 1'b{half}}}", "a_write", "b_read", f"a_write_data[{bits}]", f"b_data[{bits}]")
        for half, bits in enumerate(("7:0", "15:8"))
    ]
    a = ("a_address", "a_write", "a_read", "a_write_data", "a_data")
    b = ("b_address", "1'b0", "b_read", "8'd0", "b_data")
    bank_a = (
        "a_address[8:0]",
        "(a_write && a_here)",
        "(a_read && a_here)",
        "a_write_data",
        "a_all[8*n+:8]",
    )
    bank_b = ("b_address[8:0]", "1'b0", "(b_read && b_here)", "8'd0", "b_all[8*n+:8]")
    return f"""{_heading("nanobeat_sram_2p")}  genvar n;
  generate
    if (ONE_AT_A_TIME != 0 && WIDTH == 16) begin : split
      // One macro's two ports each take a byte of the word.
      wire [6:0] address = a_write ? a_address : b_address;
      assign a_data = 16'd0;
{_macro(8, *halves)}
    end else if (ADDRESS_BITS == 8) begin : short
{_macro(8, a, b)}
    end else if (ADDRESS_BITS == 9) begin : single
{_macro(9, a, b)}
    end else begin : banked
      localparam BANKS = 1 << (ADDRESS_BITS - 9);
      wire [8*BANKS-1:0] a_all, b_all;
      reg [ADDRESS_BITS-10:0] a_bank, b_bank;
      always @(posedge clk) begin
        if (a_read) a_bank <= a_address[ADDRESS_BITS-1:9];
        if (b_read) b_bank <= b_address[ADDRESS_BITS-1:9];
      end
      assign a_data = a_all[8*a_bank+:8];
      assign b_data = b_all[8*b_bank+:8];
      for (n = 0; n < BANKS; n = n + 1) begin : bank
        wire a_here = a_address[ADDRESS_BITS-1:9] == n;
        wire b_here = b_address[ADDRESS_BITS-1:9] == n;
{_macro(9, bank_a, bank_b)}
      end
    end
  endgenerate
endmodule
"""


def macro_model(address_bits: int) -> str:
    """What the macro does with its self-test off, for simulating a netlist."""
    inputs = {
        "CLK": 1,
        "ADDR": address_bits,
        "MEN": 1,
        "WEN": 1,
        "REN": 1,
        "DIN": 8,
        "BM": 8,
        "DLY": 1,
    }
    inputs |= {f"BIST_{pin}": bits for pin, bits in (_BIST | {"ADDR": address_bits}).items()}
    ports = [f"input [{bits - 1}:0] {port}_{pin}" for port in "AB" for pin, bits in inputs.items()]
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
