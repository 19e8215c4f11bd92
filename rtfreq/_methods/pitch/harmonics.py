"""The fundamental of a periodic sound, from Riedel's estimate Im(z'/z) at each of its first harmonics.

z is the signal under a Hann kernel, shifted down by the harmonic's frequency, and z' the same under the kernel's
derivative. The kernel spans a whole number of periods, which puts every other harmonic, the mirror images and any
offset on its zeros: on a steady sound, repeating the step leaves no bias. Frequencies are in radians per sample.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.dot import store_sums
from rtfreq._dsp.simd import SIMD_WIDTH, Singles, Vector, broadcast, load, reverse, store, zeros
from rtfreq._jit.decorators import inlined, inner, separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.design import Design

Turn = tuple[float, float]  # a cosine and a sine: complex numbers take longer to compile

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
    sums: Singles  # for each harmonic: the parts of z, and those of z'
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
        self.sums = zeros(_MOST_HARMONICS, 4)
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
        middle, last = samples[centre], count - 1 & -SIMD_WIDTH
        for n in range(SIMD_WIDTH):  # the last vectors, which reach beyond the kernel
            distance = last + n if last + n < count else 0
            scratch[_EVEN, last + n], scratch[_ODD, last + n] = samples[centre + distance], samples[centre - distance]
        taper, slope, taper_turn = _oscillator(scratch, math.pi / half)
        cosine, sine, turn = _oscillator(scratch, omega)
        for n in range(0, count, SIMD_WIDTH):
            if n < last:
                later, earlier = load(samples, centre + n), reverse(load(samples, centre - n - (SIMD_WIDTH - 1)))
            else:
                later, earlier = load(scratch, _EVEN * size + n), load(scratch, _ODD * size + n)
            later, earlier = later - middle, earlier - middle  # so the sample that both halves hold counts for nothing
            even, odd, kernel = later + earlier, later - earlier, taper + 1
            store(scratch, _EVEN * size + n, even * kernel)
            store(scratch, _ODD * size + n, odd * kernel)
            store(scratch, _EVEN_SLOPE * size + n, even * slope)
            store(scratch, _ODD_SLOPE * size + n, odd * slope)
            store(scratch, _TWICE_COSINE * size + n, cosine * 2)
            store(scratch, _COSINE * size + n, cosine)
            store(scratch, _SINE * size + n, sine)
            store(scratch, _LAST_COSINE * size + n, 1)
            store(scratch, _LAST_SINE * size + n, 0)
            taper, slope = _turned(taper, slope, taper_turn)
            cosine, sine = _turned(cosine, sine, turn)
        self._correlate(count, omega, whole * 2 * half * half)
        moved, weights, sums, offsets, powers = 0.0, 0.0, self.sums, self.offsets, self.powers
        for k in range(self.count):
            real, imaginary, power = np.float64(sums[k, 0]), np.float64(sums[k, 1]), powers[k]
            offset = math.pi / half * (imaginary * sums[k, 2] - real * sums[k, 3]) / power
            stray = offset * offset * half * half / (STRAY * STRAY)
            heed = 1 / (1 + stray * stray)
            offsets[k], powers[k] = offset, power * heed
            # Flatter than k² times power, which is best in white noise but lets one moving formant bend the pitch.
            weight = math.sqrt(power * math.sqrt(power)) * heed
            moved, weights = moved + weight * offset, weights + (k + 1) * weight
        return moved / weights

    @inlined
    def _correlate(self, count: int, omega: float, whole: float) -> None:
        """Fill `sums` and `powers` until the harmonics are enough."""
        sums, found = self.sums, 0.0
        for k in range(_MOST_HARMONICS):
            if k & 1 == 0:
                _sum_two_harmonics(self.scratch, count, sums[k:])
            real, imaginary, following = np.float64(sums[k, 0]), np.float64(sums[k, 1]), (k + 2) * omega
            power = real * real + imaginary * imaginary + 1e-60
            self.count, self.powers[k], found = k + 1, power, found + power
            is_enough = not found < _LEAST_SHARE * whole and (k + 1 >= HARMONICS or following > self.passband)
            if is_enough or following > self.band_edge:
                break
        self.share = found / whole


@inlined
def _sum_two_harmonics(scratch: Singles, count: int, sums: Singles) -> None:
    """The next two rows of `sums`. Chebyshev's recurrence gives each harmonic from the two before it."""
    size = scratch.shape[1]
    a = b = c = d = e = f = g = h = broadcast(0)
    for n in range(0, count, SIMD_WIDTH):
        cosine, sine = load(scratch, _COSINE * size + n), load(scratch, _SINE * size + n)
        twice = load(scratch, _TWICE_COSINE * size + n)
        next_cosine = twice * cosine - load(scratch, _LAST_COSINE * size + n)
        next_sine = twice * sine - load(scratch, _LAST_SINE * size + n)
        even, odd = load(scratch, _EVEN * size + n), load(scratch, _ODD * size + n)
        a, b, e, f = a + even * cosine, b + odd * sine, e + even * next_cosine, f + odd * next_sine
        even, odd = load(scratch, _EVEN_SLOPE * size + n), load(scratch, _ODD_SLOPE * size + n)
        c, d, g, h = c + odd * cosine, d + even * sine, g + odd * next_cosine, h + even * next_sine
        store(scratch, _LAST_COSINE * size + n, next_cosine)
        store(scratch, _LAST_SINE * size + n, next_sine)
        store(scratch, _COSINE * size + n, twice * next_cosine - cosine)
        store(scratch, _SINE * size + n, twice * next_sine - sine)
    store_sums(sums, 0, a, b, c, d)
    store_sums(sums, 4, e, f, g, h)


@inner
def _oscillator(scratch: Singles, omega: float) -> tuple[Vector, Vector, Turn]:
    """The first vectors of cos(omega n) and sin(omega n), and the turn from each to the next."""
    size, step, turn = scratch.shape[1], (math.cos(omega), math.sin(omega)), (1.0, 0.0)
    for n in range(SIMD_WIDTH):
        scratch[_COSINE, n], scratch[_SINE, n] = turn
        turn = _turned(turn[0], turn[1], step)
    return load(scratch, _COSINE * size), load(scratch, _SINE * size), turn


@inlined
def _turned(cosine: Any, sine: Any, turn: Turn) -> tuple[Any, Any]:
    return cosine * turn[0] - sine * turn[1], cosine * turn[1] + sine * turn[0]
