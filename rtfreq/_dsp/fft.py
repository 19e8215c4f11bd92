"""The discrete Fourier transform of any length, X[k] = sum of x[n] exp(-2πjkn / size), for compiled code.

Lengths made of the factors 2, 3, 5 and 7 take a Stockham pass for each radix. Others take about five times as long:
Bluestein's algorithm writes them as a convolution with a chirp.
"""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.butterflies import OVERRUN, RADICES, butterflies, twiddles_of
from rtfreq._dsp.samples import Samples
from rtfreq._dsp.simd import zeros
from rtfreq._jit.decorators import inlined, inner
from rtfreq._jit.state import State

Split = NDArray[Any]  # complex numbers as two rows: real parts, then imaginary ones


class FFT(State):
    """Fill `signal[:, :size]`, call `transform`, and read `spectrum[:, :size]`. `dtype` is float32 or float64.

    `signal` is left as it was, and must stay 0 past `size`. Swap the rows of both for an unscaled inverse.
    """

    size: int
    stride: int  # the length of a row, which starts on a cache line
    signal: Split
    spectrum: Split
    scratch: Split
    passes: NDArray[np.int64]  # for each: its radix, groups, run and first twiddle
    twiddles: NDArray[Any]
    chirps: NDArray[Any]  # Bluestein's chirp, its filter's spectrum, and the product in hand; else empty

    def __init__(self, size: int, dtype: Any) -> None:
        length = size if _radices(size) else fast_length(2 * size - 1)
        stride = length + OVERRUN & -16
        signal, spectrum, scratch = (zeros(2, stride, dtype=dtype) for _ in range(3))
        super().__init__(size=size, stride=stride, signal=signal, spectrum=spectrum, scratch=scratch)
        self.passes, self.twiddles = _plan(length, np.dtype(dtype))
        self.chirps = zeros(3 * (length > size), 2, stride, dtype=dtype)
        if length > size:
            chirp = np.exp(-1j * np.pi / size * (np.arange(size) ** 2 % (2 * size)))
            response = np.fft.fft(np.concatenate([chirp, np.zeros(length - 2 * size + 1), chirp[:0:-1]])) / length
            self.chirps[0, :, :size], self.chirps[1, :, :length] = _split(chirp), _split(response)

    @inner
    def transform(self) -> None:
        passes, chirps, source = self.passes, self.chirps, self.signal
        # Bluestein: multiply by the chirp, convolve with its conjugate by two transforms, and multiply again.
        for step in range(3 if len(chirps) else 1):
            if len(chirps):
                _multiply(source, 1 if step == 0 else -1, chirps[step & 1], self.spectrum if step == 2 else chirps[2])
                source = chirps[2]
            for stage in range(len(passes) if step < 2 else 0):
                target = self.spectrum if (len(passes) - stage) & 1 else self.scratch
                twiddles = self.twiddles[passes[stage, 3] :]
                butterflies(source, target, twiddles, passes[stage, 0], passes[stage, 1], passes[stage, 2])
                source = target


class FrameFFT(State):
    """The transform of `size` samples of `dtype`: bins 0 to size // 2 of real ones, or all of complex ones.

    `transform(frame)` fills `real` and `imag`. To taper or pad a frame, do so in an array of your own.
    """

    size: int
    fft: FFT
    real: NDArray[Any]
    imag: NDArray[Any]
    twiddles: Split  # an even number of real samples goes in as half as many complex ones, and these part the result

    def __init__(self, size: int, dtype: Any) -> None:
        precision, is_real = np.finfo(dtype).dtype, np.dtype(dtype).kind != "c"
        bins, packed = size // 2 + 1 if is_real else size, is_real and size % 2 == 0 and size > 2
        twiddles = _split(-0.5j * np.exp(-2j * np.pi / size * np.arange(1, size // 2 * packed))).astype(precision)
        super().__init__(size=size, fft=FFT(size >> packed, precision), twiddles=twiddles)
        self.real, self.imag = zeros(bins, dtype=precision), zeros(bins, dtype=precision)

    @inner
    def transform(self, frame: Samples) -> None:
        fft, real, imag, points = self.fft, self.real, self.imag, self.fft.size
        in_real, in_imag, out_real, out_imag = fft.signal[0], fft.signal[1], fft.spectrum[0], fft.spectrum[1]
        if points < self.size:
            for n in range(points):
                in_real[n], in_imag[n] = frame[2 * n].real, frame[2 * n + 1].real
        else:
            for n in range(points):
                in_real[n], in_imag[n] = frame[n].real, frame[n].imag
        fft.transform()
        if points == self.size:
            for k in range(len(real)):
                real[k], imag[k] = out_real[k], out_imag[k]
            return
        real[0], imag[0], real[points], imag[points] = out_real[0] + out_imag[0], 0, out_real[0] - out_imag[0], 0
        cosines, sines, half = self.twiddles[0], self.twiddles[1], np.float32(0.5)
        for k in range(points - 1):
            mirror = np.uint64(points - 1 - k)
            a, b, c, d = out_real[k + 1], out_imag[k + 1], out_real[mirror], out_imag[mirror]
            real[k + 1] = half * (a + c) + cosines[k] * (a - c) - sines[k] * (b + d)
            imag[k + 1] = half * (b - d) + cosines[k] * (b + d) + sines[k] * (a - c)


def fast_length(least: int) -> int:
    """The first length from `least` up that fills the vectors and needs no chirp."""
    return next(length for length in itertools.count(least + 7 & -8, 8) if _radices(length))


@inlined
def _multiply(values: Split, sign: int, factors: Split, product: Split) -> None:
    """A `sign` of -1 conjugates the values first."""
    flip = np.float32(sign)
    for i in range(values.shape[1] - OVERRUN + 16):
        a, b, c, d = values[0, i], flip * values[1, i], factors[0, i], factors[1, i]
        product[0, i], product[1, i] = a * c - b * d, a * d + b * c


def _radices(length: int) -> list[int]:
    """Largest first, since early passes have short runs. Empty if the length has another prime factor."""
    found = []
    for radix in RADICES:
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else []


@functools.lru_cache(maxsize=8)
def _plan(length: int, dtype: np.dtype[Any]) -> tuple[NDArray[np.int64], NDArray[Any]]:
    passes, tables, run, first = [], [], 1, 0
    for radix in _radices(length):
        groups = length // (radix * run)
        passes.append((radix, groups, run, first))
        tables.append(twiddles_of(radix, run, dtype))
        run, first = run * radix, first + len(tables[-1])
    return np.array(passes), np.concatenate(tables, out=zeros(first, dtype=dtype))


def _split(values: NDArray[Any]) -> Split:
    return np.array([values.real, values.imag])
