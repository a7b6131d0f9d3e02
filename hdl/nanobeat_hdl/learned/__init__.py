"""The `learned` detector: its microprogram, its network, and the weights that it ships with."""
