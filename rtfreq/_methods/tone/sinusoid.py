"""Sums over a frame that every estimator needs. Frequencies are in radians per sample; t counts from its middle."""

import math

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner

SLOW_CYCLES = 6  # with fewer in a frame, a drift can pass for a tone


@inner
def mean_of(frame: Samples) -> complex:
    total = 0.0 * frame[0]
    for i in range(len(frame)):
        total += frame[i]
    return complex(total.real / len(frame), total.imag / len(frame))


@inner
def dirichlet(length: int, frequency: float) -> tuple[float, float]:
    """The sums of cos(wt) and of cos(2wt) over a frame."""
    half, whole = frequency / 2, frequency * length / 2
    single = math.sin(whole) / math.sin(half)
    return single, single * math.cos(whole) / math.cos(half)
