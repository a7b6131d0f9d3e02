"""Finding recordings and reading them, a piece at a time."""
