// Behavioural model of a word of non-volatile flip-flops. Not for synthesis.
// While the power is off the outputs are random, and only a recall brings the stored word back.
module nanobeat_nvff #(
    parameter WIDTH = 1
) (
    input wire clk,
    input wire power,
    input wire store,
    input wire recall,
    input wire [WIDTH-1:0] d,
    output reg [WIDTH-1:0] q
);
  reg [WIDTH-1:0] capacitors;

  /* verilator lint_off WIDTHTRUNC */  // More random bits than any word needs.
  always @(posedge clk or negedge power)
    if (!power) q <= {$random, $random};
    else begin
      q <= recall ? capacitors : d;
      if (store) capacitors <= q;
    end
  /* verilator lint_on WIDTHTRUNC */
endmodule
