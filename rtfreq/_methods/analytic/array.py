"""Suzuki's block procedure."""

import math
import numbers
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.limits import MAX_HELD_SAMPLES, checked_rate
from rtfreq._dsp.rounding import rounding_floor
from rtfreq._dsp.samples import as_array, sample_dtype, to_working

Floats = NDArray[np.float64]

_ROUNDED_EDGE = 0.2  # of the cutoff, to each side
_ROUNDING = 1e-13  # of the largest sample: below it, the analytic signal has no phase


class Instantaneous(NamedTuple):
    """One value for each sample."""

    frequency: Floats  # Hz; negative where the phase runs backwards
    amplitude: Floats  # the envelope, with the fade in it
    phase: Floats  # radians from -π to π, of a cosine


def analytic(
    samples: ArrayLike,
    rate: float,
    *,
    fade: float = 1 / 16,
    cutoff: float | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
) -> Instantaneous:
    """The instantaneous frequency (equation 28), envelope and phase at each of the real `samples`, shaped (n,).

    The block counts as one period. `fade` is the share of it that is faded at each end (29): 0 suits a signal that is
    periodic in the block, and otherwise values in and near the fades are poor. `fmin` and `fmax` keep only that band,
    in Hz (section 2, step 3). `cutoff` smooths the frequency by a low-pass at so many Hz (section 4.4),
    and leaves it NaN in the fades.

    Whatever is in the band has an instantaneous frequency, noise too. Frequency and phase are NaN where the envelope
    vanishes, and everything is if a sample is not finite.
    """
    rate, array = checked_rate(rate), as_array(samples)
    if sample_dtype(array.dtype).kind == "c" or array.ndim != 1 or not 4 <= len(array) <= MAX_HELD_SAMPLES:
        raise InputError(
            f"samples must be real and shaped (n,) with n from 4 to {MAX_HELD_SAMPLES}, not {array.dtype} {array.shape}"
        )
    count = len(array)
    fade = _within("fade", fade, 0.25)
    bins = np.arange(count // 2 + 1) * rate / count
    low = 0 if fmin is None else _within("fmin", fmin, rate / 2)
    high = math.inf if fmax is None else _within("fmax", fmax, rate / 2)
    kept = (bins > 0) & (low <= bins) & (bins <= high)
    if not kept.any():
        raise OptionError(f"fmin to fmax must hold a multiple of {bins[1]:g} Hz: widen the band or give more samples")
    highest_change = math.inf if cutoff is None else _within("cutoff", cutoff, rate / 2)
    rounding = rounding_floor(sample_dtype(array.dtype))
    array = to_working(array, np.dtype(np.float64))
    if not np.isfinite(array).all():
        return Instantaneous(*np.full((3, count), np.nan))

    window = _fade_window(count, fade)
    # The fade would spread an offset over the lowest frequencies, so the offset goes first.
    offset = np.average(array, weights=window)
    spectrum = np.fft.rfft((array - offset) * window) * kept
    spectrum[1 : (count + 1) // 2] *= 2
    signal = np.fft.ifft(spectrum, count)
    amplitude, phase = np.abs(signal), np.angle(signal)

    # Each step is wrapped alone: one difference over two samples would fold at a quarter of the rate.
    steps = np.remainder(np.roll(phase, -1) - phase + math.pi, 2 * math.pi) - math.pi
    frequency = (steps + np.roll(steps, 1)) * (rate / (4 * math.pi))
    absent = amplitude <= _ROUNDING * np.abs(array).max() + rounding * abs(offset)
    if cutoff is not None:
        frequency = _smoothed(frequency, window == 1, highest_change / rate)
    phase[absent] = frequency[absent | np.roll(absent, 1) | np.roll(absent, -1)] = np.nan
    return Instantaneous(frequency, amplitude, phase)


def _smoothed(frequency: Floats, unfaded: NDArray[np.bool_], cutoff: float) -> Floats:
    """`cutoff` is in cycles per sample."""
    count = len(frequency)
    if unfaded.all():
        return np.fft.irfft(np.fft.rfft(frequency) * (np.fft.rfftfreq(count) <= cutoff), count)
    # The paper's rectangular filter would ring with the faded ends' errors all through the block. So they are left
    # out, the rest is mirrored to make it periodic, and the filter's edge is rounded.
    clear, smooth = frequency[unfaded], np.full(count, np.nan)
    beyond = np.fft.rfftfreq(2 * len(clear)) / max(cutoff, 1e-12) - 1
    gain = (1 - np.sin(math.pi / 2 * np.clip(beyond / _ROUNDED_EDGE, -1, 1))) / 2
    smooth[unfaded] = np.fft.irfft(np.fft.rfft(np.concatenate([clear, clear[::-1]])) * gain)[: len(clear)]
    return smooth


def _fade_window(count: int, fade: float) -> Floats:
    if fade == 0:
        return np.ones(count)
    from_end = np.minimum(np.arange(count), count - np.arange(count))
    return np.sin(math.pi / 2 * np.minimum(from_end / (fade * count), 1)) ** 2


def _within(name: str, value: float, highest: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and 0 <= value <= highest):
        raise OptionError(f"{name} must be a number from 0 to {highest:g}, not {value!r}")
    return float(value)
