"""Signals that are made or mixed here: synthetic ECG, and recorded noise."""
