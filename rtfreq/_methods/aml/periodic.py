"""The period of a few cycles of a square wave, or of any wave whose harmonics lie near enough to pull a sine fit."""

import math

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner

FEWEST_CYCLES, MOST_CYCLES = 1.5, 8  # in a frame. A square wave's harmonics pull a fit by up to 10 % / cycles².
DISTORTION = 0.003  # of the tone's energy, in the bins around it: less pulls a fit of two cycles by under 0.5 %
LEAST_PULL = 0.003  # of the frequency: on a voice, the two estimates differ by so much, and neither is better
_SHORTEST_LAG = 16  # samples, for a parabola through three lags to find the minimum
_FARTHEST = 0.35  # bins from the fit


@inner
def _difference(frame: Samples, lag: int) -> float:
    """Half the mean squared difference of samples `lag` apart: the power of what does not repeat."""
    later, total = frame[lag:], 0.0
    for i in range(len(later)):
        change = later[i].real - frame[i].real
        total += change * change
    return total / (2 * len(later))


@inner
def repetition(frame: Samples, cycles: float) -> tuple[float, float]:
    """The cycles in a real frame, by the lag at which it repeats best, and the power that does not repeat.

    `cycles` is a sine fit's estimate. It is kept unless that lag is better than noise could make it.
    """
    length, periods = len(frame), max(int(cycles / 2 + 0.25), 1)
    guess = periods * length / cycles
    lag, reach = int(guess + 0.5), guess * _FARTHEST / cycles
    if lag < _SHORTEST_LAG:
        return cycles, math.inf
    at_guess = least = _difference(frame, lag)
    step, below, above = max(int(reach / 4), 1), 0.0, 0.0
    while step:
        below, above = _difference(frame, lag - step), _difference(frame, lag + step)
        if not min(below, above) < least:
            step //= 2
            continue
        lag, least = lag - step if below < above else lag + step, min(below, above)
        if abs(lag - guess) > reach + 1:
            return cycles, math.inf
    curvature = (below + above) / 2 - least
    best = lag + (below - above) / (4 * curvature)
    gain = at_guess - least + curvature * min((best - guess) * (best - guess), 1.0)
    return periods * length / best if gain > 6 * least / math.sqrt(length - lag) else cycles, least
