"""The detector as a project for a Tiny Tapeout shuttle in IHP's SG13G2."""
