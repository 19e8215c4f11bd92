"""Many outputs of a long filter at once, by the FFT (overlap-save)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.fft import FFT, fast_length
from rtfreq._dsp.kernels import Floats
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State


class Convolver(State):
    """The filter's two halves go through at once, as the real and the imaginary part of one shorter transform."""

    fft: FFT
    responses: NDArray[Any]  # to each bin and to its mirror's conjugate: real parts, then imaginary ones
    length: int  # of the filter

    def __init__(self, taps: NDArray[np.complex128], span: int, dtype: Any) -> None:
        """For complex taps that pass no offset, and outputs that lie within `span` samples."""
        half = (len(taps) + 1) // 2
        size = fast_length(half + span)
        early, late = np.fft.ifft(taps[:half], size) / 2, np.fft.ifft(taps[half:], size) / 2j
        responses = [part(response) for response in (early + late, early - late) for part in (np.real, np.imag)]
        super().__init__(fft=FFT(size, dtype), responses=np.array(responses, dtype), length=len(taps))

    @separate
    def run(self, samples: Samples, first: int, factor: int, count: int, out: Floats) -> None:
        """Column k of `out` is the sum of taps[i] * samples[first + k * factor + i]. A bad sample spoils them all."""
        fft, responses, half, size = self.fft, self.responses, (self.length + 1) // 2, self.fft.size
        signal, spectrum, offset = fft.signal, fft.spectrum, samples[first]
        for row in range(2):
            start, used = first + row * half, (self.length - half if row else half) + (count - 1) * factor
            for n in range(used):
                signal[row, n] = samples[np.uint64(start + n)] - offset
            for n in range(np.uint64(used), np.uint64(size)):
                signal[row, n] = 0
        fft.transform()
        spectrum[0, size], spectrum[1, size] = spectrum[0, 0], spectrum[1, 0]
        # With its rows swapped, going in and coming out, the second transform is the inverse.
        for k in range(size):
            mirror = np.uint64(size - k)
            a, b, c, d = spectrum[0, k], spectrum[1, k], spectrum[0, mirror], spectrum[1, mirror]
            p, q, r, s = responses[0, k], responses[1, k], responses[2, k], responses[3, k]
            signal[1, k], signal[0, k] = a * p - b * q + c * r + d * s, a * q + b * p + c * s - d * r
        fft.transform()
        for k in range(count):
            out[0, k], out[1, k] = spectrum[1, np.uint64(k * factor)], spectrum[0, np.uint64(k * factor)]
