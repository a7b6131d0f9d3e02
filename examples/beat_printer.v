// The exported detector inside one's own Verilog: prints the beats of four synthetic pulses.
module beat_printer;
  reg clk = 0, rst = 1;
  reg [16:0] cycle = 0;  // 256 cycles to a sample, 128 samples to a second
  wire [6:0] place = cycle[14:8];
  wire beat_valid;
  wire [15:0] beat_time;

  nanobeat_detector detector (
      .clk(clk), .rst(rst),
      .sample(place >= 40 && place <= 42 ? 10'd125 : 10'd0),
      .sample_valid(cycle[7:0] == 255), .sample_ready(),
      .beat_valid(beat_valid), .beat_ready(1'b1), .beat_time(beat_time),
      .beat_interval(), .beat_correlation(), .beat_unlike(), .beat_ventricular(),
      .no_signal(), .idle(), .adc_sleep(), .rate(), .rate_valid()
  );

  always #1 clk = !clk;
  always @(posedge clk) begin
    rst   <= 0;
    cycle <= cycle + 1;
    if (!rst && beat_valid) $display("beat at sample %0d", beat_time);
    if (&cycle) $finish;
  end
endmodule
