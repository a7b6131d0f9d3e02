// Programs nanobeat_soc, lets it log a synthetic ECG through several sleeps, asks for the log over
// the UART, and compares the answer with the model's.
// Run it in the folder above this one:  iverilog -g2005 -f files.f test/testbench.v && vvp a.out
`timescale 1ns / 1ps
module testbench;
  localparam SAMPLES = ${samples}, SAMPLE_BITS = ${sample_bits};
  localparam REQUEST = ${request}, ANSWER = ${answer}, WORDS = ${words};

  reg [31:0] firmware[0:WORDS-1];
  reg [SAMPLE_BITS-1:0] samples[0:SAMPLES-1];
  reg [7:0] request[0:REQUEST-1], expected[0:ANSWER-1];
  reg clk = 0, fast_clk = 0, rst = 0, rx = 1, sample_valid = 0, load = 1, load_write = 0;
  reg [SAMPLE_BITS-1:0] sample = 0;
  reg [13:0] load_address = 0;
  reg [7:0] received;
  wire oscillator, convert, tx;
  wire [3:0] phase;
  wire [SAMPLE_BITS-1:0] dac;
  wire comparator = {!sample[SAMPLE_BITS-1], sample[SAMPLE_BITS-2:0]} >= dac;
  integer taken = 0, errors = 0, index, position;

  nanobeat_soc soc (
      .clk(clk), .rst(rst), .fast_clk(fast_clk), .oscillator(oscillator), .power(),
      .convert(convert), .converter_sleep(), ${front_end}
      .lead_off(1'b0), .rx(rx), .tx(tx), .beat(),
      .load(load), .load_write(load_write), .load_address(load_address),
      .load_data(firmware[load_address]), .phase(phase), .nvram_read(), .nvram_write()
  );

  always #15259 clk = !clk;
  always begin
    wait (oscillator === 1'b1 || fast_clk);
    #20.833 fast_clk = !fast_clk;
  end

  always @(negedge clk) begin
    sample_valid = convert === 1'b1 && taken < SAMPLES;
    if (sample_valid) begin
      sample = samples[taken];
      taken  = taken + 1;
    end
  end

  initial begin
    repeat (${seconds} + 1) #1000000000;
    $$display("FAIL: no whole answer");
    $$finish;
  end

  initial begin
    $$readmemh("firmware.hex", firmware);
    $$readmemh("test/samples.hex", samples);
    $$readmemh("test/request.hex", request);
    $$readmemh("test/answer.hex", expected);
    #1 rst = 1;
    repeat (2) @(negedge clk);
    rst = 0;
    wait (phase === 4'd3);
    for (index = 0; index < WORDS; index = index + 1) begin
      @(negedge fast_clk) load_write = 0;
      @(negedge fast_clk) {load_write, load_address} = {1'b1, index[13:0]};
    end
    @(negedge fast_clk) {load, load_write} = 2'b00;

    wait (taken == SAMPLES);
    for (index = 0; index < 10 * REQUEST; index = index + 1) begin
      rx = {1'b1, request[index/10], 1'b0} >> index % 10;
      #1000;
    end
    for (index = 0; index < ANSWER; index = index + 1) begin
      @(negedge tx) #500;
      for (position = 0; position < 8; position = position + 1) #1000 received[position] = tx;
      #1000 if (received !== expected[index]) errors = errors + 1;
    end
    if (errors == 0) $$display("PASS: %0d bytes of log", ANSWER);
    else $$display("FAIL: %0d wrong bytes", errors);
    $$finish;
  end
endmodule
