"""An export as others take it in: under their own name, on a bus, with a FuseSoC core."""
