// Behavioural model of one 2 KiB 6T-4C macro: 128 rows of 128 cells. Not for synthesis.
//
// Whatever the real cell would not guarantee comes out as random data:
// - the latches after the power has been off;
// - an access with bit lines that were not equalised, or the first one after a recall;
// - a row whose plate lines shared charge with a row that held none;
// - the changing bits of a row whose store the power did not outlast by a cycle.
module nanobeat_nvram_macro (
    input wire clk,
    input wire power,
    input wire select,
    input wire equalise,
    input wire [8:0] address,
    input wire [3:0] write,
    input wire [31:0] write_data,
    output reg [31:0] read_data,
    input wire [6:0] plate_row,
    input wire plate_share,
    input wire plate_drive_a,
    input wire plate_drive_b
);
  reg [127:0] latches[0:127];
  reg [127:0] capacitors[0:127];
  reg [127:0] before_store;
  reg [6:0] last_row;
  reg charged, polarising, equalised, needs_dummy, was_powered;
  integer index;

  wire [6:0] row = address[8:2];
  wire plates_sound = !plate_share || (charged && plate_row == last_row + 7'd1);

  function automatic [127:0] noise(input unused);
    noise = {$random, $random, $random, $random};
  endfunction

  /* verilator lint_off BLKSEQ */  // The arrays are private to this one process.
  always @(posedge clk or negedge power)
    if (!power) begin
      if (was_powered !== 1'b0) begin
        if (polarising === 1'b1)
          capacitors[last_row] = capacitors[last_row] ^ ((capacitors[last_row] ^ before_store) & noise(0));
        for (index = 0; index < 128; index = index + 1) latches[index] = noise(0);
        read_data <= $random;
      end
      {was_powered, charged, polarising} <= 3'b000;
    end else begin
      was_powered <= 1'b1;
      charged <= plate_drive_a;
      polarising <= plate_drive_a && plate_drive_b;
      last_row <= plate_row;
      if (plate_drive_a && plate_drive_b) begin
        before_store <= capacitors[plate_row];
        capacitors[plate_row] = plates_sound ? latches[plate_row] : noise(0);
      end else if (plate_drive_a) begin
        latches[plate_row] = plates_sound ? capacitors[plate_row] : noise(0);
        needs_dummy <= 1'b1;
      end

      equalised <= equalise && !select;
      if (select) begin
        needs_dummy <= 1'b0;
        if (equalised && !needs_dummy) read_data <= latches[row][32*address[1:0]+:32];
        else read_data <= $random;
        for (index = 0; index < 4; index = index + 1)
          if (write[index]) latches[row][32*address[1:0]+8*index+:8] = write_data[8*index+:8];
      end
    end
  /* verilator lint_on BLKSEQ */
endmodule
