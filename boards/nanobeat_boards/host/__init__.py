"""The host tool: the same code for a serial port and for the simulated board."""
