"""The episode monitor's Python twin, file for file with the C in `src/monitor/`."""

from .episodes import Episode, Kind
from .limits import TICK_HZ
from .monitor import Monitor

__all__ = ["TICK_HZ", "Episode", "Kind", "Monitor"]
