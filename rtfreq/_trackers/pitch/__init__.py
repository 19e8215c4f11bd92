"""The fundamental of a voice or an instrument."""

from rtfreq._trackers.pitch.tracker import PitchTracker

__all__ = ["PitchTracker"]
