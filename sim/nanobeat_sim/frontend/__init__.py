"""Behavioural models of what lies between the skin and the detector."""
