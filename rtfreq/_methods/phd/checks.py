"""A_N and B_N take any smooth noise for a tone. These look at the frame itself."""

import math

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner


@inner
def repeats(frame: Samples, frequency: float, mean: float, deviation: float, share: float) -> bool:
    """Whether the frame is opposite to itself an odd number of half periods later, as coloured noise is not."""
    reach = min(0.2 / deviation, len(frame) / 32)
    lag = min(int((2 * math.floor(reach * frequency / (2 * math.pi)) + 1) * math.pi / frequency + 0.5), len(frame) // 2)
    later, products, squares = frame[lag:], 0.0, 0.0
    for i in range(len(later)):
        products += (frame[i] - mean) * (later[i] - mean)
        squares += (frame[i] - mean) ** 2
    return products * math.cos(frequency * lag) > 0.6 * share * squares * math.cos(frequency * lag) ** 2


@inner
def leaves_only_noise(frame: Samples, frequency: float, amplitude: complex, constant: float, share: float) -> bool:
    """Whether the fit leaves little more than the white noise that the sums saw. A drift leaves far more."""
    length, turn = len(frame), complex(math.cos(frequency), math.sin(frequency))
    wave = amplitude * complex(math.cos(frequency * (length - 1) / 2), -math.sin(frequency * (length - 1) / 2))
    rest = tone = mean = 0.0
    for i in range(length):
        rest, tone, mean = rest + (frame[i] - constant - wave.real) ** 2, tone + wave.real**2, mean + wave.real
        wave *= turn
    cycles = frequency * length / (2 * math.pi)
    return rest / (rest + tone - mean * mean / length) < max(1.6 * (1 - share), 0.002 * cycles**3)
