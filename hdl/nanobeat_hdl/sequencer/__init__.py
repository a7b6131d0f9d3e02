"""A small microcoded machine for decisions that are rare, and too long to wire up."""
