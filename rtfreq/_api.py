"""The library's entry points."""

from typing import Any

from numpy.typing import ArrayLike

from rtfreq._track import Track
from rtfreq._trackers import find_method
from rtfreq._trackers.base import Tracker


def tracker(method: str, rate: float, **options: Any) -> Tracker:
    """A streaming tracker for samples that come at `rate` per second. Options are in seconds and hertz."""
    tracker_class = find_method(method).tracker_class()
    return tracker_class(rate, tracker_class.Options.parse(options))


def track(samples: ArrayLike, rate: float, method: str = "aml", **options: Any) -> Track:
    """The rows for a whole array, shaped (n,) or (n, channels)."""
    streaming = tracker(method, rate, **options)
    rows, last = streaming.process(samples), streaming.flush()
    return Track.concat([rows, last]) if len(last) else rows
