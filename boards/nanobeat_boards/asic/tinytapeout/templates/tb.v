// The project's pins, for test.py to drive.
`timescale 1ns / 1ps
module tb;
  reg clk, rst_n, ena;
  reg [7:0] ui_in, uio_in;
  wire [7:0] uo_out, uio_out, uio_oe;

  ${module} project (
      .clk(clk), .rst_n(rst_n), .ena(ena),
      .ui_in(ui_in), .uo_out(uo_out),
      .uio_in(uio_in), .uio_out(uio_out), .uio_oe(uio_oe)
  );
endmodule
