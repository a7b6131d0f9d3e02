"""Pin-level models of the parts around the SoC, and a phone that reads the tag."""
