// The detector's SRAM of 128 words whose bytes can also be reached singly; an even address is a
// low byte. At most one strobe is high in a cycle. Read data stays until the next read of either
// kind. Contents start undefined.
// It is made here of two other wrappers, so a process need not supply it. One that does can use a
// single macro, as sg13g2/ does.
module nanobeat_sram_shared (
    input wire clk,
    input wire [6:0] address,
    input wire write,
    input wire [15:0] write_data,
    input wire read,
    output wire [15:0] data,
    input wire [7:0] byte_address,
    input wire byte_write,
    input wire [7:0] byte_write_data,
    input wire byte_read,
    output wire [7:0] byte_data
);
  wire [6:0] word = byte_write || byte_read ? byte_address[7:1] : address;
  wire [15:0] unused_data;
  reg high;

  always @(posedge clk) if (byte_read) high <= byte_address[0];
  assign byte_data = high ? data[15:8] : data[7:0];

  genvar n;
  generate
    for (n = 0; n < 2; n = n + 1) begin : lane
      wire here = byte_address[0] == (n != 0);
      nanobeat_sram_2p #(.ADDRESS_BITS(7), .WIDTH(8), .ONE_AT_A_TIME(1)) bytes (
          .clk(clk),
          .a_address(word),
          .a_write(write || byte_write && here),
          .a_write_data(byte_write ? byte_write_data : write_data[8*n+:8]),
          .a_read(1'b0),
          .a_data(unused_data[8*n+:8]),
          .b_address(word),
          .b_read(read || byte_read && here),
          .b_data(data[8*n+:8])
      );
    end
  endgenerate
endmodule
