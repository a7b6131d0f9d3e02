# Two unrelated clocks, in nanoseconds.
create_clock -name clk -period 30517.578 [get_ports clk]
create_clock -name fast_clk -period 41.666 [get_ports fast_clk]
set_clock_uncertainty -hold 0.25 [all_clocks]

# Control bits cross through two-flip-flop synchronisers, and data only while those hold it still.
# One fast period bounds the data's skew, so that it has arrived when its control bit has.
set_max_delay 41.666 -from [get_clocks clk] -to [get_clocks fast_clk]
set_max_delay 41.666 -from [get_clocks fast_clk] -to [get_clocks clk]
set_false_path -hold -from [get_clocks clk] -to [get_clocks fast_clk]
set_false_path -hold -from [get_clocks fast_clk] -to [get_clocks clk]
set_false_path -from [get_ports {rx lead_off${asynchronous}}]
# The reset reaches the fast domain only by asynchronous pins, and a synchroniser releases it.
set_false_path -to [get_clocks fast_clk] -from [get_ports rst]

set_input_delay -clock clk 1000 [get_ports {rst ${inputs}}]
set_input_delay -clock fast_clk 10 [get_ports {load*${fast_inputs}}]
set_output_delay -clock clk 1000 [get_ports {power oscillator convert converter_sleep beat${outputs}}]
set_output_delay -clock fast_clk 10 [get_ports {tx phase* nvram_*${fast_outputs}}]
