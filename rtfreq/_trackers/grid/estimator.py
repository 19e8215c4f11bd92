"""Reports from decimated samples: the kernel estimate, re-centred until it agrees with itself, and how far to trust it.

With z0, z1, z2 the phasor and its derivatives, the frequency lies Im(z1/z0) from the carrier and changes at
Im(z2/z0 - (z1/z0)²), both in radians.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit import compiled
from rtfreq._track import Columns
from rtfreq._trackers.grid.carrier import BANK_ROWS, Floats, fit, power, recentre
from rtfreq._trackers.grid.design import MEAN, SPLINE_ORDER
from rtfreq._trackers.grid.residual import roughness, subtract_tone, variance

RANGE = 0.25  # either side of the nominal frequency

_COLUMNS = ("frequency", "confidence", "amplitude", "phase", "rocof", "uncertainty", "unbalance")
_FREQUENCY, _CONFIDENCE, _AMPLITUDE, _PHASE, _ROCOF, _UNCERTAINTY, _UNBALANCE = range(7)
# The carrier; whether the last report had a frequency; the rotation; the roughness of late, without and with steps.
_CENTRE, _LOCKED, _ROTATION, _NOISE, _UNREST = range(5)

_MOST_PASSES = 5
_OFF_CENTRE = 0.004  # cycles per window
_REVERSAL = 1.5**2  # one live phase has both sequences alike, and must not flip between them
# A live line: its power over the roughness, the most that the tone may leave over, its least share of the raw input.
_LEAST_SNR, _MOST_RESIDUAL, _LEAST_SHARE = 20.0, 0.75, 1e-3
_OUTLIER = 12.0  # roughness this many times the noise's is a step
_FIRST_NOISE, _NOISE_SEED = 1e-4, 1e-8  # relative powers: the most believed at once, and where growth starts
# Confidence is one half at this uncertainty from noise, in hertz, or this step, relative to the amplitude.
_DOUBTFUL_NOISE, _DOUBTFUL_STEP = 0.1, 0.01


class _Setup(NamedTuple):
    rate: float  # decimated
    factor: int
    nominal: float  # in cycles per sample
    noise_gain: float  # of the first derivative
    step_gain: float  # the frequency error, in cycles per sample, that a step of one radian can cause
    forgetting: float  # per report


class Estimator:
    """One channel, or three phases, at one nominal frequency."""

    def __init__(
        self, kernels: Floats, rate: float, factor: int, nominal: int, report_rate: float, phases: int
    ) -> None:
        length = kernels.shape[1]
        step_gain = float(np.abs(np.cumsum(kernels[1])).max()) / (2 * np.pi)
        forgetting = min(rate / report_rate / max(2.5 * length, 0.4 * rate), 0.3)
        self._setup = _Setup(rate, factor, nominal / rate, float(kernels[1] @ kernels[1]), step_gain, forgetting)
        self._kernels = kernels
        self._state = np.array([0.0, 0.0, 1.0, np.nan, 0.0])
        self._scratch = (np.zeros((BANK_ROWS, length)), np.empty((2, length + 2)), np.empty(phases, np.complex128))
        self._names = _COLUMNS if phases == 3 else _COLUMNS[:-1]

    def measure(
        self, samples: Floats, raw: Floats, origin: int, positions: Floats, turns: Floats
    ) -> tuple[Columns, bool]:
        """Rows, and whether a confident one had reversed rotation.

        `samples`, shaped (phases, n), begin at decimated sample `origin`; `raw` is the first phase at those instants
        without the filter. The reports lie at `positions`, where the reference cosine has made `turns`.
        """
        out = np.empty((len(_COLUMNS), len(positions)))
        reverse = _measure(
            samples, raw, origin, positions, turns, self._kernels, self._setup, self._state, *self._scratch, out
        )
        return dict(zip(self._names, out, strict=False)), reverse


@compiled
def _settle(
    samples: Floats,
    first: int,
    kernels: Floats,
    nominal: float,
    state: Floats,
    bank: Floats,
    phasors: NDArray[np.complex128],
) -> tuple[complex, complex, complex, complex, bool]:
    """`fit` with the carrier on the tone, and whether it got there. Without a lock it first searches the range."""
    length = kernels.shape[1]
    lowest, highest = nominal * (1 - RANGE), nominal * (1 + RANGE)
    trials = 0 if state[_LOCKED] else int((highest - lowest) * length) + 2
    centre, best, strongest = state[_CENTRE], nominal, 0.0
    z0 = z1 = z2 = opposite = 0j
    for attempt in range(trials + _MOST_PASSES):
        if attempt < trials:
            centre = lowest + (highest - lowest) * (attempt + 0.5) / trials
        elif trials and attempt == trials:
            centre = best
        if centre != state[_CENTRE]:
            state[_CENTRE] = centre
            recentre(kernels, centre, bank)
        z0, z1, z2, opposite = fit(samples, first, bank, state[_ROTATION], phasors)
        if attempt < trials:
            if power(z0) + power(opposite) > strongest:
                best, strongest = centre, power(z0) + power(opposite)
        elif power(opposite) > _REVERSAL * power(z0):
            state[_ROTATION] = -state[_ROTATION]
        else:
            offset = (z1 * z0.conjugate()).imag / power(z0) / (2 * math.pi)
            if not lowest <= centre + offset <= highest:
                break
            if abs(offset) * length < _OFF_CENTRE or attempt == trials + _MOST_PASSES - 1:
                return z0, z1, z2, opposite, True
            centre += offset
    return z0, z1, z2, opposite, False


@compiled(inline=True)
def _follow_noise(noise: float, signal: float, least: float, mean: float, greatest: float, forgetting: float) -> float:
    """The roughness that lasts. It grows too slowly for a step to hide in it, and falls at once after one."""
    if math.isnan(noise):
        return min(mean, max(_FIRST_NOISE * signal, least))
    noise += forgetting * (min(mean, 4 * noise + _NOISE_SEED * signal) - noise)
    return min(noise, 30 * greatest)


@compiled
def _measure(
    samples: Floats,
    raw: Floats,
    origin: int,
    positions: Floats,
    turns: Floats,
    kernels: Floats,
    setup: _Setup,
    state: Floats,
    bank: Floats,
    sums: Floats,
    phasors: NDArray[np.complex128],
    out: Floats,
) -> bool:
    length, smoother = kernels.shape[1], kernels[MEAN]
    reverse, centre, gain = False, 0.0, 1.0
    for row in range(len(positions)):
        middle = math.floor(positions[row] + 0.5)
        first = middle - origin - length // 2
        z0, z1, z2, opposite, settled = _settle(samples, first, kernels, setup.nominal, state, bank, phasors)
        if centre != state[_CENTRE]:
            centre = state[_CENTRE]
            gain = (
                setup.factor * math.sin(math.pi * centre / setup.factor) / math.sin(math.pi * centre)
            ) ** SPLINE_ORDER
        signal = power(z0)
        left = subtract_tone(samples, first, smoother, bank, state[_ROTATION], phasors, sums)
        least, mean, greatest = roughness(sums, 1 / centre, z2)
        if math.isfinite(mean):
            state[_UNREST] = min(state[_UNREST] + 0.3 * (mean - state[_UNREST]), 30 * greatest)
        live = settled and left < _MOST_RESIDUAL and signal > _LEAST_SNR * max(mean, state[_UNREST])
        # A loud tone far above the mains can fold onto it, faint but pure.
        live = live and (setup.factor == 1 or signal > _LEAST_SHARE * variance(raw, first, length))
        state[_LOCKED] = live
        out[_AMPLITUDE, row] = math.sqrt(signal) * gain if math.isfinite(signal) else np.nan
        if not live:
            out[_FREQUENCY, row] = out[_PHASE, row] = out[_ROCOF, row] = np.nan
            out[_UNCERTAINTY, row] = out[_UNBALANCE, row] = np.nan
            out[_CONFIDENCE, row] = 0.0
            continue

        inverse = z0.conjugate() * (1 / signal)
        slope = z1 * inverse
        speed, bend = 2 * math.pi * centre + slope.imag, (z2 * inverse - slope * slope).imag
        shift = positions[row] - middle  # the kernels sit on a sample, and the report between two
        angle = (math.atan2(z0.imag, z0.real) + shift * (speed + shift * bend / 2)) / (2 * math.pi) - turns[row]
        out[_FREQUENCY, row] = (speed + shift * bend) * setup.rate / (2 * math.pi)
        out[_ROCOF, row] = bend * setup.rate**2 / (2 * math.pi)
        out[_PHASE, row] = 2 * math.pi * (angle - math.floor(angle + 0.5))
        out[_AMPLITUDE, row] *= 1 + shift * slope.real
        out[_UNBALANCE, row] = math.sqrt(power(opposite) / signal)

        noise = state[_NOISE] = _follow_noise(state[_NOISE], signal, least, mean, greatest, setup.forgetting)
        scatter = noise / signal * setup.noise_gain / (2 * centre) * (setup.rate / (2 * math.pi)) ** 2
        step = 8 * max(greatest - _OUTLIER * noise, 0.0) / signal  # squared: a step s has a roughness up to s² / 8
        out[_UNCERTAINTY, row] = math.sqrt(scatter + step * (setup.step_gain * setup.rate) ** 2)
        out[_CONFIDENCE, row] = 1 / (1 + scatter / _DOUBTFUL_NOISE**2 + step / _DOUBTFUL_STEP**2)
        reverse = reverse or (state[_ROTATION] < 0 and out[_CONFIDENCE, row] > 0.5)
    return reverse
