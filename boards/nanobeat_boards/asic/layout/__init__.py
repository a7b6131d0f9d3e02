"""From a mapped netlist to a routed, timed and checked layout in SG13G2. Lengths are in nm."""
