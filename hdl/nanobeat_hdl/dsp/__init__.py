"""Signal-path blocks: filters and the arithmetic that they share."""
