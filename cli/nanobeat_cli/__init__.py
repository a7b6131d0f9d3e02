"""The `nanobeat` command."""
