"""Results against their references."""

from .beats import (
    EC57_LEARNING_S,
    WINDOW_S,
    Comparison,
    Indices,
    Reference,
    Score,
    average,
    compare,
)

__all__ = [
    "EC57_LEARNING_S",
    "WINDOW_S",
    "Comparison",
    "Indices",
    "Reference",
    "Score",
    "average",
    "compare",
]
