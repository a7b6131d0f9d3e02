"""The measurements behind the docs' tables and figures."""
