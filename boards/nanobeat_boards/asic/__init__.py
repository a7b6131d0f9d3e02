"""Verilog for an ASIC flow, and its area and power in standard cells."""
