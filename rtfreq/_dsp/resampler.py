"""FIR filtering to a new sample rate, with the filter's delay removed."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.dot import dot
from rtfreq._jit.decorators import inlined_exact, inner
from rtfreq._jit.state import State


class Resampler(State):
    """A polyphase filter whose output k lies at input position k * spacing + shift, to the nearest phase.

    `taps` is shaped (phases, length), with a power of two of phases and the dtype of the input, which is real. Row p
    gives the signal p / phases of a sample after its tap (length - 1) // 2. One phase and a whole spacing decimate.
    """

    taps: NDArray[Any]
    phase_bits: int
    stride: float  # phases from one output to the next
    offset: float  # phases, with the half that rounds

    def __init__(self, taps: NDArray[Any], spacing: float, shift: float = 0.0) -> None:
        phases, length = taps.shape
        if phases & (phases - 1):
            raise ValueError(f"{phases} phases are not a power of two")
        offset = (shift - (length - 1) // 2) * phases + 0.5
        super().__init__(taps=taps, phase_bits=phases.bit_length() - 1, stride=spacing * phases, offset=offset)

    @inlined_exact
    def _tick(self, output: int) -> int:
        """The position of an output's first tap, in phases."""
        return math.floor(output * self.stride + self.offset)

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
        taps, bits, samples, origin, first = self.taps, self.phase_bits, source.active, source.origin, target.stop
        outputs = target.extend(max(self.first_from(source.stop - taps.shape[1] + 1) - first, 0))
        for k in range(len(outputs)):
            tick = self._tick(first + k)
            outputs[k] = dot(samples, (tick >> bits) - origin, taps[np.uint64(tick & (len(taps) - 1))])

    @inlined_exact
    def oldest_needed(self, output: int) -> int:
        """The first input sample that this output reads."""
        return self._tick(output) >> self.phase_bits


def decimator(taps: NDArray[np.float64], factor: int, dtype: Any) -> Resampler:
    """Output k is centred on input k * factor. `taps` has an odd length."""
    return Resampler(np.array([taps], dtype), factor)
