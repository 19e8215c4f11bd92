"""A row's own figures: the exact frequency near its frame's rough one, the confidence and the amplitude."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.lanes import LANES, Singles
from rtfreq._estimators.harmonics import harmonic_step
from rtfreq._jit import compiled
from rtfreq._trackers.pitch.spectra import window_moments

_OVERSHOOT = 1.03  # a pitch further outside the range than this is not given
_SETTLED = 2e-3
_MOST_STEPS = 4
_FARTHEST = 0.12  # relative to the rough pitch
_LEAST_PERIODS = 3


class Sizes(NamedTuple):
    """Lengths are in samples at `rate`."""

    rate: float
    hop: float  # seconds
    step: int
    half: int
    reach: int
    kernel: float
    passband: float
    fmin: float
    fmax: float


@compiled
def _refined(
    samples: Singles, centre: int, rough: float, reach: int, kernel: float, top: float, scratch: Singles
) -> float:
    """Radians per sample, like `rough`. NaN where the samples are not finite."""
    omega = rough
    for _ in range(_MOST_STEPS):
        cycles = omega / (2 * math.pi)
        periods = min(max(math.floor(kernel * cycles + 0.5), _LEAST_PERIODS), math.floor(2 * reach * cycles))
        if periods < 2:
            break
        step = harmonic_step(samples, centre, omega, float(periods), top, scratch)
        if math.isnan(step):
            return np.nan
        if abs(omega + step - rough) > _FARTHEST * rough:
            return rough
        omega += step
        if abs(step) < _SETTLED * omega:
            break
    return omega


@compiled
def measure_rows(
    samples: Singles,
    origin: int,
    first_row: int,
    first_frame: int,
    pitches: Singles,
    logits: Singles,
    sizes: Sizes,
    curves: Singles,
    scratch: Singles,
    out: NDArray[np.float64],
) -> None:
    """Fill `out` with time, frequency, confidence and amplitude. `samples` begin at number `origin`."""
    rate, hop, step, half, reach, kernel, passband, fmin, fmax = sizes
    radians = 2 * math.pi / rate
    for row in range(out.shape[1]):
        time = (first_row + row) * hop
        place = np.int64(time * rate + 0.5)
        frame, centre = (place + (step >> 1)) // step - first_frame, place - origin
        power = window_moments(samples, centre - half, curves, 2 * half)[1]
        frequency, confidence = np.nan, 0.0
        if pitches[frame] and 0 < power < np.inf:
            confidence = 1 / (1 + math.exp(-logits[frame]))
        if confidence >= 0.5:
            rough, room = radians * math.exp2(pitches[frame]), min(centre, len(samples) - 1 - centre) - LANES
            # A spoilt sample just outside the window leaves a shorter kernel to try.
            for limit in (reach, half - LANES):
                if math.isnan(frequency):
                    frequency = _refined(samples, centre, rough, min(limit, room), kernel, radians * passband, scratch)
            frequency /= radians
            if not fmin / _OVERSHOOT <= frequency <= fmax * _OVERSHOOT:
                frequency, confidence = np.nan, 0.0
        out[0, row], out[1, row], out[2, row] = time, frequency, confidence
        out[3, row] = math.sqrt(2 * power) if power < np.inf else np.nan
