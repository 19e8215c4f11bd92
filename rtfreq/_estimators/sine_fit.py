"""Least squares for one real sinusoid of known frequency in a frame, with time counted from its middle."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.samples import Samples
from rtfreq._jit import inlined, inner


class Probe(NamedTuple):
    """All that depends only on the frequency w and the frame's length."""

    step: complex  # exp(-jw)
    turn: complex  # the same over one of `correlate`'s strips
    early: complex  # exp(-jwt) at the start of each half
    late: complex
    single: float  # the sum of cos(wt), for a frame with an offset
    cosine_gain: float
    sine_gain: float
    image: float  # what the image and a constant leave in the difference of the halves
    level: float


def phasor_room(length: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Scratch for `correlate` on so many samples."""
    return np.empty((2, length // 8 + 8), np.finfo(dtype).dtype)


@inner
def fill_phasors(room: NDArray[Any], count: int, step: complex) -> complex:
    """The powers of `step` from 0 to `count` - 1, by doubling. Returns the power `count`."""
    real, imaginary, kind = room[0], room[1], room.dtype.type
    power = turn = 1 + 0j
    for i in range(min(count, 8)):
        real[i], imaginary[i] = power.real, power.imag
        power *= step
    done = 8
    while done < count:
        c, s = kind(power.real), kind(power.imag)
        next_real, next_imaginary = real[done:], imaginary[done:]
        for i in range(min(done, count - done)):
            next_real[i], next_imaginary[i] = real[i] * c - imaginary[i] * s, real[i] * s + imaginary[i] * c
        power, done = power * power, 2 * done
    while count:
        turn, step, count = turn * step if count & 1 else turn, step * step, count >> 1
    return turn


@inlined
def correlate(samples: Samples, room: NDArray[Any], step: complex, turn: complex) -> complex:
    """The sum of real samples[n] * step**n, given `fill_phasors` for an eighth of them and its result `turn`.

    Eight strips share that short table, and pair up about the middle, so one pass takes two operations a sample.
    """
    width, kind = len(samples) >> 3, room.dtype.type
    t2 = turn * turn
    t3, t4 = t2 * turn, t2 * t2
    c1, c2, c3, c4 = kind(turn.real), kind(t2.real), kind(t3.real), kind(t4.real)
    s1, s2, s3, s4 = kind(turn.imag), kind(t2.imag), kind(t3.imag), kind(t4.imag)
    x0, x1, x2, x3 = samples, samples[width:], samples[2 * width :], samples[3 * width :]
    x4, x5, x6, x7 = samples[4 * width :], samples[5 * width :], samples[6 * width :], samples[7 * width :]
    cosines, sines, real, imaginary = room[0], room[1], kind(0), kind(0)
    for i in range(width):
        even = x4[i] + c1 * (x5[i] + x3[i]) + c2 * (x6[i] + x2[i]) + c3 * (x7[i] + x1[i]) + c4 * x0[i]
        odd = s1 * (x5[i] - x3[i]) + s2 * (x6[i] - x2[i]) + s3 * (x7[i] - x1[i]) - s4 * x0[i]
        real += even * cosines[i] - odd * sines[i]
        imaginary += even * sines[i] + odd * cosines[i]
    total, power = complex(real, imaginary) * t4, t4 * t4
    for i in range(8 * width, len(samples)):
        total, power = total + samples[i] * power, power * step
    return total


@inner
def tune(length: int, frequency: float, offset: bool, room: NDArray[Any]) -> Probe:
    """Also fills `room`, for half a frame."""
    c, s = math.cos(frequency / 2), math.sin(frequency / 2)
    far_c, far_s = math.cos(frequency * length / 2), math.sin(frequency * length / 2)
    back, odd = complex(c, -s), length & 1
    step, single, double = back * back, far_s / s * offset, far_s * far_c / (s * c)
    return Probe(
        step,
        fill_phasors(room, length >> 4, step),
        complex(far_c, far_s) * back,
        step if odd else back,
        single,
        1 / ((length + double) / 2 - single * single / length),
        2 / (length - double),
        ((step.real if odd else 1.0) - far_c * far_c + far_s * far_s) / (4 * s * c),
        ((c if odd else 1.0) - far_c) / s,
    )


@inlined
def fit_halves(
    frame: Samples, probe: Probe, early: complex, late: complex, mean: float
) -> tuple[complex, float, float]:
    """Re(a exp(jwt)) plus a constant, from `correlate` on each half; `mean` is the frame's, or 0 without an offset.

    Returns a, the constant, and how far the two halves' phases put the true frequency from w.
    """
    length, early, late = len(frame), early * probe.early, late * probe.late
    whole = early + late + (frame[length >> 1] if length & 1 else 0.0)
    amplitude = complex((whole.real - mean * probe.single) * probe.cosine_gain, whole.imag * probe.sine_gain)
    constant = mean - amplitude.real * probe.single / length
    rest = (late - early + 1j * (amplitude.conjugate() * probe.image + constant * probe.level)) * amplitude.conjugate()
    slope = 2 * rest.imag / (length * (amplitude.real**2 + amplitude.imag**2))
    return amplitude, constant, 4 / length * (slope if abs(slope) < 0.05 else math.atan(slope))


@inner
def fit_real(frame: Samples, frequency: float, mean: float, offset: bool, room: NDArray[Any]) -> tuple[complex, float]:
    """The complex amplitude and the constant."""
    probe, half = tune(len(frame), frequency, offset, room), len(frame) >> 1
    early = correlate(frame[:half], room, probe.step, probe.turn)
    late = correlate(frame[len(frame) - half :], room, probe.step, probe.turn)
    return fit_halves(frame, probe, early, late, mean * offset)[:2]
