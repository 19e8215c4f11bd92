"""One channel's rows from its samples as they are."""

import math

import numpy as np

from rtfreq._dsp.history import History
from rtfreq._dsp.samples import Samples
from rtfreq._estimators.sinusoid import AMPLITUDE, CONFIDENCE, FREQUENCY, PHASE, UNCERTAINTY, Estimator, Floats, Frames
from rtfreq._track import Columns
from rtfreq._trackers.framing import first_row
from rtfreq._trackers.tone.layout import Layout


def as_columns(layout: Layout, real: bool, middles: Floats, table: Floats) -> Columns:
    """`middles` are in samples and frequencies in radians per sample. Rows outside the band lose their tone."""
    table[FREQUENCY] *= layout.rate / (2 * math.pi)
    table[UNCERTAINTY] *= layout.rate / (2 * math.pi)
    if layout.has_band:
        low, high = (edge * layout.rate for edge in layout.edges(real))
        # A tone right on an edge is measured now on this side of it, now on that.
        slack = np.minimum(4 * table[UNCERTAINTY], (high - low) / 20) + 1e-5 * (high - low)
        clear(table, (table[FREQUENCY] < low - slack) | (table[FREQUENCY] > high + slack))
    return {
        "time": middles / layout.rate,
        "frequency": table[FREQUENCY],
        "confidence": table[CONFIDENCE],
        "amplitude": table[AMPLITUDE],
        "uncertainty": table[UNCERTAINTY],
        "phase": table[PHASE],
    }


def clear(table: Floats, rows: np.ndarray) -> None:
    if rows.any():
        table[:, rows] = math.nan
        table[CONFIDENCE, rows] = 0


class DirectEngine:
    def __init__(self, layout: Layout, frames: Frames, estimator: Estimator, start: int) -> None:
        self._layout, self._real, self._estimator = layout, frames.real, estimator
        self._history = History(start, frames.dtype)
        self._row = self._first_row_from(start)

    @property
    def wanted(self) -> int:
        return self._start(self._row) + self._layout.length - self._history.stop

    def push(self, samples: Samples) -> Columns | None:
        history, span = self._history, self._layout.length + self._estimator.behind
        start = history.stop
        if len(samples) <= 4 * span:
            history.append(samples)
            parts = self._measure(history.samples, history.start)
        else:
            # Only the ends of a long block are copied: most windows lie wholly within it.
            history.append(samples[: span if history.start < start else 0])
            parts = self._measure(history.samples, history.start) + self._measure(samples, start)
            self._history = history = History(start + len(samples) - span, samples.dtype)
            history.append(samples[-span:])
        history.discard(self._start(self._row) - self._estimator.behind)
        if not parts:
            return None
        starts, table = parts[0] if len(parts) == 1 else (np.concatenate(both, -1) for both in zip(*parts, strict=True))
        return as_columns(self._layout, self._real, starts + (self._layout.length - 1) / 2, table)

    def finish(self) -> None:
        return None

    def _start(self, row: int) -> int:
        return math.floor(row * self._layout.hop + 0.5)

    def _first_row_from(self, sample: int) -> int:
        return first_row(self._start, sample, sample / self._layout.hop)

    def _measure(self, samples: Samples, origin: int) -> list[tuple[np.ndarray, Floats]]:
        first, stop = self._row, self._first_row_from(origin + len(samples) - self._layout.length + 1)
        if stop <= first:
            return []
        self._row = stop
        if (hop := self._layout.hop).is_integer():
            starts = np.arange(first * int(hop), stop * int(hop), int(hop))
        else:
            starts = (np.arange(first, stop) * hop + 0.5).astype(np.int64)
        return [(starts, self._estimator.measure(samples, origin, starts))]
