"""Recordings through the firmware's episode monitor: what it finds, its files, and its fitting."""
