"""Firmware of the MCU, its build, and the formats that it stores and sends."""
