// Behavioural model of the SoC's buffers: a write port with byte enables and a read port, each on
// its own clock. Read data stays until the next read. Contents start undefined.
module nanobeat_sram_2clk #(
    parameter ADDRESS_BITS = 8,
    parameter WIDTH = 32
) (
    input wire write_clk,
    input wire [WIDTH/8-1:0] write,
    input wire [ADDRESS_BITS-1:0] write_address,
    input wire [WIDTH-1:0] write_data,
    input wire read_clk,
    input wire read,
    input wire [ADDRESS_BITS-1:0] read_address,
    output reg [WIDTH-1:0] read_data
);
  reg [WIDTH-1:0] cells[0:(1<<ADDRESS_BITS)-1];
  integer lane;

  always @(posedge write_clk)
    for (lane = 0; lane < WIDTH / 8; lane = lane + 1)
      if (write[lane]) cells[write_address][8*lane+:8] <= write_data[8*lane+:8];

  always @(posedge read_clk) if (read) read_data <= cells[read_address];
endmodule
