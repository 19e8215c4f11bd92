"""K. Peters and S. Kay, "Unbiased Estimation of the Phase of a Sinusoid".

The tone is A cos(ωn + θ) in white noise of variance σ². `snr` is A²/(2σ²) in dB; the paper's β is A²N/σ².
The distribution is exact when the samples hold whole cycles, and close for many cycles. Unlike the paper's, the
arctangent has four quadrants, and the density and the mean are in closed form.
"""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.limits import checked_rate
from rtfreq._dsp.angles import wrapped
from rtfreq._dsp.rounding import is_constant
from rtfreq._dsp.samples import as_array, sample_dtype, to_working

Floats = NDArray[np.float64]

_MOST_TERMS = 2**16
_LEAST_EIGENVALUE = 0.01  # of the last term that the default series takes
_SHARPEST_SERIES = 1e8  # β/4 for which that term is still among the most terms


class PhaseFit(NamedTuple):
    phase: float  # radians from -π to π, of a cosine at the first sample
    amplitude: float  # peak
    uncertainty: float  # one standard deviation of the phase, in radians; it holds while it is well below 1
    snr: float  # A²/(2σ²) in dB, with σ² from the residual


def ml_phase(samples: ArrayLike, rate: float, frequency: float) -> PhaseFit:
    """The maximum-likelihood phase (equation 11) of a tone of known `frequency`, in Hz, in real samples shaped (n,).

    The cosine and the sine are fitted together, so the samples need not hold whole cycles. Every field is NaN if a
    sample is not finite, the samples are constant, or nothing at all is at that frequency.
    """
    rate, array = checked_rate(rate), as_array(samples)
    if sample_dtype(array.dtype).kind == "c" or array.ndim != 1 or len(array) < 3:
        raise InputError(f"samples must be real and shaped (n,) with n from 3 up, not {array.dtype} {array.shape}")
    if not (isinstance(frequency, numbers.Real) and 0 < frequency < rate / 2):
        raise OptionError(f"frequency must lie between 0 and half the sample rate, {rate / 2:g} Hz, not {frequency!r}")
    array = to_working(array, sample_dtype(array.dtype))
    nothing, scale = PhaseFit(*[math.nan] * 4), float(np.abs(array).max())
    if not scale < math.inf or is_constant(array):
        return nothing

    angles = 2 * math.pi * frequency / rate * np.arange(len(array))
    basis = np.column_stack([np.cos(angles), -np.sin(angles)])
    (real, imaginary), squares, rank, _ = np.linalg.lstsq(basis, array.astype(np.float64) / scale)
    amplitude = math.hypot(real, imaginary)
    if rank < 2 or amplitude < 1e-12:
        return nothing
    noise = float(squares[0]) / (len(array) - 2)
    across = np.linalg.pinv(basis).T @ [-imaginary, real] / amplitude**2  # how each sample moves the phase
    snr = 10 * math.log10(amplitude**2 / (2 * noise)) if noise else math.inf
    return PhaseFit(math.atan2(imaginary, real), amplitude * scale, math.sqrt(noise * (across @ across)), snr)


def phase_density(error: ArrayLike, snr: float, n: int) -> Any:
    """The probability density, per radian, that `ml_phase` on `n` samples is off by `error` radians.

    This is the kernel K of equation 5. It has a period of 2π and the shape of `error`.
    """
    from scipy.special import erfc

    angles, sharpness = _angles(error, "error"), _sharpness(snr, n)
    along = math.sqrt(sharpness) * np.cos(angles)
    # The paper's two exponentials are joined, because each alone overflows at high SNR.
    peak = math.sqrt(math.pi) * along * np.exp(-sharpness * np.sin(angles) ** 2) * erfc(-along)
    return np.maximum(math.exp(-sharpness) + peak, 0) / (2 * math.pi)


def expected_phase(phase: ArrayLike, snr: float, n: int) -> Any:
    """The mean of `ml_phase` on `n` samples (equations 12 and 13) for each true `phase`, in radians.

    The bias is towards 0, because estimates that pass ±π come back at the other end.
    """
    from scipy.special import ndtr, owens_t

    angles, sharpness = np.clip(wrapped(_angles(phase, "phase")), -math.pi, math.pi), _sharpness(snr, n)
    # The integral of K from the nearer end on is the probability of a wedge under a normal density: Owen's T.
    margin = math.pi - np.abs(angles)
    distance = math.sqrt(2 * sharpness) * np.sin(margin)
    with np.errstate(divide="ignore"):
        passes = ndtr(-distance) / 2 + owens_t(distance, 1 / np.tan(margin))
    return angles - 2 * math.pi * np.sign(angles) * passes


def series_phase(phase: ArrayLike, snr: float, n: int, *, terms: int | None = None) -> Any:
    """The windowed-series estimate (end of section 4) for each maximum-likelihood `phase` from `n` samples.

    It has less bias near ±π and more variance, so it suits estimates that will be averaged as plain numbers. It is in
    radians and can lie far beyond ±π: wrapping it undoes the correction. The window is a Hann window over `terms`
    harmonics, by default all whose eigenvalue is above 0.01; each further one trades variance for bias.
    """
    angles, sharpness = _angles(phase, "phase"), min(_sharpness(snr, n), _SHARPEST_SERIES)
    if terms is None:
        candidates = _eigenvalues(sharpness, min(int(6 * math.sqrt(sharpness)) + 16, _MOST_TERMS))
        terms = max(int(np.count_nonzero(candidates > _LEAST_EIGENVALUE)), 1)
    elif isinstance(terms, bool) or not isinstance(terms, numbers.Integral) or not 1 <= terms <= _MOST_TERMS:
        raise OptionError(f"terms must be a whole number from 1 to {_MOST_TERMS}, not {terms!r}")
    orders, eigenvalues = np.arange(1, terms + 1), _eigenvalues(sharpness, terms)
    if eigenvalues[-1] < 1e-12:
        raise OptionError(f"at this SNR a series of {terms} terms would be all noise: use fewer terms or more samples")
    window = np.cos(math.pi / 2 * orders / (terms + 1)) ** 2
    weights = -2 * (-1.0) ** orders / orders * window / eigenvalues
    return np.polynomial.polynomial.polyval(np.exp(1j * angles), np.append(0, weights)).imag


def _eigenvalues(sharpness: float, count: int) -> Floats:
    """λ_1 to λ_count, the Fourier coefficients of K, in closed form."""
    from scipy.special import ive

    bessel = ive(np.arange(count + 2) / 2, sharpness / 2)
    return math.sqrt(math.pi * sharpness) / 2 * (bessel[:-2] + bessel[2:])


def _sharpness(snr: float, n: int) -> float:
    """β/4, the tone's SNR in one Fourier bin: the one number that the distribution depends on."""
    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or not 1 <= n <= 2**53:
        raise OptionError(f"n must be a whole number of samples from 1 up, not {n!r}")
    if isinstance(snr, bool) or not (isinstance(snr, numbers.Real) and not math.isnan(snr)):
        raise OptionError(f"snr must be a number of decibels, not {snr!r}")
    return min(10 ** (min(float(snr), 3000) / 10) * int(n) / 2, 1e300)


def _angles(values: ArrayLike, name: str) -> Floats:
    try:
        angles = np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a real number or an array of them, in radians") from error
    return np.where(np.isfinite(angles), angles, np.nan)
