"""Riedel's kernel estimator of the instantaneous frequency, on a sliding window."""

from typing import Any

import numpy as np

from rtfreq._limits import check_held_samples
from rtfreq._timeline import Timeline
from rtfreq._track import BASIC_COLUMNS
from rtfreq._trackers.base import Tracker
from rtfreq._trackers.kernel.engine import KernelEngine
from rtfreq._trackers.kernel.layout import Layout
from rtfreq._trackers.kernel.options import KernelOptions


class KernelTracker(Tracker):
    _Options = KernelOptions
    _takes_complex = True

    def __init__(self, rate: float, options: KernelOptions, timeline: Timeline | None = None) -> None:
        super().__init__(rate, options, timeline)
        self._layout = layout = Layout(options, self._rate)
        self.latency = layout.after / self._rate
        self._hop = layout.hop / self._rate
        self._held_samples = layout.before + layout.after
        check_held_samples(self._held_samples)
        self._columns = (*BASIC_COLUMNS, "uncertainty", "phase")
        if options.components or options.near:
            self._columns += ("component",)
        if layout.adaptive:
            self._columns += ("window",)

    def _engine(self, start: int, dtype: np.dtype[Any]) -> KernelEngine:
        return KernelEngine(self._layout, start, dtype)
