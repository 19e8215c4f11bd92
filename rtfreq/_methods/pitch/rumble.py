"""The high-pass filter that keeps sound below `fmin` from counting."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._jit.decorators import inlined_exact
from rtfreq._jit.state import State

CUTOFF = 0.8  # of fmin: 0.7 dB down at fmin, and 24 dB at 0.4 fmin
RUMBLING = 0.5  # where it leaves less of the power, its output is what is measured, although that is a little late
_LARGEST = 1e18  # beyond this a float32 sample's square overflows
_SMALLEST = 1e-30  # below this the ringing is ended, before it slows to denormal numbers


class RumbleFilter(State):
    """A fourth-order Butterworth high-pass. It starts, and starts again after a spoilt sample, as after a constant."""

    gain: float
    poles: NDArray[np.float64]  # for each of two sections, the weights of its last two outputs
    memory: NDArray[np.float64]  # the last two values of the input, and of each section's output

    def __init__(self, fmin: float, rate: float) -> None:
        analogue = math.tan(math.pi * CUTOFF * fmin / rate) * np.exp(1j * np.pi * np.array([5, 7]) / 8)
        poles = (1 + analogue) / (1 - analogue)
        super().__init__(gain=np.prod(np.abs(1 + poles) ** 2 / 4), memory=np.full(6, np.nan))
        self.poles = np.column_stack([2 * poles.real, -(np.abs(poles) ** 2)])

    @inlined_exact
    def run(self, source: SampleBuffer, target: SampleBuffer) -> None:
        """Bring `target` up to the end of `source`."""
        samples, memory, poles, gain = source.span(target.stop, source.stop), self.memory, self.poles, self.gain
        outputs = target.extend(len(samples))
        a1, a2, b1, b2 = poles[0, 0], poles[0, 1], poles[1, 0], poles[1, 1]
        x1, x2, y1, y2, z1, z2 = memory[0], memory[1], memory[2], memory[3], memory[4], memory[5]
        n = 0
        while n < len(samples):
            if not abs(x1) < _LARGEST:
                x1 = x2 = np.float64(samples[n])
                y1 = y2 = z1 = z2 = 0.0
            while n < len(samples):
                x = np.float64(samples[np.uint64(n)])
                y = (x - x1) - (x1 - x2) + a2 * y2 + a1 * y1
                z = (y - y1) - (y1 - y2) + b2 * z2 + b1 * z1
                x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
                outputs[np.uint64(n)] = gain * z
                n += 1
                if not abs(x) < _LARGEST:
                    outputs[n - 1] = np.nan
                    break
        if abs(z1) + abs(z2) < _SMALLEST:
            y1 = y2 = z1 = z2 = 0.0
        memory[0], memory[1], memory[2], memory[3], memory[4], memory[5] = x1, x2, y1, y2, z1, z2
