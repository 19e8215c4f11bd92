"""Engines measure against the stated rate; rows are given against real time, with `utc` if it is known."""

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.table_track import Cells
from rtfreq._core.timeline import ClockFix, Timeline
from rtfreq._dsp.rows import FREQUENCY, TIME
from rtfreq._jit.decorators import exact
from rtfreq._jit.state import State


class Correction(State):
    """A timeline's fixes as they are now, for a table with these `places` of its columns."""

    rate: float
    samples: NDArray[np.float64]  # these four are the fixes' members
    utc_ns: NDArray[np.int64]
    speeds: NDArray[np.float64]
    centres: NDArray[np.float64]
    uncertainty: int  # these three are places, or 0 for none
    rocof: int
    utc: int

    def __init__(self, timeline: Timeline, places: dict[str, int]) -> None:
        fixes = timeline.fixes
        super().__init__(rate=timeline.rate, **{name: places.get(name, 0) for name in ("uncertainty", "rocof", "utc")})
        self.samples = np.array([fix.sample for fix in fixes], np.float64)
        self.utc_ns = np.array([fix.utc_ns or 0 for fix in fixes], np.int64)
        self.speeds = np.array([fix.speed for fix in fixes], np.float64)
        self.centres = np.array([fix.centre for fix in fixes], np.float64)
        self.newest: ClockFix = fixes[-1]
        self.is_needed = timeline.has_utc or any(fix.ppm or fix.centre for fix in fixes)

    @exact
    def apply(self, cells: Cells) -> None:
        """In place."""
        samples, fix = self.samples, len(self.samples) - 1
        for row in range(cells.shape[1] - 1, -1, -1):
            position = cells[TIME, row] * self.rate
            while fix > 0 and position < samples[fix]:
                fix -= 1
            while fix + 1 < len(samples) and position >= samples[fix + 1]:
                fix += 1
            speed = self.speeds[fix]
            cells[FREQUENCY, row] = (cells[FREQUENCY, row] + self.centres[fix]) * speed
            if self.uncertainty:
                cells[self.uncertainty, row] *= speed
            if self.rocof:
                cells[self.rocof, row] *= speed * speed
            if self.utc:
                since = np.int64(np.rint((position - samples[fix]) / (self.rate * speed) * 1e9))
                cells[self.utc, row] = np.int64((self.utc_ns[fix] + since + 500) // 1000).view(np.float64)
