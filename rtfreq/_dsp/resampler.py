"""FIR filtering to a new sample rate, with the filter's delay removed."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.buffer import SampleBuffer, copy
from rtfreq._dsp.dot import TOGETHER, dots
from rtfreq._jit.decorators import inlined_exact, inner
from rtfreq._jit.state import State

_BATCH = 64 * TOGETHER  # outputs at a time


class Resampler(State):
    """A polyphase filter whose output k lies at input position k * spacing + shift, to the nearest phase.

    `taps` is shaped (phases, length), with a power of two of phases and the dtype of the input, which is real. Row p
    gives the signal p / phases of a sample after its tap (length - 1) // 2. One phase and a whole spacing decimate.
    """

    taps: NDArray[Any]
    phase_bits: int
    stride: float  # phases from one output to the next
    offset: float  # phases, with the half that rounds
    ticks: NDArray[np.float64]  # for `dots`, like `sums`
    sums: NDArray[Any]

    def __init__(self, taps: NDArray[Any], spacing: float, shift: float = 0.0) -> None:
        phases, length = taps.shape
        if phases & (phases - 1):
            raise ValueError(f"{phases} phases are not a power of two")
        offset = (shift - (length - 1) // 2) * phases + 0.5
        super().__init__(taps=taps, phase_bits=phases.bit_length() - 1, stride=spacing * phases, offset=offset)
        self.ticks, self.sums = np.zeros(_BATCH), np.zeros(_BATCH, taps.dtype)

    @inlined_exact
    def _tick(self, output: int) -> int:
        """The position of an output's first tap, in phases."""
        return int(_floored(output, self.stride, self.offset))

    @inlined_exact
    def input_needed(self, output: int) -> int:
        """How far the input must reach, exclusively, for this output to exist."""
        return (self._tick(output) >> self.phase_bits) + self.taps.shape[1]

    @inlined_exact
    def first_from(self, sample: int) -> int:
        """The first output that reads nothing before this input sample."""
        output = math.floor(((sample << self.phase_bits) - self.offset) / self.stride) - 1
        while self._tick(output) >> self.phase_bits < sample:
            output += 1
        return output

    @inner
    def run(self, source: SampleBuffer, target: SampleBuffer) -> None:
        """Add to `target` every output whose taps lie within `source`. The caller discards from both."""
        ticks, stride, offset = self.ticks, self.stride, self.offset
        stop = self.first_from(source.stop - self.taps.shape[1] + 1)
        for first in range(target.stop, stop, _BATCH):
            count = min(stop - first, _BATCH)
            padded = count + TOGETHER - 1 & -TOGETHER
            for k in range(padded):  # in 32 bits, which vectors can convert. A short group repeats its last output.
                ticks[k] = _floored(np.float64(first) + min(np.int32(k), np.int32(count - 1)), stride, offset)
            dots(source.active, source.origin, self.taps, ticks[:padded], self.sums)
            copy(self.sums, target.extend(count))

    @inlined_exact
    def oldest_needed(self, output: int) -> int:
        """The first input sample that this output reads."""
        return self._tick(output) >> self.phase_bits


@inlined_exact
def _floored(output: float, stride: float, offset: float) -> float:
    return np.floor(output * stride + offset)


def decimator(taps: NDArray[np.float64], factor: int, dtype: Any) -> Resampler:
    """Output k is centred on input k * factor. `taps` has an odd length."""
    return Resampler(np.array([taps], dtype), factor)
