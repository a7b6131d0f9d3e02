"""FPGA targets, the ASIC export and estimate, and the host link."""
