"""The frequency that a row gives: the whole period's, or that of a stiff string's first partial."""

import math

from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._jit.decorators import inlined, separate
from rtfreq._jit.state import State
from rtfreq._methods.pitch.design import Design
from rtfreq._methods.pitch.harmonics import Refiner

# Sharp partials miss the kernel's zeros, and leak into the first by 1 / periods³. With 12 periods, a second partial
# that is 20 dB stronger and 3 cents sharp moves it by under 0.2 cent.
_PERIODS, _SHORTEST = 12, 0.08  # the latter in seconds, against noise
_LEAST_PERIODS = 2
# The first partial's extra weight in the fit: it decides alone unless it is some 40 dB below the others.
_PREFERENCE = 1e5
_FARTHEST = 0.05  # relative to the period's frequency
_STEPS = 2


class PeriodReading(State):
    longest: int  # kernel, in samples

    @inlined
    def read(
        self, refiner: Refiner, samples: SampleBuffer, centre: int, onset: int, omega: float, power: float
    ) -> float:
        return omega


class PartialReading(State):
    """Partial k of a stiff string lies at about k f (1 + B (k² - 1) / 2). A weighted fit of that line gives f.

    The kernel ends where the period's does, and reaches further back, but not before the note's onset.
    """

    longest: int
    shortest: float

    def __init__(self, design: Design) -> None:
        shortest = max(_SHORTEST * design.rate, design.kernel)
        super().__init__(shortest=shortest, longest=math.ceil(max(_PERIODS * design.rate / design.fmin, shortest)))

    @separate
    def read(
        self, refiner: Refiner, samples: SampleBuffer, centre: int, onset: int, omega: float, power: float
    ) -> float:
        """In radians per sample, like `omega`, the period's frequency at sample `centre`."""
        stop, partial, cycles = min(centre + refiner.reach, samples.stop - 1), omega, omega / (2 * math.pi)
        first = max(max(onset, samples.start), stop - self.longest)
        length = (stop - first) * (1 - _FARTHEST) - 2
        periods = int(min(max(_PERIODS, self.shortest * cycles), length * cycles))
        for _ in range(_STEPS if periods >= _LEAST_PERIODS else 0):
            half = math.ceil(math.pi * periods / partial)
            middle = max(min(centre, stop - half), first + half)
            refiner.step(samples.active, middle - samples.origin, partial, periods, power)
            w = wx = wxx = wy = wxy = 0.0
            for k in range(1, refiner.count + 1):
                weight, x, y = refiner.powers[k - 1] * k * k, k * k - 1, refiner.offsets[k - 1] / k
                weight *= _PREFERENCE if k == 1 else 1
                w, wx, wxx = w + weight, wx + weight * x, wxx + weight * x * x
                wy, wxy = wy + weight * y, wxy + weight * x * y
            wxx += 1e-3 * wxx + 1e-12 * w  # so that one partial alone gives no slope
            partial += (wy * wxx - wx * wxy) / (w * wxx - wx * wx)
            if not abs(partial - omega) < _FARTHEST * omega:
                return omega
        return partial
