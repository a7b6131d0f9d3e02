"""Training of the `learned` detector's network."""
