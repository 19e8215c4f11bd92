"""The outputs' own health, told to the outputs that still work."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from rtfreq._core.reports import OUTPUT_FAILURE, Event, Status
from rtfreq._core.track import Track
from rtfreq._pipeline.outlet import Outlet


class Troubles:
    def __init__(self, outlets: Sequence[Outlet]) -> None:
        self.latest: Track | None = None  # the last rows, which date the events
        self._outlets = outlets
        self._raised: dict[str, Event] = {}
        self._counted: dict[str, int] = {}  # what each outlet had dropped when its last trouble ended

    def report(self, status: Status) -> Iterator[Event | Status]:
        """An event for each trouble that has begun or ended, and then the status with those that last."""
        troubles = {outlet.name: trouble for outlet in self._outlets if (trouble := outlet.trouble)}
        dropped = {outlet.name: outlet.dropped for outlet in self._outlets if outlet.dropped}
        for outlet in self._outlets:
            if outlet.name in troubles and outlet.name not in self._raised:
                unit = f"{outlet.counts} for {outlet.name}"
                self._raised[outlet.name] = Event(OUTPUT_FAILURE, status.time, unit=unit, utc=self._utc(status.time))
                yield self._raised[outlet.name]
        for name in [name for name in self._raised if status.finished or name not in troubles]:
            before, self._counted[name] = self._counted.get(name, 0), dropped.get(name, 0)
            event = self._raised.pop(name)
            utc = self._utc(event.start) if event.utc is None else event.utc  # it may have begun before any row
            yield dataclasses.replace(event, end=status.time, value=self._counted[name] - before, utc=utc)
        yield dataclasses.replace(status, dropped=dropped, troubles=troubles) if dropped or troubles else status

    def _utc(self, time: float) -> np.datetime64 | None:
        if self.latest is None or "utc" not in self.latest:
            return None
        return self.latest.utc[-1] + np.timedelta64(round((time - self.latest.time[-1]) * 1e6), "us")
