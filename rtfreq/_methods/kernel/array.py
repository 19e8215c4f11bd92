"""The kernel method on one window."""

import math
import numbers
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from rtfreq._core.errors import InputError, OptionError, unknown
from rtfreq._core.limits import MAX_HELD_SAMPLES, checked_rate
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.kernels import Shape
from rtfreq._dsp.samples import as_array, sample_dtype, to_working
from rtfreq._jit.decorators import compiled, entry_for
from rtfreq._methods.kernel.design import SPARE_POINTS, Order
from rtfreq._methods.kernel.fit import Fitter
from rtfreq._methods.kernel.scene import TURN, Scene
from rtfreq._methods.kernel.spectrum import Spectrum
from rtfreq._methods.kernel.window import Window


def kernel(
    samples: ArrayLike, rate: float, *, at: float | None = None, order: Order = 3, shape: Shape = "legendre"
) -> float:
    """The strongest tone's instantaneous frequency in Hz by Riedel's equation 3.3, or NaN if there is none.

    `samples`, shaped (n,), real or complex, are the window. `at` is the instant in seconds from the first of them: the
    middle by default, and anywhere else by edge kernels. The kernels are of orders (0, `order` - 1) and (1, `order`).
    """
    rate, array = checked_rate(rate), as_array(samples)
    if order not in get_args(Order):
        raise OptionError(f"order must be 3, 5 or 7, not {order!r}")
    if shape not in get_args(Shape):
        raise unknown("kernel shape", str(shape), get_args(Shape))
    dtype, fewest = sample_dtype(array.dtype), order + SPARE_POINTS + 1
    if array.ndim != 1 or not fewest <= len(array) <= MAX_HELD_SAMPLES:
        raise InputError(f"samples must be shaped (n,), with n from {fewest} to {MAX_HELD_SAMPLES}, not {array.shape}")
    last = len(array) - 1
    if at is not None and not (isinstance(at, numbers.Real) and 0 <= at * rate <= last + 1e-6):
        raise OptionError(f"at must lie within the samples, from 0 to {last / rate:g} s, not {at!r}")
    array = to_working(array, dtype)
    if not np.isfinite(array).all():
        return math.nan

    position = last / 2 if at is None else at * rate
    buffer = SampleBuffer(0, dtype, 0, len(array))
    buffer.extend(len(array))[:] = array
    scene = Scene(buffer, 1, 0, (-math.inf, math.inf))
    scene.sample, scene.latest = round(position), last
    window = Window(2.0 * max(scene.sample, last - scene.sample) + 2, math.inf, order, shape, 1, dtype)
    parts = Fitter(scene), Spectrum([len(array)]), window
    if not entry_for(_find, *parts)(*parts):
        return math.nan
    tone = scene.tones[0]
    return math.remainder((tone.frequency + tone.drift * (position - scene.sample)) / TURN, 1) * rate


@compiled
def _find(fitter: Fitter, spectrum: Spectrum, window: Window) -> bool:
    return spectrum.find_strongest(fitter, window)
