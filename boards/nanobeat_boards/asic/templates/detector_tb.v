// Feeds nanobeat_detector a synthetic ECG, and compares each beat with the bit-exact model's.
// Run it in the folder above this one:  iverilog -g2005 -f files.f test/testbench.v && vvp a.out
`timescale 1ns / 1ps
module testbench;
  localparam SAMPLES = ${samples}, BEATS = ${beats};
  localparam SAMPLE_BITS = ${sample_bits}, INTERVAL_BITS = ${interval_bits};

  reg [SAMPLE_BITS-1:0] samples[0:SAMPLES-1];
  reg [INTERVAL_BITS+24:0] expected[0:BEATS-1];
  reg clk = 0, rst = 0, sample_valid = 0;
  reg [SAMPLE_BITS-1:0] sample = 0;
  wire sample_ready, beat_valid, idle;
  wire [INTERVAL_BITS+24:0] beat;
  integer sent, seen = 0, errors = 0, cycles = 0;

  nanobeat_detector detector (
      .clk(clk), .rst(rst),
      .sample(sample), .sample_valid(sample_valid), .sample_ready(sample_ready),
      .beat_valid(beat_valid), .beat_ready(1'b1),
      .beat_time(beat[15:0]), .beat_interval(beat[16+:INTERVAL_BITS]),
      .beat_correlation(beat[16+INTERVAL_BITS+:8]), .beat_unlike(beat[INTERVAL_BITS+24]),
      .no_signal(), .idle(idle), .adc_sleep(), .rate(), .rate_valid()
  );

  always #15259 clk = !clk;

  task finish;
    begin
      if (errors == 0 && seen == BEATS) $$display("PASS: %0d beats", seen);
      else $$display("FAIL: %0d errors, %0d of %0d beats", errors, seen, BEATS);
      $$finish;
    end
  endtask

  always @(negedge clk) begin
    cycles = cycles + 1;
    if (cycles > 2 && beat_valid !== 1'b0) begin
      if (beat_valid !== 1'b1 || beat !== expected[seen]) errors = errors + 1;
      seen = seen + 1;
    end
    if (cycles > 512 * SAMPLES) begin
      errors = errors + 1;
      finish;
    end
  end

  initial begin
    $$readmemh("test/samples.hex", samples);
    $$readmemh("test/beats.hex", expected);
    #1 rst = 1;
    @(negedge clk) rst = 0;
    // The beats do not depend on the pace, so each sample follows as soon as the detector rests.
    for (sent = 0; sent < SAMPLES; sent = sent + 1) begin
      @(negedge clk);
      while (idle !== 1'b1 || sample_ready !== 1'b1) @(negedge clk);
      sample = samples[sent];
      sample_valid = 1;
      @(negedge clk) sample_valid = 0;
    end
    while (idle !== 1'b1) @(negedge clk);
    finish;
  end
endmodule
