"""The normally-off SoC."""
