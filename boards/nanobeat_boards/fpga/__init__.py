"""Bitstreams for development boards."""
