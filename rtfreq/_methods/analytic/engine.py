"""Filters the points that each row needs, keeps those that the next one shares, and writes the rows."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.reasons import Reason
from rtfreq._dsp.angles import arctangent
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.dot import dot
from rtfreq._dsp.kernels import Floats
from rtfreq._dsp.rows import AMPLITUDE, CONFIDENCE, EXTRA, FREQUENCY, RowGrid, RowTable
from rtfreq._dsp.samples import Samples
from rtfreq._dsp.transient import is_transient
from rtfreq._jit.decorators import compiled, inlined, separate
from rtfreq._methods.analytic.convolver import Convolver
from rtfreq._methods.analytic.smoother import FOUND, Smoother, Window
from rtfreq._methods.engine import Engine

_UNCERTAINTY, _PHASE = EXTRA, EXTRA + 1
_SLACK = 1e-6  # samples: a row that rounding puts just before a sample belongs to that sample
_PIECE = 8192  # samples
_RINGING = 0.995  # the confidence of the filter's own ringing reaches 0.98
_FFT_COST = 32  # complex taps that take as long as a sample of two transforms


def reach(taps: NDArray[Any], smoother: Smoother) -> int:
    """How far to each side of a row the samples that it depends on can lie."""
    return len(taps) // 2 + smoother.points // 2 * smoother.factor + smoother.factor // 2


class AnalyticEngine(Engine):
    buffer: SampleBuffer
    grid: RowGrid
    rate: float
    reach: int
    # Not a Downconverter's: these taps are corrected to pass no offset, and so are no shifted low-pass.
    real_taps: NDArray[Any]
    imag_taps: NDArray[Any]
    convolver: Convolver | None  # where that is quicker
    filtered: Floats
    angles: SampleBuffer  # these three are numbered in points
    envelopes: SampleBuffer
    extremes: SampleBuffer
    window: Window
    following: bool  # the last row had a tone

    def __init__(self, taps: NDArray[Any], smoother: Smoother, hop: float, rate: float, start: int, dtype: Any) -> None:
        super().__init__(rate=rate, reach=reach(taps, smoother), real_taps=taps.real.astype(dtype))
        self.imag_taps, self.grid = taps.imag.astype(dtype), RowGrid(hop, _SLACK, start + self.reach)
        self.buffer, points = SampleBuffer(start, dtype, 2 * self.reach + 1, _PIECE), smoother.points
        batch = min(math.ceil(hop / smoother.factor), points)
        span, self.filtered = (batch - 1) * smoother.factor, np.zeros((2, batch))
        is_quicker = batch * len(taps) > _FFT_COST * (len(taps) / 2 + span)
        self.convolver = Convolver(taps, span, dtype) if is_quicker else None
        self.angles, self.envelopes = SampleBuffer(0, float, points, 0), SampleBuffer(0, float, points, 0)
        self.extremes = SampleBuffer(0, complex, points, 0)
        self.window = Window(smoother=smoother, rounding=8 * np.finfo(dtype).eps, phases=np.zeros(points))

    @compiled
    def push(self, samples: Samples, table: RowTable) -> None:
        buffer, grid = self.buffer, self.grid
        while buffer.feed(samples):
            while grid.sample(grid.row) + self.reach < buffer.stop:
                self._give_row(table)
                grid.row += 1
            buffer.discard(grid.sample(grid.row) - self.reach)
        self.wanted = grid.sample(grid.row) + self.reach + 1 - buffer.stop

    @separate
    def _give_row(self, table: RowTable) -> None:
        window, factor, position = self.window, self.window.smoother.factor, self.grid.row * self.grid.hop
        middle = (self.grid.sample(self.grid.row) + factor // 2) // factor
        first, stop = middle - len(window.phases) // 2, middle + len(window.phases) // 2 + 1
        _begin_at(self.angles, first)
        _begin_at(self.envelopes, first)
        _begin_at(self.extremes, first)
        while self.angles.stop < stop:
            left, batch = stop - self.angles.stop, self.filtered.shape[1]
            self._add_points(left if left < batch else batch, self.convolver)
        angles, envelopes = self.angles.span(first, stop), self.envelopes.span(first, stop)
        reason = window.measure(angles, envelopes, self.extremes.span(first, stop), position / factor - middle)
        found = reason == FOUND or reason == Reason.SMOOTHED.value
        if found and not self.following and window.confidence < _RINGING:
            # The filter's lower edge rings after a step or a pulse, in the window or anywhere within its reach.
            sample, power = self.grid.sample(self.grid.row), window.amplitude * window.amplitude / 2
            for half in (len(window.phases) // 2 * factor, self.reach):
                ahead = int(min(max(1.0 * half, 1 / abs(window.frequency)), 1.0 * self.reach))
                samples = self.buffer.span(sample - self.reach, sample + ahead + 1)
                if is_transient(samples, 2 * ahead, 2 * math.pi * window.frequency, power):
                    found, reason = False, Reason.TRANSIENT.value
        self.following = found
        row, cells = table.add(position / self.rate), table.cells
        if reason != FOUND:
            table.explain(reason, 1)
        if found:
            cells[FREQUENCY, row], cells[_UNCERTAINTY, row] = window.frequency * self.rate, window.deviation * self.rate
            cells[CONFIDENCE, row], cells[AMPLITUDE, row] = window.confidence, window.amplitude
            cells[_PHASE, row] = window.phase

    @separate
    def _add_points(self, count: int, convolver: Convolver | None) -> None:
        samples, filtered, factor = self.buffer.active, self.filtered, self.window.smoother.factor
        middle = self.angles.stop * factor - self.buffer.origin
        first, filtered[0, 0] = middle - len(self.real_taps) // 2, math.nan
        if convolver is not None:
            convolver.run(samples, first, factor, count, filtered)
        # One by one, a bad sample spoils only the points whose taps reach it.
        for k in range(0 if abs(filtered[0, 0]) < math.inf else count):
            filtered[0, k] = dot(samples, first + k * factor, self.real_taps)
            filtered[1, k] = dot(samples, first + k * factor, self.imag_taps)
        angles, envelopes = self.angles.extend(count), self.envelopes.extend(count)
        extremes = self.extremes.extend(count)
        for k in range(count):
            x, y = filtered[0, k], filtered[1, k]
            angles[k], envelopes[k] = arctangent(y, x), math.sqrt(x * x + y * y)
        for k in range(count):
            start = middle + k * factor - factor // 2
            least = most = samples[np.uint64(start)]
            for i in range(1, factor):
                sample = samples[np.uint64(start + i)]
                least, most = sample if sample < least else least, sample if sample > most else most
            extremes[k] = complex(least, most)


@inlined
def _begin_at(points: SampleBuffer, first: int) -> None:
    """Discard earlier points, and pass over any that a long hop leaves out."""
    if first > points.stop:
        points.origin = points.stop = first
    points.start = first
