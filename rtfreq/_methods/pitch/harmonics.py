"""The fundamental of a periodic sound, from Riedel's estimate Im(z'/z) at each of its first harmonics.

z is the signal under a Hann kernel, shifted down by the harmonic's frequency, and z' the same under the kernel's
derivative. The kernel spans a whole number of periods, which puts every other harmonic, the mirror images and any
offset on its zeros: on a steady sound, repeating the step leaves no bias. Frequencies are in radians per sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.alignment import zeros
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._jit.decorators import inner, separate
from rtfreq._jit.simd import SIMD_WIDTH, Singles, broadcast, load, reduce_sum, store
from rtfreq._jit.state import State
from rtfreq._methods.pitch.design import Design

HARMONICS, _MOST_HARMONICS = 8, 48
STRAY = 3.0  # radians over half the kernel: a partial further than this from its place is hardly heeded
_LEAST_SHARE = 0.03  # of the sound's power: while the harmonics so far hold less, higher ones are added
CLEAN = 0.9  # where the harmonics hold this share, noise cannot mislead the estimate
_LEAST_PERIODS = 3
_SETTLED = 4e-3  # a relative step after which the next would be under 0.1 cent
_SETTLED_PERIODS = 0.02  # likewise, over the whole kernel, since a high note's lobes are narrow
_MOST_STEPS = 6
_FARTHEST = 0.12  # relative to the rough pitch
_EVEN, _ODD, _EVEN_SLOPE, _ODD_SLOPE, _TWICE_COSINE, _COSINE, _SINE, _LAST_COSINE, _LAST_SINE = range(9)


class Refiner(State):
    """Lengths are in samples."""

    kernel: float  # the usual length
    reach: int  # to each side, at most
    half: int  # of the window, which holds no spoilt sample
    passband: float  # harmonics up to here are used,
    band_edge: float  # and up to here if those hold little of the power
    scratch: Singles
    share: float  # of the sound's power, that the last step's harmonics hold
    count: int  # of those harmonics,
    offsets: NDArray[np.float64]  # how far each lay above its place,
    powers: NDArray[np.float64]  # and its power, less if it strayed

    def __init__(self, design: Design, longest: int) -> None:
        """`longest` is the longest kernel that `step` will be given."""
        radians = 2 * math.pi / design.rate
        super().__init__(kernel=design.kernel, reach=design.reach, half=design.half)
        self.passband, self.band_edge = radians * design.passband, radians * design.band_edge
        self.scratch = zeros(9, (longest // (2 * SIMD_WIDTH) + 2) * SIMD_WIDTH)
        self.offsets, self.powers = np.zeros(_MOST_HARMONICS), np.zeros(_MOST_HARMONICS)

    @separate
    def refine(self, samples: SampleBuffer, centre: int, rough: float, power: float, is_noisy: bool) -> float:
        """From the rough pitch to the exact one, at sample `centre`, where the sound has this power.

        The kernel's periods are rounded down unless it `is_noisy`: a shorter kernel keeps more of a vibrato.
        """
        self.share = 0.0
        omega, reach = rough, min(min(centre - samples.start, samples.stop - 1 - centre), self.reach)
        for _ in range(_MOST_STEPS):
            cycles = omega / (2 * math.pi)
            periods = min(max(int(self.kernel * cycles + 0.5 * is_noisy), _LEAST_PERIODS), int(2 * reach * cycles))
            if periods < 2:
                break
            step = self.step(samples.active, centre - samples.origin, omega, periods, power)
            if math.isnan(step):  # a spoilt sample beyond the window
                reach = min(reach, self.half - 1)
                continue
            omega += step
            if abs(omega - rough) > _FARTHEST * rough:
                return rough
            # Under few periods the harmonics' lobes are close, and each step leaves more of the error.
            settled = min(_SETTLED * min(periods / 4.0, 1.0) ** 9, _SETTLED_PERIODS / periods if periods > 12 else 1.0)
            if abs(step) < omega * settled:
                break
        return omega

    @separate
    def step(self, samples: Singles, centre: int, omega: float, periods: int, whole: float) -> float:
        """The correction to `omega`, in a sound of power `whole`.

        The samples must reach half of `periods` to each side of `centre`. NaN where one of them is not finite.
        """
        scratch, half = self.scratch, math.pi * periods / omega
        size, count = scratch.shape[1], math.ceil(half)
        _oscillate(scratch, _LAST_COSINE, math.pi / half, count)
        _oscillate(scratch, _COSINE, omega, count)
        for n in range(count):
            scratch[_EVEN, n], scratch[_ODD, n] = samples[np.uint64(centre + n)], samples[np.uint64(centre - n)]
        middle = broadcast(samples[centre])  # taken off, so that the sample which both halves hold counts for nothing
        store(scratch, _EVEN * size + count, middle)
        store(scratch, _ODD * size + count, middle)
        for n in range(0, count, SIMD_WIDTH):
            later, earlier = load(scratch, _EVEN * size + n) - middle, load(scratch, _ODD * size + n) - middle
            even, odd = later + earlier, later - earlier
            kernel, slope = load(scratch, _LAST_COSINE * size + n) + 1, load(scratch, _LAST_SINE * size + n)
            store(scratch, _EVEN * size + n, even * kernel)
            store(scratch, _ODD * size + n, odd * kernel)
            store(scratch, _EVEN_SLOPE * size + n, even * slope)
            store(scratch, _ODD_SLOPE * size + n, odd * slope)
            store(scratch, _TWICE_COSINE * size + n, load(scratch, _COSINE * size + n) * 2)
            store(scratch, _LAST_COSINE * size + n, 1)
            store(scratch, _LAST_SINE * size + n, 0)
        moved, weights, found, whole = 0.0, 0.0, 0.0, whole * 2 * half * half
        for k in range(1, _MOST_HARMONICS + 1):
            a, b, c, d = broadcast(0), broadcast(0), broadcast(0), broadcast(0)
            now = (_COSINE if k & 1 else _LAST_COSINE) * size
            last = (_COSINE + _LAST_COSINE) * size - now
            for n in range(0, count, SIMD_WIDTH):
                cosine, sine = load(scratch, now + n), load(scratch, now + size + n)
                a += load(scratch, _EVEN * size + n) * cosine
                b += load(scratch, _ODD * size + n) * sine
                c += load(scratch, _ODD_SLOPE * size + n) * cosine
                d += load(scratch, _EVEN_SLOPE * size + n) * sine
                twice = load(scratch, _TWICE_COSINE * size + n)  # Chebyshev's recurrence gives the next harmonic
                store(scratch, last + n, twice * cosine - load(scratch, last + n))
                store(scratch, last + size + n, twice * sine - load(scratch, last + size + n))
            real, imaginary = np.float64(reduce_sum(a)), np.float64(reduce_sum(b))
            power = real * real + imaginary * imaginary + 1e-60
            offset = math.pi / half * (imaginary * reduce_sum(c) - real * reduce_sum(d)) / power
            stray = offset * offset * half * half / (STRAY * STRAY)
            heed = 1 / (1 + stray * stray)
            self.count, self.offsets[k - 1], self.powers[k - 1] = k, offset, power * heed
            # Flatter than k² times power, which is best in white noise but lets one moving formant bend the pitch.
            weight = math.sqrt(power * math.sqrt(power)) * heed
            moved, weights, found = moved + weight * offset, weights + k * weight, found + power
            following = (k + 1) * omega
            is_enough = not found < _LEAST_SHARE * whole and (k >= HARMONICS or following > self.passband)
            if is_enough or following > self.band_edge:
                break
        self.share = found / whole
        return moved / weights


@inner
def _oscillate(scratch: Singles, row: int, omega: float, count: int) -> None:
    """cos(omega n) in `row`, and sin(omega n) in the next."""
    size, turn_cosine, turn_sine, real, imaginary = scratch.shape[1], math.cos(omega), math.sin(omega), 1.0, 0.0
    for n in range(SIMD_WIDTH):
        scratch[row, n], scratch[row + 1, n] = real, imaginary
        real, imaginary = real * turn_cosine - imaginary * turn_sine, real * turn_sine + imaginary * turn_cosine
    cosine, sine = load(scratch, row * size), load(scratch, (row + 1) * size)
    for n in range(SIMD_WIDTH, count, SIMD_WIDTH):
        cosine, sine = cosine * real - sine * imaginary, cosine * imaginary + sine * real
        store(scratch, row * size + n, cosine)
        store(scratch, (row + 1) * size + n, sine)
