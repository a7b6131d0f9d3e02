"""The machine that the work runs on: its files, its tools, and the user's settings."""
