"""The samples that each row may use, the instants that are measured, and the rows."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.reasons import Reason
from rtfreq._dsp.angles import wrapped_one
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.rows import AMPLITUDE, CONFIDENCE, EXTRA, FREQUENCY, TIME, RowGrid, RowTable
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import compiled, inlined_exact, separate
from rtfreq._methods.engine import Engine
from rtfreq._methods.kernel.follower import Follower
from rtfreq._methods.kernel.scene import TURN, Scene

_UNCERTAINTY, _PHASE = EXTRA, EXTRA + 1
_MISSING, _SMOOTHED = int(Reason.MISSING), int(Reason.SMOOTHED)
# A tone at the last knot, and its changes per sample. `knots` counts those in a row that it has been held for.
# `lead` is what the phase gains on the frequency's integral, since their kernels have different biases.
TREND = np.dtype(
    (
        np.record,
        [(name, "f8") for name in ("frequency", "slope", "curve", "amplitude", "growth", "phase", "lead", "knots")],
    )
)


class KernelEngine(Engine):
    """Rows that are closer together than the points are not fitted one by one.

    Tones are then measured at knots, `stride` samples apart, and a row takes the parabola through the nearest knot
    and the two before it. A kernel is 48 points long, so the parabola's error is far below the kernel's own.
    """

    buffer: SampleBuffer
    grid: RowGrid
    scene: Scene
    follower: Follower
    trends: NDArray[Any]
    rate: float
    before: int  # the samples on each side that a row depends on,
    after: int
    past: int  # how far back a slow tone is checked
    behind: int  # and those that it cannot do without
    ahead: int
    needs_whole_window: bool
    stride: int
    component_column: int  # 0 for none
    window_column: int
    clean_from: int  # the run of finite samples round the next row
    clean_to: int
    suspect_to: int  # no later sample is bad

    @compiled
    def push(self, samples: Samples, table: RowTable) -> None:
        buffer, grid, more = self.buffer, self.grid, True
        while more:
            start = buffer.stop
            more = buffer.feed(samples)
            cells, zero = buffer.active, samples.dtype.type(0)
            total = zero  # NaN after a bad sample
            for i in range(np.uint64(start - buffer.origin), np.uint64(buffer.stop - buffer.origin)):
                total += cells[i] * zero
            self.suspect_to = self.suspect_to if total == 0 else buffer.stop
            last = buffer.stop - 1 - (self.ahead if self.ending else self.after)
            while grid.sample(grid.row) <= last:
                self._give_rows(last, table)
            buffer.discard(grid.sample(grid.row) - self.past)
        self.wanted = grid.sample(grid.row) + self.after + 1 - buffer.stop

    @separate
    def _give_rows(self, last: int, table: RowTable) -> None:
        """The next row, and those up to sample `last` that share its knot."""
        buffer, scene, sample, stride = self.buffer, self.scene, self.grid.sample(self.grid.row), self.stride
        at = max(self.clean_to, buffer.start)
        while at < self.suspect_to:
            if buffer.active[at - buffer.origin] * 0 != 0:
                if at > sample:
                    break
                self.clean_from = at + 1
            at += 1
        self.clean_to = at if at < self.suspect_to else buffer.stop
        before, after = min(sample - self.clean_from, self.before), min(self.clean_to - 1 - sample, self.after)
        usable = before >= self.behind and after >= self.ahead if self.needs_whole_window else before >= 0
        knot, stop = sample, sample + 1
        if stride > 1 and before == self.before and after == self.after:
            knot = (sample + stride // 2) // stride * stride
            stop = min(knot + stride - stride // 2, min(last + 1, self.clean_to - after))
        if usable and knot != scene.sample:
            elapsed, scene.sample = knot - scene.sample, knot
            scene.earliest, scene.latest = sample - before, sample + after
            scene.oldest = max(sample - self.past, self.clean_from)
            self.follower.step()
            if stride > 1:
                self._extend_trends(elapsed)
        self._write(self.grid.first_from(stop) - self.grid.row, usable, table)

    @separate
    def _extend_trends(self, elapsed: int) -> None:
        """Backward differences, which begin anew at a new tone or a jump."""
        for which in range(len(self.trends)):
            tone, trend = self.scene.tones[which], self.trends[which]
            slope = (tone.frequency - trend.frequency) / elapsed
            if elapsed == self.stride and trend.knots and abs(slope - tone.drift) * elapsed * tone.window < 1:
                trend.curve = (slope - trend.slope) / (2 * elapsed) if trend.knots > 1 else 0.0
                trend.slope, trend.growth = slope, (tone.amplitude - trend.amplitude) / elapsed
                advance = (tone.frequency + trend.frequency) / 2 * elapsed
                trend.lead = wrapped_one(tone.phase - trend.phase - advance) / elapsed
            else:
                trend.slope = tone.drift
                trend.curve = trend.growth = trend.lead = trend.knots = 0.0
            trend.frequency, trend.amplitude, trend.phase = tone.frequency, tone.amplitude, tone.phase
            trend.knots = trend.knots + 1 if tone.held else 0.0

    @inlined_exact
    def _write(self, count: int, usable: bool, table: RowTable) -> None:
        scene, grid, cells, hertz = self.scene, self.grid, table.cells, self.rate / TURN
        first = table.add_many(count * scene.wanted)
        for which in range(scene.wanted):
            tone, trend = scene.tones[which], self.trends[which]
            shown = usable and tone.held and not tone.crossing
            if not (usable and tone.held):
                table.explain(self.follower.reason if usable else _MISSING, count)
            elif shown and tone.smoothed:
                table.explain(_SMOOTHED, count)
            blank, confidence = (0.0, 1 / (1 + tone.misfit)) if shown else (math.nan, 0.0)
            uncertainty = math.sqrt(tone.variance + tone.squared_bias) * hertz + blank
            for row in range(count):
                sample, at = grid.sample(grid.row + row), np.uint64(first + row * scene.wanted + which)
                time = float(sample - scene.sample) + blank
                change = (trend.slope + trend.curve * (time + self.stride)) * time
                frequency = tone.frequency + change
                phase = tone.phase + (tone.frequency + trend.lead + change / 2) * time
                cells[TIME, at] = sample / self.rate
                cells[CONFIDENCE, at], cells[_UNCERTAINTY, at] = confidence, uncertainty
                cells[FREQUENCY, at] = (frequency - TURN * np.rint(frequency * (1 / TURN))) * hertz
                cells[AMPLITUDE, at] = tone.amplitude + trend.growth * time
                cells[_PHASE, at] = phase - TURN * np.rint(phase * (1 / TURN))
                if self.component_column:
                    cells[self.component_column, at] = which
                if self.window_column:
                    cells[self.window_column, at] = tone.window / self.rate + blank
        grid.row += count
