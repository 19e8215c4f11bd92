"""A narrow band around each harmonic, in frames short enough to fit between syllables."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.dot import dot
from rtfreq._dsp.fft import FFT, fast_length
from rtfreq._jit.decorators import inlined, inner, separate
from rtfreq._jit.state import State

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_FRAME_CYCLES = 3  # a Hann window of whole cycles has a null at every other harmonic
HALF_WIDTH = 15.0  # Hz from a band's centre, where its gain has fallen to 0.6 and its neighbours begin to leak in
_LEAKAGE = 3e-6  # the share of a steady tone's power that can leak into other bands, where it must not pass for hum
_SILENCE = 1e-12  # of the mean power
_STEADY = 4.0  # times a band's lower quartile: up to this, power is taken for steady noise, and frames weigh alike
# A faint line at 50 or 60 Hz may as well be a motor or a screen, and tells the frequency least: it proves little.
_FUNDAMENTAL_CREDIT = 0.03


class Bands(State):
    """The harmonics of one nominal frequency over one window, shaped (harmonics, frames).

    It is a short-time Fourier transform, and so differs from a `Downconverter`: the bands share their frames.
    """

    nominal: float  # Hz
    harmonics: NDArray[np.int64]
    credit: Floats  # the share of each harmonic's signal-to-noise ratio that counts as evidence
    first: int  # the window's sample at which the first frame begins
    stride: int
    frame_rate: float
    times: Floats  # of the frames, in seconds from the window's middle
    taper: Floats
    filters: Floats  # (harmonics, real and imaginary, taps), blind to an offset
    carriers: Complexes
    phasors: Complexes
    weights: Floats  # the inverse of the power there, so that speech counts for little; 0 in digital silence
    leakage: float
    scratch: Floats  # two rows of frames
    fft: FFT  # over the frames, padded at least twofold

    def __init__(self, nominal: int, harmonics: list[int], rate: float, length: int) -> None:
        self.nominal, self.harmonics = nominal, np.array(harmonics)
        self.credit = np.where((self.harmonics == 1) & (len(harmonics) > 1), _FUNDAMENTAL_CREDIT, 1.0)
        width = _FRAME_CYCLES * rate / nominal
        half, self.stride = math.floor(width / 2), round(rate / nominal)
        frames, spare = divmod(length - 2 * half - 1 + self.stride, self.stride)
        self.first, self.frame_rate = spare // 2, rate / self.stride
        self.times = (self.first + half + self.stride * np.arange(frames) - (length - 1) / 2) / rate
        offsets, speeds = np.arange(-half, half + 1), -2j * np.pi * nominal * self.harmonics
        taper = np.cos(np.pi * offsets / width) ** 2
        self.taper = taper / taper.sum()
        filters = 2 * self.taper * np.exp(np.outer(speeds, offsets / rate))
        filters -= filters.sum(axis=1, keepdims=True) * self.taper
        self.filters = np.stack([filters.real, filters.imag], axis=1)
        self.carriers = np.exp(np.outer(speeds, self.times))
        self.phasors, self.weights = np.zeros_like(self.carriers), np.zeros(self.carriers.shape)
        self.scratch, self.fft = np.zeros((2, frames)), FFT(fast_length(2 * frames), np.float64)

    @separate
    def split(self, window: Floats, squares: Floats) -> None:
        """Fill `phasors`, `weights` and `leakage` from a window's samples and their squares."""
        loudness, frames, total = self.scratch[0], len(self.times), 0.0
        for j in range(frames):
            at = self.first + j * self.stride
            loudness[j] = dot(squares, at, self.taper) - dot(window, at, self.taper) ** 2
            total += loudness[j]
        for j in range(frames):
            # Digital silence is a cut, not a quiet moment.
            loudness[j] = loudness[j] if loudness[j] > _SILENCE * total / frames else math.inf
        self.leakage = _LEAKAGE * lower_quartile(loudness, self.scratch[1])
        for k in range(len(self.harmonics)):
            cosines, sines, phasors, weights = self.filters[k, 0], self.filters[k, 1], self.phasors[k], self.weights[k]
            for j in range(frames):
                at = self.first + j * self.stride
                phasors[j] = complex(dot(window, at, cosines), dot(window, at, sines)) * self.carriers[k, j]
                weights[j] = power(phasors[j]) + self.leakage if loudness[j] < math.inf else math.inf
            steady = _STEADY * lower_quartile(weights, self.scratch[1])
            for j in range(frames):
                weights[j] = 1 / max(weights[j], steady)

    @inlined
    def gain(self, k: int, offset: float) -> float:
        """At the harmonic of index k, when the fundamental is this many hertz off nominal; 0 outside the band."""
        away = abs(self.harmonics[k] * offset)
        bins = _FRAME_CYCLES * away / self.nominal + 1e-9
        return math.sin(math.pi * bins) / (math.pi * bins * (1 - bins * bins)) if away <= HALF_WIDTH else 0.0


@inlined
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def lower_quartile(values: Floats, scratch: Floats) -> float:
    """Of the finite values, by Hoare's selection; infinite if there are none."""
    count, scratch[0] = 0, math.inf
    for value in values:
        if value < math.inf:
            scratch[count], count = value, count + 1
    rank, low, high = count // 4, 0, count - 1
    while low < high:
        pivot, left, right = scratch[rank], low, high
        while left <= right:
            while scratch[left] < pivot:
                left += 1
            while scratch[right] > pivot:
                right -= 1
            if left <= right:
                scratch[left], scratch[right], left, right = scratch[right], scratch[left], left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return scratch[rank]
