"""A frame's short and long spectra, and the autocorrelation whose peaks are the candidates.

Bin j lies at (j + 1/2) / size cycles per sample and lag u at (u + 1/2) / 2 samples. On these grids each direction
takes one complex FFT of size / 2 points, with the even bins in its first half and the odd ones, backwards, in its
second. The frame has unit power, and levels are log2 of power.
"""

import functools
import math

import numpy as np

from rtfreq._dsp.dot import store_sums
from rtfreq._dsp.fft import FFT, fast_length
from rtfreq._dsp.simd import (
    SIMD_WIDTH,
    Singles,
    Vector,
    aligned,
    broadcast,
    fast_exp2,
    fast_log2,
    interleave,
    iota,
    load,
    reduce_sum,
    reverse,
    store,
    zeros,
)
from rtfreq._jit.decorators import inlined, inner, separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.rumble import CUTOFF

MARGIN = 1.06  # peaks are sought this far beyond the range
BAND = 250  # Hz: the noise floor is known in steps of this
FAINTEST = 1e-6  # added to each bin's power: 37 dB below that of white noise
# These three gave the true pitch among the candidates most often, for voices in real noise of their own power.
CARRY = 0.5  # the previous long spectrum's share in the next
FLOOR_PACE = 0.1  # per frame
WHITENING = 0.6  # power is divided by the floor to this power
_LOUDEST_PAST = 1.25  # in amplitude, beside the present: so a loud note does not mask the soft one after it


class Spectrum(State):
    """The long spectrum adds those of earlier frames in phase. It sees further into noise, and needs no later sample.

    The noise floor is a running mean of its level in each band, which the valleys between harmonics hold down.
    """

    length: int  # of the window, in samples
    pairs: int  # of bins in a band
    scale: float  # that gave the last frame unit power; 0 after silence
    fft: FFT
    window: Singles  # Hann, with a sum of 1
    twiddles: Singles  # cos and sin of πn / size
    advance: Singles  # likewise, of each bin's phase in one step,
    quarter: Singles  # and in a quarter of a sample, backwards
    emphasis: Singles
    untaper: Singles  # 1 over the long window's own autocorrelation
    shortfall: Singles  # that autocorrelation over the short window's, less 1
    frame: Singles  # until `Features` low-passes it
    long: Singles  # real parts, then imaginary ones
    floor: Singles  # at index b + 1 for band b, with the end bands repeated
    band_sums: Singles  # each band's short power, then its long levels
    # These three end with a cell for all that lies beyond them.
    short_levels: Singles
    long_levels: Singles  # above the floor
    correlation: Singles

    def __init__(self, rate: int, length: int, step: int, fmin: float, fmax: float) -> None:
        lags = 2 * SIMD_WIDTH * math.ceil((MARGIN * rate / fmin + 1) / SIMD_WIDTH)
        # The last sixth of a Hann window's autocorrelation is too small to matter when it wraps round.
        least, bands = (
            max(length + 2 * SIMD_WIDTH, length * 5 / 6 + lags / 2, lags + 4 * SIMD_WIDTH),
            rate // (2 * BAND),
        )
        pairs = fast_length(math.ceil(least / (4 * bands)))
        half = 2 * pairs * bands
        super().__init__(length=length, pairs=pairs, fft=FFT(half, np.float32), frame=zeros(2 * half))
        super().__init__(**_tables(rate, 2 * half, length, step, lags, fmin, fmax))
        self.long = zeros(2, half)
        self.floor, self.band_sums = zeros(bands + 2), zeros(2, bands)
        self.short_levels, self.long_levels, self.correlation = zeros(half + 1), zeros(half + 1), zeros(lags + 1)
        self.short_levels[-1] = math.log2(FAINTEST)

    @separate
    def analyse(self, samples: Singles, power: float) -> None:
        """Take the next window, whose weighted mean square is `power`."""
        frame, window, twiddles, fft, floor = self.frame, self.window, self.twiddles, self.fft, self.floor
        signal, spectrum, stride, half, pairs = fft.signal, fft.spectrum, fft.stride, fft.size, self.pairs
        scale, size, bands = 1 / math.sqrt(power), 2 * half, len(floor) - 2
        carry, pace = (CARRY * min(scale / self.scale, _LOUDEST_PAST), FLOOR_PACE) if self.scale else (0.0, 1.0)
        self.scale = scale
        for i in range(0, self.length, SIMD_WIDTH):
            store(frame, i, load(samples, i) * scale)
        for i in range(0, half, SIMD_WIDTH):
            early, late = load(frame, i) * load(window, i), load(frame, half + i) * load(window, half + i)
            cosine, sine = load(twiddles, i), load(twiddles, size + i)
            store(signal, i, early * cosine - late * sine)
            store(signal, stride + i, 0 - early * sine - late * cosine)
        fft.transform()

        short_levels, long_levels, sums = self.short_levels, self.long_levels, self.band_sums
        long, advance = self.long, self.advance
        # Room that is in the processor's cache already: for the long powers, and the vectors that give `sums`.
        powers, lanes = fft.scratch[0], fft.scratch[1]
        for band in range(bands):
            short, levels, i = broadcast(0), broadcast(0), band * pairs
            while i < (band + 1) * pairs:
                mirror = half - SIMD_WIDTH - i
                even, long_even = _add_to_long(spectrum, long, advance, i, carry)
                odd, long_odd = _add_to_long(spectrum, long, advance, mirror, carry)
                interleave(short_levels, 2 * i, fast_log2(even), fast_log2(reverse(odd)))
                store(powers, i, long_even)
                store(powers, mirror, long_odd)
                short += even + odd
                levels += fast_log2(long_even) + fast_log2(long_odd)
                i += SIMD_WIDTH
            store(lanes, band * SIMD_WIDTH, short)
            store(lanes, (bands + band) * SIMD_WIDTH, levels)
        for row in range(0, 2 * bands, 4):
            a, b = load(lanes, row * SIMD_WIDTH), load(lanes, (row + 1) * SIMD_WIDTH)
            c, d = load(lanes, (row + 2) * SIMD_WIDTH), load(lanes, (row + 3) * SIMD_WIDTH)
            store_sums(sums, row, a, b, c, d)
        for band in range(0, bands, SIMD_WIDTH):
            level, before = load(sums, bands + band) * (0.5 / pairs), load(floor, band + 1)
            store(floor, band + 1, before + (level - before) * pace)
        floor[0], floor[bands + 1] = floor[1], floor[bands]

        emphasis, quarter, total = self.emphasis, self.quarter, broadcast(0)
        for band in range(bands):
            slope, i = broadcast((floor[band + 2] - floor[band]) / (2 * pairs)), band * pairs
            noise = (floor[band] + floor[band + 1]) / 2 + slope * iota()
            while i < (band + 1) * pairs:
                mirror, gain = half - SIMD_WIDTH - i, fast_exp2(noise * -WHITENING) * load(emphasis, i)
                even, odd = load(powers, i), reverse(load(powers, mirror))
                interleave(long_levels, 2 * i, fast_log2(even) - noise, fast_log2(odd) - noise)
                even, odd = even * gain, reverse(odd * gain)
                total += even + odd
                store(signal, i, even * load(quarter, i))
                store(signal, stride + i, even * load(quarter, half + i))
                store(signal, mirror, odd * load(quarter, mirror))
                store(signal, stride + mirror, odd * load(quarter, half + mirror))
                noise, i = noise + slope * SIMD_WIDTH, i + SIMD_WIDTH
        fft.transform()

        correlation, untaper, norm = self.correlation, self.untaper, broadcast(1 / reduce_sum(total))
        for i in range(0, len(untaper) >> 1, SIMD_WIDTH):
            mirror = half - SIMD_WIDTH - i
            even = load(spectrum, i) * load(twiddles, i) + load(spectrum, stride + i) * load(twiddles, size + i)
            odd = reverse(load(spectrum, mirror)) * load(twiddles, i + 1)
            odd -= reverse(load(spectrum, stride + mirror)) * load(twiddles, size + i + 1)
            interleave(correlation, 2 * i, even * norm, odd * norm)
        for i in range(0, len(untaper), SIMD_WIDTH):
            store(correlation, i, load(correlation, i) * load(untaper, i))


@functools.lru_cache(maxsize=8)
def _tables(rate: int, size: int, length: int, step: int, lags: int, fmin: float, fmax: float) -> dict[str, Singles]:
    places, cycles = np.arange(size), np.fft.fftfreq(size // 2) + 0.5 / size
    window = 2 / length * np.sin(np.pi * places / length) ** 2 * (places < length)
    hertz = (2 * places[: size // 4] + 1) * rate / size  # of each pair of bins
    band = np.clip(hertz / (CUTOFF * fmin), 0, 1) ** 4 * np.clip(10 - 20 * hertz / rate, 0, 1)
    # The long window is the short one, repeated at each step back and weighted by CARRY.
    shifts = np.arange(-8, 9)[:, None]
    share = np.minimum(np.abs(places[:lags] / 2 + 0.25 + shifts * step) / length, 1)
    hann = (1 - share) * (2 + np.cos(2 * np.pi * share)) / 3 + np.sin(2 * np.pi * share) / (2 * np.pi)
    taper = (CARRY ** np.abs(shifts) * hann).sum(axis=0)
    angles = {"twiddles": np.pi * places / size, "advance": 2 * np.pi * step * cycles, "quarter": -np.pi / 2 * cycles}
    return {
        **{name: aligned(np.array([np.cos(angle), np.sin(angle)])) for name, angle in angles.items()},
        "window": aligned(window),
        "emphasis": aligned(band / (1 + (hertz / max(1200, 0.9 * fmax)) ** 2)),
        "shortfall": aligned(np.clip(taper / taper[0] / np.maximum(hann[len(hann) // 2], 0.1) - 1, 0, 1)),
        "untaper": aligned(1 / np.maximum(taper / taper[0], 0.1)),
    }


@inlined
def _add_to_long(spectrum: Singles, long: Singles, advance: Singles, at: int, carry: float) -> tuple[Vector, Vector]:
    """Returns the short and the long powers of these bins."""
    half, real, imaginary = long.shape[1], load(spectrum, at), load(spectrum, spectrum.shape[1] + at)
    a, b, cosine, sine = load(long, at), load(long, half + at), load(advance, at), load(advance, half + at)
    long_real = real * (1 - CARRY) + (a * cosine - b * sine) * carry
    long_imaginary = imaginary * (1 - CARRY) + (a * sine + b * cosine) * carry
    store(long, at, long_real)
    store(long, half + at, long_imaginary)
    return _power(real, imaginary), _power(long_real, long_imaginary)


@inlined
def _power(real: Vector, imaginary: Vector) -> Vector:
    return real * real + (imaginary * imaginary + FAINTEST)


@inner
def window_moments(samples: Singles, window: Singles) -> tuple[float, float]:
    """The weighted mean, and the power about it."""
    middle, half = samples[len(samples) >> 1], len(samples) // (2 * SIMD_WIDTH) * SIMD_WIDTH
    early = late = broadcast(0), broadcast(0)  # two sets, so that no addition waits for another
    for i in range(0, half, SIMD_WIDTH):
        early = _weighed(early, samples, window, i, middle)
        late = _weighed(late, samples, window, half + i, middle)
    if 2 * half < len(samples):
        late = _weighed(late, samples, window, 2 * half, middle)
    sums, squares = early[0] + late[0], early[1] + late[1]
    mean = np.float64(reduce_sum(sums))
    return middle + mean, abs(reduce_sum(squares) - mean * mean)


@inlined
def _weighed(
    sums: tuple[Vector, Vector], samples: Singles, window: Singles, at: int, middle: float
) -> tuple[Vector, Vector]:
    value = load(samples, at) - middle  # or a large offset would cancel the power's digits
    weighted = value * load(window, at)
    return sums[0] + weighted, sums[1] + value * weighted
