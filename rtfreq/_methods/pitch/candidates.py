"""Each frame's candidate pitches: the best peaks of its autocorrelation, helped by those of the frames before."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.simd import SIMD_WIDTH, Singles, clamp, greater_mask, load, maximum, store, trailing_zeros, zeros
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.spectra import CARRY, MARGIN

CANDIDATES = 4  # for voices in real noise of their own power, six find the pitch in only 1 % more frames

# A peak's rank. Like the spectra's constants, these found the true pitch most often in real noise.
SUPPORT = 1.5  # the weight of the recent peaks at its lag, beside 1 for its own height
MEMORY = 0.8  # per frame, of those peaks
NEAR, FURTHER = 0.97, 0.9  # their share at one lag's distance, and at two
TILT = 0.25  # the share of its rank that a peak loses at the longest lag
SHADOW = 0.3  # of the best peak at a shorter lag, of which this one may be a multiple
RIPPLE = 0.06  # peaks with a shallower dip between them count as one
FIRST_LAG = 4  # half samples: the analysis band ends here
_MARGIN = SIMD_WIDTH  # zeros before `recent`, so that its vectors stay aligned
_WORD = 56  # lags whose slopes fit in one integer


class Candidates(State):
    """Lags are in half samples. Of all peaks above the range, only the first of the highest competes."""

    shortest: float
    longest: float
    count: int
    shortfall: Singles  # of the first frame's autocorrelation, whose long spectrum has no past
    youth: float  # the share of that which is left
    recent: Singles  # a running mean of the signed, squared autocorrelation along its ridges, from _MARGIN on
    support: Singles  # the same a frame ago, and spread to the neighbouring lags
    turns: NDArray[np.int64]
    peaks: Singles  # the lag, height, shadow and rank of each
    lags: Singles  # of the candidates, best first; likewise the next two
    heights: Singles
    shadows: Singles  # the highest peak at a shorter lag

    def __init__(self, rate: float, shortfall: Singles, fmin: float, fmax: float) -> None:
        lags = len(shortfall)
        super().__init__(
            shortest=2 * rate / (fmax * MARGIN), longest=2 * rate * MARGIN / fmin, shortfall=shortfall, youth=1
        )
        self.recent, self.support, self.peaks = zeros(lags + 2 * _MARGIN), zeros(lags + 1), zeros(4, lags // 2 + 1)
        self.turns = np.zeros(lags + 1, np.int64)
        self.lags, self.heights, self.shadows = zeros(CANDIDATES), zeros(CANDIDATES), zeros(CANDIDATES)

    @separate
    def find(self, correlation: Singles) -> None:
        recent, support, turns, peaks, stop = self.recent, self.support, self.turns, self.peaks, len(correlation) - 1
        below, far_below = load(recent, _MARGIN - 1), load(recent, _MARGIN - 2)
        for i in range(0, stop, SIMD_WIDTH):
            at, now = _MARGIN + i, load(correlation, i)
            near, further = (
                maximum(below, load(recent, at + 1)) * NEAR,
                maximum(far_below, load(recent, at + 2)) * FURTHER,
            )
            spread = maximum(maximum(near, further), maximum(load(recent, at), 0))
            below, far_below = load(recent, at + SIMD_WIDTH - 1), load(recent, at + SIMD_WIDTH - 2)  # yet unchanged
            store(support, i, spread)
            store(recent, at, spread * MEMORY + now * maximum(now, 0 - now) * (1 - MEMORY))

        count, was_rising = 0, 0
        for first in range(0, stop, _WORD):
            rising, width = 0, min(_WORD, stop - 1 - first)
            for i in range(0, width, SIMD_WIDTH):
                rising |= greater_mask(load(correlation, first + i + 1), load(correlation, first + i)) << i
            turning, was_rising = (rising ^ (rising << 1 | was_rising)) & ((1 << width) - 1), rising >> (_WORD - 1)
            while turning:
                turns[np.uint64(count)] = first + trailing_zeros(turning)
                turning, count = turning & (turning - 1), count + 1

        # Noise puts ripples on the broad hills of a low note: keep each hill's summit. Lag 0 is the top of its own.
        hills, lowest, highest = 0, np.float32(99), np.float32(99)
        for turn in range(count):
            at = turns[np.uint64(turn)]
            value = correlation[np.uint64(at)]
            lowest = clamp(value, -99, lowest)
            is_new = clamp(value, -99, highest) - lowest > np.float32(RIPPLE)
            if is_new | (value > highest):
                hills += is_new
                turns[np.uint64(hills - 1)], lowest, highest = at, value, value

        count, shadow, best, shortest, longest = 0, np.float32(0), np.float32(0), self.shortest, self.longest
        for hill in range(hills):
            at = turns[np.uint64(hill)]
            if at < FIRST_LAG:
                continue
            before, top, after = (
                correlation[np.uint64(at - 1)],
                correlation[np.uint64(at)],
                correlation[np.uint64(at + 1)],
            )
            shift = clamp(np.float32(0.5) * (before - after) / (before - top - top + after), -0.5, 0.5)
            lag, height = at + 0.5 + shift, clamp(top - 0.25 * (before - after) * shift, -1, 1.2)
            if lag > longest:
                break
            whole = height * (1 + self.youth * self.shortfall[np.uint64(at)])
            score = clamp((whole + SUPPORT * math.sqrt(support[np.uint64(at)])) * (1 / (1 + SUPPORT)), -1, 1)
            if lag < shortest:
                if count and height < peaks[1, 0] + RIPPLE:
                    continue
                count, shadow, best = 0, np.float32(0), np.float32(0)
            peak = np.uint64(count)
            peaks[0, peak], peaks[1, peak], peaks[2, peak] = lag, height, shadow
            peaks[3, peak] = score * (1 - TILT * lag / longest) - SHADOW * best
            count, shadow, best = count + 1, clamp(height, shadow, 2), clamp(score, best, 2)

        self.youth = CARRY * self.youth + 1e-9
        self.count, ranks = min(count, CANDIDATES), peaks[3]
        for k in range(self.count):
            chosen, best = 0, ranks[0]
            for other in range(1, count):
                rank = ranks[np.uint64(other)]
                chosen, best = other if rank > best else chosen, rank if rank > best else best
            self.lags[k], self.heights[k], self.shadows[k] = peaks[0, chosen], peaks[1, chosen], peaks[2, chosen]
            ranks[chosen] = -9
