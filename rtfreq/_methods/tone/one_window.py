"""The one-tone estimators as functions of one window of samples."""

import functools
import math
import numbers
import threading
from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.limits import MAX_HELD_SAMPLES, checked_rate
from rtfreq._dsp.rounding import is_constant
from rtfreq._dsp.rows import FREQUENCY
from rtfreq._dsp.samples import Samples, as_array, sample_dtype, to_working
from rtfreq._jit.decorators import compiled, entry_for
from rtfreq._methods.aml.design import NEIGHBOURS
from rtfreq._methods.aml.engine import ApproximateLikelihood
from rtfreq._methods.cwls.engine import ConstrainedLeastSquares
from rtfreq._methods.gwlp.engine import weighted_predictor
from rtfreq._methods.phd.engine import Pisarenko
from rtfreq._methods.tone.design import FEWEST_COMPLEX, FEWEST_REAL, Frames
from rtfreq._methods.tone.estimator import Estimator

_LONGEST_KEPT = 2**16  # samples: the tables for a window up to this long serve the next call too


def phd(samples: ArrayLike, rate: float, *, offset: bool = True) -> float:
    """The frequency in Hz of one real tone, from So's A_N and B_N (section 1); NaN if noise explains the samples.

    `samples` are shaped (n,). `offset` allows for a constant under the tone; False gives the paper's estimator.
    """
    return _estimate(Pisarenko, _window(samples, False), rate, offset)


def aml(samples: ArrayLike, rate: float, *, neighbours: int = NEIGHBOURS, cancel_image: bool = True) -> float:
    """The frequency in Hz of one real or complex tone, by Huang's equations 26 and 27; NaN if there is none.

    `neighbours` is p: the fit uses 2p + 1 Fourier coefficients, or two for 0. `cancel_image=False` ignores a real
    tone's image at the negative frequency, as the paper does.
    """
    if isinstance(neighbours, bool) or not isinstance(neighbours, numbers.Integral) or neighbours < 0:
        raise OptionError(f"neighbours must be a whole number from 0 up, not {neighbours!r}")
    return _estimate(ApproximateLikelihood, _window(samples, True), rate, True, int(neighbours), bool(cancel_image))


def cwls(samples: ArrayLike, rate: float, *, offset: bool = True) -> float:
    """Like `phd`, by So's constrained weighted least squares (section 2), which reaches the Cramér-Rao bound."""
    return _estimate(ConstrainedLeastSquares, _window(samples, False), rate, offset)


def gwlp(samples: ArrayLike, rate: float, *, offset: bool = True) -> float:
    """Like `cwls`, for a complex tone too, by So's weighted linear predictor (section 3)."""
    return _estimate(weighted_predictor, _window(samples, True), rate, offset)


def pisarenko(samples: ArrayLike, rate: float) -> float:
    """Classic Pisarenko harmonic decomposition, in Hz, for comparison: no offset, and no test for a tone."""
    x = _varying(samples)
    with np.errstate(all="ignore"):
        first, second = np.mean(x[1:] * x[:-1]), np.mean(x[2:] * x[:-2])
        root = np.sqrt(second**2 + 8 * first**2)
        return _hertz(np.arccos((second + root) / (4 * first) if second > 0 else 2 * first / (root - second)), rate)


def modified_covariance(samples: ArrayLike, rate: float) -> float:
    """The plain least-squares predictor, in Hz, for comparison: noise pulls it towards a quarter of the rate."""
    x = _varying(samples)
    with np.errstate(all="ignore"):
        return _hertz(np.arccos(x[1:-1] @ (x[2:] + x[:-2]) / (2 * x[1:-1] @ x[1:-1])), rate)


def _varying(samples: ArrayLike) -> Samples:
    """As float64. A constant has no frequency, and gives NaN."""
    array = _window(samples, False)
    return np.full(len(array), np.nan) if is_constant(array) else array.astype(np.float64)


def _window(samples: ArrayLike, takes_complex: bool) -> Samples:
    array = as_array(samples)
    dtype = sample_dtype(array.dtype)
    if dtype.kind == "c" and not takes_complex:
        raise InputError("this estimator takes real samples: for complex (I/Q) ones use gwlp, aml or kernel")
    fewest = FEWEST_COMPLEX if dtype.kind == "c" else FEWEST_REAL
    if array.ndim != 1 or not fewest <= len(array) <= MAX_HELD_SAMPLES:
        raise InputError(f"samples must be shaped (n,), with n from {fewest} to {MAX_HELD_SAMPLES}, not {array.shape}")
    return to_working(array, dtype)


def _estimate(make: Callable[..., Estimator], array: Samples, rate: float, has_offset: bool, *options: Any) -> float:
    prepare = _prepared if len(array) <= _LONGEST_KEPT else _prepared.__wrapped__
    frames = Frames(len(array), array.dtype, bool(has_offset), math.inf)
    return _hertz(prepare(threading.get_ident(), make, frames, *options)(array), rate)


@functools.lru_cache(maxsize=8)
def _prepared(thread: int, make: Callable[..., Estimator], frames: Frames, *options: Any) -> Callable[[Samples], float]:
    return alone(make(frames, *options), frames.dtype)


def alone(estimator: Estimator, dtype: np.dtype[Any]) -> Callable[[Samples], float]:
    """From a frame to its frequency in radians per sample, for an estimator whose frames have an infinite hop."""
    return functools.partial(entry_for(_measure, estimator, np.empty(0, dtype)), estimator)


@compiled
def _measure(estimator: Estimator, frame: Samples) -> float:
    estimator.starts[0] += 2 * len(frame)
    estimator.measure(frame, estimator.starts[0], 0, 1)
    return estimator.estimates[FREQUENCY, 0]


def _hertz(frequency: SupportsFloat, rate: float) -> float:
    return float(frequency) * checked_rate(rate) / (2 * math.pi)
