"""One channel's stream: decimate, and at each row judge one window of samples."""

import math
from typing import Any

import numpy as np

from rtfreq._core.reasons import Reason
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.resampler import Resampler, decimator
from rtfreq._dsp.rounding import rounding_floor
from rtfreq._dsp.rows import AMPLITUDE, CONFIDENCE, EXTRA, FREQUENCY, RowGrid, RowTable
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import compiled, inner, separate
from rtfreq._methods.engine import Engine
from rtfreq._methods.hum.bands import Bands, Floats
from rtfreq._methods.hum.design import Design
from rtfreq._methods.hum.follower import Follower

UNCERTAINTY = EXTRA
_PIECE = 1024  # decimated samples
_LEAST_SHARE = 3e-5  # of the input's rms: anything fainter may be a high tone that the filter let fold down
_LEAD = 1.5  # nats by which one nominal must beat the other: 300 Hz alone could be of either


class HumEngine(Engine):
    hop: float  # seconds
    share: float  # of a window that the one before did not hold
    half: int  # decimated samples on each side of a row's
    factor: int
    rounding: float  # the rms that rounding can leave of an offset of 1
    input: SampleBuffer
    decimator: Resampler
    slow: SampleBuffer
    raw: SampleBuffer  # the same instants, unfiltered
    grid: RowGrid
    scaled: Floats  # a window at unit size, and its squares
    scale: float  # what the followers' powers are relative to
    followers: tuple[Follower, ...]  # one for each nominal frequency in question
    chosen: int  # the one that has given a row, and now runs alone; -1 before that

    def __init__(self, design: Design, nominals: list[int], start: int, dtype: np.dtype[Any]) -> None:
        self.hop, self.half, self.factor, length = design.hop, design.half, design.factor, 2 * design.half + 1
        self.share, self.chosen = min(design.hop / design.window, 1), -1
        self.rounding = rounding_floor(dtype)
        self.input = SampleBuffer(start, dtype, len(design.taps), min(_PIECE * design.factor, 2**16))
        self.decimator = decimator(design.taps, design.factor, dtype)
        first = self.decimator.first_from(start)
        self.slow, self.raw = (SampleBuffer(first, np.float64, length, _PIECE + 1) for _ in range(2))
        self.grid, self.scaled = RowGrid(design.hop * design.rate, 0.5, first + self.half), np.zeros((2, length))
        bands = (Bands(nominal, design.harmonics[nominal], design.rate, length) for nominal in nominals)
        self.followers = tuple(Follower(each, design.window) for each in bands)

    @compiled
    def push(self, samples: Samples, table: RowTable) -> None:
        source, slow, raw, grid = self.input, self.slow, self.raw, self.grid
        while source.feed(samples):
            self.decimator.run(source, slow)
            first = raw.stop
            unfiltered = raw.extend(slow.stop - first)
            for i in range(len(unfiltered)):
                unfiltered[i] = source.active[(first + i) * self.factor - source.origin]
            source.discard(self.decimator.oldest_needed(slow.stop))
            while grid.sample(grid.row) + self.half < slow.stop:
                self._add_row(grid.sample(grid.row) - self.half, table)
                grid.row += 1
            slow.discard(grid.sample(grid.row) - self.half)
            raw.discard(slow.start)
        self.wanted = self.decimator.input_needed(grid.sample(grid.row) + self.half) - source.stop

    @separate
    def _add_row(self, first: int, table: RowTable) -> None:
        row, stop = table.add(self.grid.row * self.hop), first + 2 * self.half + 1
        window = self.slow.span(first, stop)
        mean, scale = _mean_and_rms(window)
        for index in range(len(self.followers)):
            self.followers[index].age += self.hop
        if not self.rounding * abs(mean) < scale < math.inf:
            table.explain(Reason.SILENCE.value if scale < math.inf else Reason.MISSING.value, 1)
            return
        for i in range(len(window)):
            self.scaled[0, i] = (window[i] - mean) / scale
            self.scaled[1, i] = self.scaled[0, i] ** 2
        index, self.scale = self._choose((self.scale / scale) ** 2), scale
        follower = self.followers[max(index, 0)]
        found = index >= 0 and _sounds_around_middle(follower.bands) and follower.measure(scale, self.share)
        if not (found and follower.amplitude > _LEAST_SHARE * _mean_and_rms(self.raw.span(first, stop))[1]):
            table.explain(Reason.NOISE.value, 1)
            return
        self.chosen, cells = index, table.cells
        cells[FREQUENCY, row], cells[CONFIDENCE, row] = follower.bands.nominal + follower.offset, follower.confidence
        cells[AMPLITUDE, row], cells[UNCERTAINTY, row] = follower.amplitude, math.sqrt(follower.variance)

    @inner
    def _choose(self, rescaling: float) -> int:
        """The follower whose line is to be measured, or -1."""
        best, leader, runner_up = -math.inf, -1, -math.inf
        for index in range(len(self.followers)):
            follower = self.followers[index]
            if self.chosen < 0 or self.chosen == index:
                for k in range(len(follower.powers)):
                    follower.powers[k] *= rescaling
                follower.bands.split(self.scaled[0], self.scaled[1])
                follower.search.scan(0, len(follower.bands.times))
                follower.search.sustain(self.share)
                follower.choose()
                runner_up = max(runner_up, min(best, follower.standing))
                best, leader = (follower.standing, index) if follower.standing > best else (best, leader)
        return leader if best > runner_up + _LEAD else -1


@inner
def _mean_and_rms(samples: Floats) -> tuple[float, float]:
    """The rms is about the mean, and exactly 0 for a constant."""
    mean = squares = 0.0
    for i in range(len(samples)):
        mean += (samples[i] - samples[0]) / len(samples)
    for i in range(len(samples)):
        squares += (samples[i] - samples[0] - mean) ** 2
    return samples[0] + mean, math.sqrt(squares / len(samples))


@inner
def _sounds_around_middle(bands: Bands) -> bool:
    """Or the row's instant lies outside the sound."""
    before = after = False
    for j in range(len(bands.times)):
        if bands.weights[0, j] > 0:
            before, after = before or bands.times[j] < 0, after or bands.times[j] > 0
    return before and after
