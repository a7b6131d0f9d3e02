"""Peripherals: converters, front-end control and the UART."""
