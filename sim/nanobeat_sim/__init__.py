"""Recordings, front-end models, simulation engines, scoring and reports."""
