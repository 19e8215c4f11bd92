"""Tells a slow tone from a step, ramp, decay or single pulse, which one cycle of a sinusoid fits almost as well.

A tone repeats. The samples are averaged in boxes of an eighth of a period, which keeps noise and higher tones out.
"""

import math

import numpy as np

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner, separate

MOST_CYCLES = 12  # in a window. A transient that peaks higher is too broad to stand out of its own spectrum.
_DRIFT_CYCLES = 3  # steps, ramps and decays peak lower than this, and only a pulse with two signs peaks higher
_SHORTEST_PERIOD = 6  # samples, so that a whole lag is within 30° of it
_BRIEF_BOXES = 10  # one cycle of a sinusoid counts as 5.3 boxes, and two as 10.7
_IMPURITY = 0.03  # of the tone's power: what a third harmonic of 6 % leaves unpredicted


@separate
def is_transient(samples: Samples, length: int, frequency: float, power: float) -> bool:
    """Whether the tone that was fitted to the last `length` samples is none.

    `samples` also hold up to `length` earlier ones. `frequency` is in radians per sample, from where an offset lies,
    and `power` is the fitted tone's mean square.
    """
    period = 2 * math.pi / abs(frequency)
    if not (period >= _SHORTEST_PERIOD and length / MOST_CYCLES < period < 2 * length):
        return False
    lag, width = int(period + 0.5), max(int(period / 8), 1)
    first = max(len(samples) - max(length, 2 * lag), 0)
    # Without a second period to look at, as when a stream begins, it must be a pure sinusoid, and repeat so far.
    likeness, spread = _likeness(samples[first:], lag, width)
    if len(samples) - first < 1.9 * lag or math.isnan(likeness):
        impurity, noise, _ = _shape(samples[len(samples) - length :], frequency, width)
        is_impure = impurity > _IMPURITY * power + 4 * noise and not likeness > 0.5 * power
        return is_impure or 2 * (spread - likeness) > 0.3 * power + 2 * noise
    if likeness > 0.5 * power and likeness > 0.25 * spread:
        return False
    # Beside other tones, or as one harmonic among several, a lasting tone need not repeat.
    return length < _DRIFT_CYCLES * period or _shape(samples[first:], frequency, width)[2] < _BRIEF_BOXES


@inner
def _box(samples: Samples, at: int, width: int) -> complex:
    box, total = samples[at : at + width], 0.0 * samples[at]
    for i in range(len(box)):
        total += box[i]
    return complex(total.real / width, total.imag / width)


@inner
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner
def _likeness(samples: Samples, lag: int, width: int) -> tuple[float, float]:
    """The boxes' covariance with those `lag` later, less half the squared drift between the two; and their variance."""
    if len(samples) < lag + width:
        return math.nan, math.nan
    level, early_sum, late_sum, products, squares, count = samples[-1], 0j, 0j, 0.0, 0.0, 0
    for at in range(len(samples) - lag - width, -1, -width):
        early, late = _box(samples, at, width) - level, _box(samples, at + lag, width) - level
        early_sum, late_sum, count = early_sum + early, late_sum + late, count + 1
        products += early.real * late.real + early.imag * late.imag
        squares += _power(early) + _power(late)
    covariance = (products - (early_sum.real * late_sum.real + early_sum.imag * late_sum.imag) / count) / count
    variance = (squares - (_power(early_sum) + _power(late_sum)) / count) / (2 * count)
    return covariance - _power(late_sum - early_sum) / (2 * count * count), variance


@inner
def _shape(samples: Samples, frequency: float, width: int) -> tuple[float, float, float]:
    """How far the boxes are from a sinusoid and a constant, and how far white noise puts them; both as variances.

    Thirdly, over how many boxes the changes are spread.
    """
    impurity = noise = spread = 0.0
    # A sinusoid's x[n - 1] + x[n + 1] - 2 cos(w) x[n] is constant: first for boxes, then for some single samples.
    for size in (1, width):
        twice_cosine, errors, squares, changes, fourths, count = 2 * math.cos(frequency * size), 0j, 0.0, 0.0, 0.0, 0
        for at in range(0, len(samples) - 3 * size + 1, max(size, width >> 3)):
            before, now, after = (
                _box(samples, at, size),
                _box(samples, at + size, size),
                _box(samples, at + 2 * size, size),
            )
            error, change = before + after - twice_cosine * now, _power(after - now)
            errors, squares, count = errors + error, squares + _power(error), count + 1
            changes, fourths = changes + change, fourths + change * change
        noise, impurity = impurity / width, (squares - _power(errors) / count) / count
        spread = np.float64(changes) * changes / fourths
    return impurity, noise, spread
