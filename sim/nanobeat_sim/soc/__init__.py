"""The whole SoC in simulation."""
