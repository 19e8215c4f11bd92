"""Whether a peak stands out from the spectrum around it, which need not be white."""

import math

import numpy as np

from rtfreq._jit.decorators import inner
from rtfreq._methods.aml.mathematics import IMAGINARY, REAL, RESIDUAL, STEPS
from rtfreq._methods.tone.estimator import Floats
from rtfreq._methods.tone.sinusoid import SLOW_CYCLES

_LEAST_FALSE_ALARM = 1e-7
_ENOUGH = 12  # coefficients, to judge a spectrum's shape by
_EULER = 0.5772156649


@inner
def beats_noise(unexplained: float, freedom: int, false_alarm: float) -> bool:
    """The F test for two fitted values that leave this share of the energy, with `freedom` degrees."""
    return unexplained <= 0 or freedom / 2 * math.log(unexplained) < math.log(false_alarm)


@inner
def stands_out(
    near: Floats, count: int, peak: int, energy: float, residual: float, false_alarm: float, drifts: bool
) -> bool:
    if drifts and abs(peak) < SLOW_CYCLES and not _beats_drift(near, count, peak):
        return False
    if beats_noise(residual / (residual + energy), 2 * count - 3, max(false_alarm, _LEAST_FALSE_ALARM)):
        return True
    # Harmonics and other tones fill only a few of the coefficients: the geometric mean looks past them.
    logs = 0.0
    for i in range(count):
        logs += np.log(near[RESIDUAL, i])
    return count >= _ENOUGH and energy > 50 * math.exp(logs / count + _EULER)


@inner
def _beats_drift(near: Floats, count: int, peak: int) -> bool:
    """The likelihood ratio of a tone in noise to noise alone, each noise being white, pink or brown at its best."""
    alone = with_tone = math.inf
    for exponent in range(3):
        raw = rest = logs = 0.0
        for i in range(count):
            weight = max(abs(peak + near[STEPS, i]), 1.0) ** exponent
            raw += (near[REAL, i] ** 2 + near[IMAGINARY, i] ** 2) * weight
            rest, logs = rest + near[RESIDUAL, i] * weight, logs + math.log(weight)
        alone, with_tone = min(alone, count * np.log(raw) - logs), min(with_tone, count * np.log(rest) - logs)
    return alone - with_tone > (8 if count < _ENOUGH else 14 if abs(peak) > 1 else 22)
