"""Gateware of the nanobeat heartbeat detector and SoC, each block beside its bit-exact model."""
