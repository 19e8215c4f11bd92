"""One band of a stream as a complex signal, at a lower rate."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner
from rtfreq._jit.state import State


class Downconverter(State):
    """A low-pass centred on tap length // 2, moved to a frequency. It is evaluated only where an output is wanted.

    It differs from the `Resampler` in its complex taps, which can be tuned again in mid-stream.
    """

    lowpass: NDArray[np.float64]
    taps: NDArray[Any]  # real parts, then imaginary ones, in the samples' precision
    half: int  # taps before the middle one
    frequency: float  # radians per sample

    def __init__(self, lowpass: NDArray[np.float64], frequency: float, dtype: Any) -> None:
        angles = frequency * (len(lowpass) // 2 - np.arange(len(lowpass)))
        taps = np.array([lowpass * np.cos(angles), lowpass * np.sin(angles)], np.finfo(dtype).dtype)
        super().__init__(lowpass=lowpass, taps=taps, half=len(lowpass) // 2, frequency=frequency)

    @inner
    def tune(self, frequency: float) -> float:
        """Returns the gain for a constant."""
        lowpass, taps, self.frequency = self.lowpass, self.taps, frequency
        carrier = complex(math.cos(frequency * self.half), math.sin(frequency * self.half))
        step, gain = complex(math.cos(frequency), -math.sin(frequency)), 0.0
        for i in range(len(lowpass)):
            taps[0, i], taps[1, i] = lowpass[i] * carrier.real, lowpass[i] * carrier.imag
            gain += taps[0, i]
            carrier *= step
        return gain

    @inner
    def bandpass(self, samples: Samples, middle: int) -> complex:
        """The band at samples[middle], still on its carrier: a real tone gives half its analytic signal.

        Multiply by exp(-j * frequency * n), with n the sample's number, to shift the band to 0 Hz.
        """
        cosines, sines, window = self.taps[0], self.taps[1], samples[middle - self.half :]
        even = odd = samples.dtype.type(0)
        for i in range(len(cosines)):
            even += window[i] * cosines[i]
            odd += window[i] * sines[i]
        return complex(even.real - odd.imag, even.imag + odd.real)
