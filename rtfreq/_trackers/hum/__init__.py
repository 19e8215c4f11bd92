"""The grid frequency from hum in an ordinary recording."""

from rtfreq._trackers.hum.tracker import HumTracker

__all__ = ["HumTracker"]
