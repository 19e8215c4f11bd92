"""Whether a peak stands out from the spectrum around it, which need not be white."""

import math

from rtfreq._estimators.aml.likelihood import RESIDUAL, STEPS
from rtfreq._estimators.sinusoid import Floats, beats_noise
from rtfreq._jit import inner

_LEAST_CHANCE = 1e-7
_SLOW_BINS = 6  # below this, a drift can pass for a tone
_EULER = 0.5772156649


@inner
def stands_out(
    near: Floats, count: int, peak: int, energy: float, residual: float, chance: float, drifts: bool
) -> bool:
    if drifts and abs(peak) < _SLOW_BINS:
        residual = _allow_for_drift(near, count, peak, residual)
    if beats_noise(residual / (residual + energy), 2 * count - 3, max(chance, _LEAST_CHANCE)):
        return True
    # Harmonics and other tones fill only a few of the coefficients: the geometric mean looks past them.
    logs = 0.0
    for i in range(count):
        logs += math.log(near[RESIDUAL, i])
    return count >= 12 and energy > 50 * math.exp(logs / count + _EULER)


@inner
def _allow_for_drift(near: Floats, count: int, peak: int, residual: float) -> float:
    """If noise that falls with the frequency squared explains the residuals better, scale them to its level here."""
    scaled = logs = 0.0
    for i in range(count):
        ratio = ((peak + near[STEPS, i]) / peak) ** 2
        scaled, logs = scaled + near[RESIDUAL, i] * ratio, logs + math.log(ratio)
    if count * math.log(residual / scaled) + logs < 1:
        return residual
    for i in range(count):
        near[RESIDUAL, i] *= ((peak + near[STEPS, i]) / peak) ** 2
    return scaled
