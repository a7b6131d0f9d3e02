// Behavioural model of the detector's two-port SRAM. Port A writes or reads; port B reads.
// Read data stays until the port's next read. Contents start undefined.
module nanobeat_sram_2p #(
    parameter ADDRESS_BITS = 9,
    parameter WIDTH = 8,
    // 1 promises that port A only writes, and never in a cycle in which port B reads.
    parameter ONE_AT_A_TIME = 0
) (
    input wire clk,
    input wire [ADDRESS_BITS-1:0] a_address,
    input wire a_write,
    input wire [WIDTH-1:0] a_write_data,
    input wire a_read,
    output reg [WIDTH-1:0] a_data,
    input wire [ADDRESS_BITS-1:0] b_address,
    input wire b_read,
    output reg [WIDTH-1:0] b_data
);
  reg [WIDTH-1:0] cells[0:(1<<ADDRESS_BITS)-1];

  always @(posedge clk) begin
    if (a_write) cells[a_address] <= a_write_data;
    if (a_read && ONE_AT_A_TIME == 0) a_data <= cells[a_address];
    if (b_read) b_data <= cells[b_address];
  end
endmodule
