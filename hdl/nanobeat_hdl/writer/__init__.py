"""Writes Amaranth's RTLIL as Verilog-2005 that is meant to be read and linted.

Yosys's own writer gives each operator a numbered wire, escapes most names, and leaves widths to
Verilog's rules: hundreds of lint warnings, which could only be waived wholesale. This one nests
expressions, states every width, keeps `if` and `case`, and leaves out what nothing reads.
"""
