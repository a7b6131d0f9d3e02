"""Recordings, front-end models, simulation engines, scoring and reports."""

from . import _moved

_moved.install()
