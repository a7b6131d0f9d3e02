# 32.768 kHz, in nanoseconds. Setup time is no concern at this speed; hold time is.
create_clock -name clk -period 30517.578 [get_ports clk]
set_clock_uncertainty -hold 0.25 [get_clocks clk]
set_input_delay -clock clk 1000 [get_ports {rst sample[*] sample_valid beat_ready}]
set_output_delay -clock clk 1000 [all_outputs]
set_load 0.01 [all_outputs]
