"""How a stream's sample count relates to real time."""

import bisect
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class ClockFix:
    """What is known of the clock from `sample` on, until the next fix.

    A source yields it before that sample, so it reaches the same rows however the stream is cut.
    """

    sample: int
    utc_ns: int | None = None  # of `sample`, since 1970; None where the source has no date
    ppm: float = 0.0  # the true rate is the stated one times 1 + ppm / 1e6
    settled: bool = False
    centre: float = 0.0  # the radio frequency that 0 Hz stands for

    @property
    def speed(self) -> float:
        return 1 + self.ppm * 1e-6


class Timeline:
    """The recent fixes of one stream. Successive fixes may disagree: the system clock can be stepped."""

    def __init__(self, rate: float, *, has_utc: bool = False) -> None:
        self.rate = rate
        self.has_utc = has_utc
        self.fixes = [ClockFix(0)]

    def add(self, fix: ClockFix) -> None:
        if self.fixes[-1].sample == fix.sample:
            self.fixes.pop()
        self.fixes.append(fix)

    def forget(self, before: float) -> None:
        """Drop the fixes that no sample from `before` on needs."""
        del self.fixes[: self._index(before)]

    def speed(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        """True over stated rate at each (fractional) sample position."""
        return np.array([fix.speed for fix in self.fixes])[self._indices(samples)]

    def utc_ns(self, samples: NDArray[np.float64]) -> NDArray[np.int64]:
        which = self._indices(samples)
        origins = np.array([fix.sample for fix in self.fixes])[which]
        anchors = np.array([fix.utc_ns or 0 for fix in self.fixes], np.int64)[which]
        return anchors + np.rint((samples - origins) / (self.rate * self.speed(samples)) * 1e9).astype(np.int64)

    def utc(self, samples: NDArray[np.float64]) -> NDArray[np.datetime64]:
        return ((self.utc_ns(samples) + 500) // 1000).astype("datetime64[us]")

    def _index(self, sample: float) -> int:
        return max(bisect.bisect_right(self.fixes, sample, key=lambda fix: fix.sample) - 1, 0)

    def _indices(self, samples: NDArray[np.float64]) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted([fix.sample for fix in self.fixes], samples, side="right") - 1, 0)
