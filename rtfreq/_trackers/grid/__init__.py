"""Synchrophasors of the mains voltage, and the events that they show."""

from rtfreq._trackers.grid.monitor import GridMonitor
from rtfreq._trackers.grid.tracker import GridTracker

__all__ = ["GridMonitor", "GridTracker"]
