"""The episode monitor's Python twin, file for file with the C in `src/monitor/`."""

from .episodes import Episode, Kind
from .limits import DEFAULT_LIMITS, TICK_HZ, Limits
from .monitor import Monitor

__all__ = ["DEFAULT_LIMITS", "TICK_HZ", "Episode", "Kind", "Limits", "Monitor"]
