"""Recordings through the detector: one run, many in parallel, their figures and their files."""

from .run import ENGINES, FLUSH_S, Acquisition, Replayed, Setup, replay

__all__ = ["ENGINES", "FLUSH_S", "Acquisition", "Replayed", "Setup", "replay"]
