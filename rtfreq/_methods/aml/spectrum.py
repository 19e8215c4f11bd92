"""A frame's Fourier coefficients, and the coarse step: which of them lies nearest to the tone (Huang, section 5)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.fft import FrameFFT
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner, separate
from rtfreq._jit.state import State
from rtfreq._methods.aml.design import HALF_BIN_REACH, half_bin_weights
from rtfreq._methods.tone.design import Frames

_RIVAL = 0.3  # of the peak's power. A tone halfway between two bins puts 0.405 of its own into each.


class Spectrum(State):
    """Bin k, divided by the length, is in cell `zero` + k. Past the ends the bins go on, mirrored or wrapped round."""

    fft: FrameFFT
    is_real: bool
    has_offset: bool
    lowest: int  # the bins that count. Real samples: those at 0 and half the rate do not, nor with them any offset.
    highest: int
    first: int  # those that are searched
    last: int
    zero: int
    real: NDArray[Any]
    imag: NDArray[Any]
    powers: NDArray[Any]
    integers: NDArray[Any]  # none, but as wide as the powers
    half_bins: NDArray[np.complex128]
    rounding: float  # of the offset's power
    start: int  # the first sample of the frame that it holds
    total: float  # the power in the bins that count: 0 for a constant

    def __init__(self, frames: Frames, reach: int) -> None:
        length, precision = frames.length, np.finfo(frames.dtype)
        super().__init__(
            fft=FrameFFT(length, frames.dtype), is_real=frames.real, has_offset=frames.has_offset, start=-1
        )
        self.lowest, self.highest = lowest, highest = 1 if frames.real else -(length // 2), (length - 1) // 2
        edges = (round(edge / (2 * math.pi) * length) for edge in (frames.low, frames.high))
        self.first, self.last = (min(max(edge, lowest), highest) for edge in edges)
        self.zero, self.half_bins = reach + 1 - lowest, half_bin_weights(length)
        self.rounding = (30 * precision.eps) ** 2
        self.real, self.imag, self.powers = (
            np.zeros(self.zero + highest + reach + 2, precision.dtype) for _ in range(3)
        )
        self.integers = np.zeros(0, f"i{precision.bits // 8}")

    @separate
    def load(self, samples: Samples, origin: int, start: int) -> None:
        """Transform the frame that begins at sample `start`. `samples` begin with number `origin`."""
        if start == self.start:
            return
        fft, length, cells, self.start = self.fft, self.fft.size, len(self.powers), start
        fft.transform(samples[start - origin :])
        xs, ys, scale = fft.real, fft.imag, self.powers.dtype.type(1 / length)
        level = (abs(xs[0]) + abs(ys[0])) / length
        if self.is_real and length & 1 == 0:
            level, xs[-1] = level + abs(xs[-1]) / length, 0
        if self.has_offset or self.is_real:
            xs[0] = ys[0] = 0
        cell = 0
        while cell < cells:
            k = (cell - self.zero) % length
            count, source = (min(len(xs) - k, cells - cell), k) if k < len(xs) else (1, length - k)
            real, imag, from_real, from_imag = self.real[cell:], self.imag[cell:], xs[source:], ys[source:]
            signed, powers, cell = scale if k < len(xs) else -scale, self.powers[cell:], cell + count
            for i in range(count):
                x, y = from_real[i] * scale, from_imag[i] * signed
                real[i], imag[i], powers[i] = x, y, x * x + y * y
        powers, total = self.powers[self.zero + self.lowest : self.zero + self.highest + 1], scale - scale
        for i in range(len(powers)):
            total += powers[i]
        self.total = 0.0 if total <= self.rounding * level * level < math.inf else total

    @inner
    def strongest(self, first: int, last: int) -> int:
        """Of bins `first` to `last`. Positive floats are ordered like their bits, and integers vectorise."""
        bits = self.powers[self.zero + first : self.zero + last + 1].view(self.integers.dtype)
        top = self.integers.dtype.type(0)
        for i in range(len(bits)):
            top = bits[i] if bits[i] > top else top
        for i in range(len(bits)):
            if bits[i] == top:
                return first + i
        return first

    @inner
    def nearest(self, peak: int) -> int:
        """The paper doubles the transform to see a tone between two bins. Here only likely half bins are made."""
        powers, weights, first, last = self.powers, self.half_bins, self.zero + self.first, self.zero + self.last
        cell = self.zero + peak
        best = float(powers[cell])
        floor = _RIVAL * best
        if self.total - best - powers[cell - 1] * (cell > first) - powers[cell + 1] * (cell < last) < floor:
            return peak
        for low in range(first, last):
            if powers[low] > floor or powers[low + 1] > floor:
                real, imag = self.real[low + 1 - HALF_BIN_REACH :], self.imag[low + 1 - HALF_BIN_REACH :]
                x, y = 0.0, 0.0
                for i in range(2 * HALF_BIN_REACH):
                    x += weights[i].real * real[i] - weights[i].imag * imag[i]
                    y += weights[i].real * imag[i] + weights[i].imag * real[i]
                if x * x + y * y > best:
                    best, cell = x * x + y * y, low + (powers[low + 1] > powers[low])
        return cell - self.zero
