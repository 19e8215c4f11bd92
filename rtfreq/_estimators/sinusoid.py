"""What the one-tone estimators share: their table of results, the test against noise, and the least-squares fit.

Frequencies are in radians per sample, and time counts from the middle of the frame.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.samples import Samples
from rtfreq._jit import inner

Floats = NDArray[np.float64]
Starts = NDArray[np.int64]

FREQUENCY, CONFIDENCE, AMPLITUDE, UNCERTAINTY, PHASE = range(5)
FEWEST_REAL, FEWEST_COMPLEX = 8, 5  # samples in a frame
SLOW_CYCLES = 6  # with fewer in a frame, a drift can pass for a tone


class Frames(NamedTuple):
    """What an estimator is to expect."""

    length: int
    dtype: np.dtype[Any]
    offset: bool = True  # whether a constant may be added to the tone
    hop: int = 1  # the usual step between frames, as a hint
    low: float = -math.pi  # where to search
    high: float = math.pi
    judged: bool = True  # False: give the best estimate even if noise could explain it

    @property
    def real(self) -> bool:
        return self.dtype.kind != "c"

    @property
    def false_alarm(self) -> float:
        """The chance that white noise passes for a tone. A short frame cannot afford a small one."""
        return max(1e-7, (self.length * (1 if self.real else 2)) ** -3.0) if self.judged else math.inf


class Estimator(Protocol):
    behind: int  # samples before a frame that it may read as well

    def measure(self, samples: Samples, origin: int, starts: Starts) -> Floats:
        """A table shaped (5, frames). `samples` begin with number `origin`; `starts` rise, from call to call too."""


@inner
def no_tone(table: Floats, row: int) -> None:
    for column in range(5):
        table[column, row] = math.nan
    table[CONFIDENCE, row] = 0.0


@inner
def beats_noise(unexplained: float, freedom: float, chance: float) -> bool:
    """The F test for two fitted values that leave this share of the energy, with `freedom` degrees."""
    return unexplained <= 0 or freedom / 2 * math.log(unexplained) < math.log(chance)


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


@inner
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
def dirichlet(length: int, frequency: float) -> tuple[float, float]:
    """The sums of cos(wt) and of cos(2wt) over a frame."""
    half, whole = frequency / 2, frequency * length / 2
    single = math.sin(whole) / math.sin(half)
    return single, single * math.cos(whole) / math.cos(half)


@inner
def fit_real(
    frame: Samples, frequency: float, mean: float, offset: bool, room: NDArray[Any]
) -> tuple[complex, float, float]:
    """Least squares for Re(a exp(jwt)), plus a constant if `offset`; `mean` is the frame's.

    Returns a, the constant, and how far the two halves' phases put the true frequency from this one.
    """
    length, half = len(frame), len(frame) >> 1
    c, s = math.cos(frequency / 2), math.sin(frequency / 2)
    far_c, far_s = math.cos(frequency * length / 2), math.sin(frequency * length / 2)
    back = complex(c, -s)
    step = back * back
    turn = fill_phasors(room, half >> 3, step)
    early = correlate(frame[:half], room, step, turn) * complex(far_c, far_s) * back
    late = correlate(frame[length - half :], room, step, turn) * (step if length & 1 else back)
    whole = early + late + (frame[half] if length & 1 else 0.0)
    single, mean = far_s / s, mean if offset else 0.0
    double = single * far_c / c
    cosine = (whole.real - mean * single) / ((length + double) / 2 - offset * single * single / length)
    amplitude = complex(cosine, whole.imag / ((length - double) / 2))
    constant = mean - offset * cosine * single / length
    # The image and the constant do not cancel between the halves: take away what they are known to leave.
    image = ((step.real if length & 1 else 1.0) - far_c * far_c + far_s * far_s) / (2 * s * c)
    level = ((c if length & 1 else 1.0) - far_c) / s
    rest = (late - early + 1j * (amplitude.conjugate() * (image / 2) + constant * level)) * amplitude.conjugate()
    slope = 2 * rest.imag / (length * (amplitude.real**2 + amplitude.imag**2))
    return amplitude, constant, 4 / length * (slope if abs(slope) < 0.05 else math.atan(slope))
