"""Least squares for Re(a exp(jwt)) plus a constant in a real frame: w in radians per sample, t from its middle."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inlined, inner
from rtfreq._jit.state import State
from rtfreq._methods.tone.design import Frames

# The members of `turns`: exp(-jw) to the power of one sample, a strip and a quarter; exp(-jwt) where each half begins.
_SAMPLE, _STRIP, _QUARTER, _EARLY, _LATE = range(5)


class SineFit(State):
    """Each half of the frame is two quarters and perhaps one more sample; each quarter is four strips and the rest.

    The strips share one short table of phasors. Overlapping frames share the sums of their quarters.
    """

    length: int
    scale: float  # 1 / length: each row would wait for three more divisions
    has_offset: bool
    frequency: float
    cosines: NDArray[Any]  # of exp(-jwn) over a strip
    sines: NDArray[Any]
    turns: NDArray[np.complex128]
    overlap: float  # the sum of cos(wt), for a frame with an offset
    cosine_gain: float  # the inverses of the normal equations' diagonal
    sine_gain: float
    image_leak: float  # what the image and a constant leave in the difference of the halves
    offset_leak: float
    places: NDArray[np.int64]  # the first samples of the latest frame's quarters
    sums: NDArray[np.complex128]  # of x[n] exp(-jwn) over each

    def __init__(self, frames: Frames) -> None:
        cosines, sines = (np.zeros(frames.length // 16 + 8, frames.dtype) for _ in range(2))
        super().__init__(length=frames.length, has_offset=frames.has_offset, cosines=cosines, sines=sines)
        self.scale = 1 / frames.length
        self.turns, self.places, self.sums = np.zeros(5, complex), np.full(6, -1), np.zeros(6, complex)

    @inner
    def tune(self, frequency: float) -> None:
        length, turns, odd = self.length, self.turns, self.length & 1
        c, s = math.cos(frequency / 2), math.sin(frequency / 2)
        far_c, far_s = math.cos(frequency * length / 2), math.sin(frequency * length / 2)
        back, overlap, double = complex(c, -s), far_s / s * self.has_offset, far_s * far_c / (s * c)
        step = back * back
        strip = _fill_phasors(self.cosines, self.sines, length >> 4, step)
        quarter = strip * strip * strip * strip
        for _ in range(length >> 2 & 3):
            quarter *= step
        turns[_SAMPLE], turns[_STRIP], turns[_QUARTER] = step, strip, quarter
        turns[_EARLY], turns[_LATE] = complex(far_c, far_s) * back, step if odd else back
        self.frequency, self.overlap = frequency, overlap
        self.cosine_gain = 1 / ((length + double) / 2 - overlap * overlap / length)
        self.sine_gain = 2 / (length - double)
        self.image_leak = ((step.real if odd else 1.0) - far_c * far_c + far_s * far_s) / (4 * s * c)
        self.offset_leak = ((c if odd else 1.0) - far_c) / s
        for which in range(4):
            self.places[which] = -1

    @inner
    def fit(self, frame: Samples, start: int, mean: float) -> tuple[complex, float, float]:
        """a, the constant, and how far the two halves' phases put the true frequency from w.

        `start` is the number of the frame's first sample, and `mean` its mean, or 0 without an offset.
        """
        length, places, sums, turns = self.length, self.places, self.sums, self.turns
        for which in range(4):
            first = (which & 1) * (length >> 2) + (which >> 1) * (length - (length >> 1))
            # Where the hop is a quarter or a half of the frame, the quarters of the frames before recur further left.
            known = which + 1 if places[which + 1] == start + first else which + 2
            recurs = places[known] == start + first
            sums[which] = sums[known] if recurs else self._correlate(frame[first : first + (length >> 2)])
            places[which] = start + first
        early, late, quarter = sums[1], sums[3], turns[_QUARTER]
        if length & 2:
            early, late = early + frame[(length >> 1) - 1] * quarter, late + frame[-1] * quarter
        early, late = (sums[0] + early * quarter) * turns[_EARLY], (sums[2] + late * quarter) * turns[_LATE]
        whole = early + late + (frame[length >> 1] if length & 1 else 0.0)
        a = complex((whole.real - mean * self.overlap) * self.cosine_gain, whole.imag * self.sine_gain)
        constant = mean - a.real * self.overlap * self.scale
        leak = complex(a.imag * self.image_leak, a.real * self.image_leak + constant * self.offset_leak)
        slope = 2 * ((late - early + leak) * a.conjugate()).imag / (length * (a.real * a.real + a.imag * a.imag))
        return a, constant, 4 * self.scale * (slope if abs(slope) < 0.05 else math.atan(slope))

    @inlined
    def _correlate(self, quarter: Samples) -> complex:
        width, kind, strip = len(quarter) >> 2, quarter.dtype.type, self.turns[_STRIP]
        twice, cosines, sines = strip * strip, self.cosines, self.sines
        c1, s1, c2, s2 = kind(strip.real), kind(strip.imag), kind(twice.real), kind(twice.imag)
        x0, x1, x2, x3 = quarter, quarter[width:], quarter[2 * width :], quarter[3 * width :]
        even_cosine = even_sine = odd_cosine = odd_sine = kind(0)  # four sums, so that no addition waits for another
        for i in range(width):
            even, odd = x2[i] + c1 * (x3[i] + x1[i]) + c2 * x0[i], s1 * (x3[i] - x1[i]) - s2 * x0[i]
            even_cosine, even_sine = even_cosine + even * cosines[i], even_sine + even * sines[i]
            odd_cosine, odd_sine = odd_cosine + odd * cosines[i], odd_sine + odd * sines[i]
        total, power = complex(even_cosine - odd_sine, even_sine + odd_cosine) * twice, twice * twice
        for i in range(4 * width, len(quarter)):
            total, power = total + quarter[i] * power, power * self.turns[_SAMPLE]
        return total


@inlined
def _fill_phasors(real: NDArray[Any], imag: NDArray[Any], count: int, step: complex) -> complex:
    """The powers of `step` from 0 to `count` - 1, by doubling. Returns the power `count`."""
    power, turn, done, kind = 1 + 0j, 1 + 0j, 8, real.dtype.type
    for i in range(8):
        real[i], imag[i] = power.real, power.imag
        power *= step
    while done < count:
        c, s, next_real, next_imag = kind(power.real), kind(power.imag), real[done:], imag[done:]
        for i in range(min(done, count - done)):
            next_real[i], next_imag[i] = real[i] * c - imag[i] * s, real[i] * s + imag[i] * c
        power, done = power * power, 2 * done
    while count:
        turn, step, count = turn * step if count & 1 else turn, step * step, count >> 1
    return turn
