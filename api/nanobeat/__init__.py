"""The short way into nanobeat."""
