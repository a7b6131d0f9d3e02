// One's own design around the exported detector: a lamp that changes at every beat.
// It takes a beat only in every eighth cycle, so the detector has to hold it.
module beat_lamp (
    input wire clk,
    input wire rst,
    input wire [9:0] adc_code,
    input wire adc_valid,
    output wire adc_ready,
    output reg lamp
);
  reg [2:0] turn;
  wire beat_valid;
  wire beat_ready = turn == 0;

  nanobeat_detector detector (
      .clk(clk), .rst(rst),
      .sample(adc_code), .sample_valid(adc_valid), .sample_ready(adc_ready),
      .beat_valid(beat_valid), .beat_ready(beat_ready),
      .beat_time(), .beat_interval(), .beat_correlation(), .beat_unlike(), .beat_ventricular(),
      .no_signal(), .idle(), .adc_sleep(), .rate(), .rate_valid()
  );

  always @(posedge clk) begin
    turn <= rst ? 3'd0 : turn + 3'd1;
    lamp <= !rst && (lamp ^ (beat_valid && beat_ready));
  end
endmodule
