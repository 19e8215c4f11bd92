"""The reformulated Pisarenko estimator: H. C. So, "Simple and Accurate Algorithms...", section 1."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.samples import Samples
from rtfreq._estimators.phd.sums import ENDS, SQUARED_WEIGHT, WEIGHT, WIDTH, RecursiveSums, SlidingSums
from rtfreq._estimators.sinusoid import (
    AMPLITUDE,
    CONFIDENCE,
    FREQUENCY,
    PHASE,
    SLOW_CYCLES,
    UNCERTAINTY,
    Floats,
    Frames,
    Starts,
    fit_real,
    no_tone,
    phasor_room,
)
from rtfreq._jit import inner, lean

Memory = Literal["sliding", "growing", "exponential"]

_ROWS_AT_ONCE = 512
_FITS_PER_WINDOW = 16  # at most: this keeps the cost per sample constant however short the hop
_FIT = np.dtype([("start", np.int64), *((name, np.float64) for name in ("frequency", "amplitude", "phase"))])


class Pisarenko:
    def __init__(self, frames: Frames, memory: Memory = "sliding") -> None:
        length = frames.length
        # With this decay, the weights' centre of mass is the middle of the latest frame.
        decay = 1.0 if memory == "growing" else (length - 3) / (length - 1)
        self._sums = (
            SlidingSums(length, frames.hop) if memory == "sliding" else RecursiveSums(length, frames.hop, decay)
        )
        self.behind = self._sums.behind
        fit = np.zeros(1, _FIT)
        fit["start"] = -length
        room = phasor_room(length // 2, frames.dtype)
        self._settings = (length, frames.offset, memory == "sliding", math.log(frames.false_alarm), fit, room)

    def measure(self, samples: Samples, origin: int, starts: Starts) -> Floats:
        table, sums = np.empty((5, len(starts))), np.empty((min(len(starts), _ROWS_AT_ONCE), WIDTH))
        for at in range(0, len(starts), _ROWS_AT_ONCE):
            self._sums.fill(samples, origin, starts[at : at + _ROWS_AT_ONCE], sums)
            _rows(samples, origin, starts, at, sums, table, *self._settings)
        return table


def variance(sine_squared: Any, noise_ratio: Any, count: Any, ends: Any = 1.0, spread: Any = 1.0) -> Any:
    """So's formula, from the squared sine of the frequency, 1 / SNR and N - 2. The last two are for unequal weights."""
    c2 = 1 - 2 * sine_squared
    second_order = (spread * (c2 * c2 + 1 - sine_squared) + (2 + 2 * c2 - c2 * c2) / (2 * count)) / (2 + c2) ** 2
    return noise_ratio * (noise_ratio * second_order + ends / count) / (count * sine_squared)


_variance = inner(variance)


@inner
def _solve(sums: Floats, offset: bool, log_chance: float) -> tuple[float, float, float, float]:
    """The frequency, the tone's power, its share of all power, and the frequency's standard deviation."""
    count, nothing = sums[WEIGHT], (math.nan, 0.0, 0.0, 0.0)
    b, u = sums[0] * offset / count, sums[1] * offset / count
    bb, a, uu = sums[2] / count - b * b, sums[3] / count - b * u, sums[4] / count - u * u
    if not bb > 1e-13 * b * b:
        return nothing
    big_b = uu - 2 * bb
    root = math.sqrt(big_b * big_b + 8 * a * a)
    cosine = (big_b + root) / (4 * a) if big_b > 0 else 2 * a / (root - big_b)
    sine_squared, error = 1 - cosine * cosine, max(uu - 4 * cosine * (a - cosine * bb), 1e-15 * sums[2] / count)
    noise = error / (2 + 4 * cosine * cosine)
    share, independent = 1 - noise / bb, count * count / sums[SQUARED_WEIGHT]
    # Under half a cycle from 0 or from half the rate, a tone cannot be told from a drift.
    if not (sine_squared * (independent + 2) ** 2 > 8 and share > 0):
        return nothing
    # White noise cannot be predicted from its last two samples; a tone can, at least this well.
    first, second = share * cosine, share * (1 - 2 * sine_squared)
    unpredicted = 1 - first * first - (second - first * first) ** 2 / (1 - first * first)
    is_plain = unpredicted <= 0 or (unpredicted < 0.5 and independent + 4 * log_chance > 0)  # saves the logarithm
    if not (is_plain or (independent - 2) / 2 * math.log(unpredicted) < log_chance):
        return nothing
    few = max(independent / (independent - 4), 1.0) if independent > 5 else 5.0  # the noise itself is estimated
    spread = _variance(sine_squared, noise / (bb - noise), count, sums[ENDS], sums[SQUARED_WEIGHT] / count)
    return math.acos(cosine), bb - noise, share, math.sqrt(spread * few)


@inner
def _repeats(frame: Samples, frequency: float, mean: float, deviation: float) -> bool:
    """Whether the frame is opposite to itself an odd number of half periods later, as coloured noise is not."""
    reach = min(0.2 / deviation, len(frame) / 32)
    lag = min(int((2 * math.floor(reach * frequency / (2 * math.pi)) + 1) * math.pi / frequency + 0.5), len(frame) // 2)
    later, products, squares = frame[lag:], 0.0, 0.0
    for i in range(len(later)):
        products += (frame[i] - mean) * (later[i] - mean)
        squares += (frame[i] - mean) ** 2
    return products * math.cos(frequency * lag) > 0.5 * squares * math.cos(frequency * lag) ** 2


@inner
def _leaves_only_noise(frame: Samples, frequency: float, amplitude: complex, constant: float, share: float) -> bool:
    """Whether the fit leaves little more than the white noise that the sums saw. A drift leaves far more."""
    length, turn = len(frame), complex(math.cos(frequency), math.sin(frequency))
    wave = amplitude * complex(math.cos(frequency * (length - 1) / 2), -math.sin(frequency * (length - 1) / 2))
    rest = tone = mean = 0.0
    for i in range(length):
        rest, tone, mean = rest + (frame[i] - constant - wave.real) ** 2, tone + wave.real**2, mean + wave.real
        wave *= turn
    cycles = frequency * length / (2 * math.pi)
    return rest / (rest + tone - mean * mean / length) < max(1.6 * (1 - share), 0.002 * cycles**3)


@lean
def _rows(
    samples: Samples,
    origin: int,
    starts: Starts,
    first_row: int,
    sums: Floats,
    table: Floats,
    length: int,
    offset: bool,
    sliding: bool,
    log_chance: float,
    fits: NDArray[Any],
    room: NDArray[Any],
) -> None:
    fit, bin_ = fits[0], 2 * math.pi / length
    for row in range(first_row, min(first_row + len(sums), len(starts))):
        totals, start = sums[row - first_row], starts[row]
        frequency, power, share, deviation = _solve(totals, offset, log_chance)
        if math.isnan(frequency):
            no_tone(table, row)
            continue
        if (start - fit.start) * _FITS_PER_WINDOW >= length:
            frame = samples[start - origin : start - origin + length]
            total = totals[0] + frame[0] + frame[-1]
            if not sliding:
                total = 0.0
                for i in range(length):
                    total += frame[i]
            fit.start, fit.frequency, amplitude, constant, shift = start, frequency, 0j, 0.0, 0.0
            for _ in range(3):
                amplitude, constant, shift = fit_real(frame, fit.frequency, total / length, offset, room)
                fit.frequency += shift
                if not (abs(shift) > 0.01 * bin_ and bin_ / 4 < fit.frequency < math.pi - bin_ / 4):
                    break
            fit.amplitude = math.sqrt(amplitude.real**2 + amplitude.imag**2)
            fit.phase = math.atan2(amplitude.imag, amplitude.real)
            if offset and frequency < min(SLOW_CYCLES * bin_, math.pi / 5):
                if not _leaves_only_noise(frame, fit.frequency - shift, amplitude, constant, share):
                    fit.amplitude = math.nan
            elif not power < fit.amplitude**2 < math.inf:
                # No steady sinusoid fits. It may be a sweep, or this estimate may be more than a bin off.
                is_tone = log_chance > 0 or _repeats(frame, frequency, offset * total / length, deviation)
                fit.frequency, fit.phase = math.nan, math.nan
                fit.amplitude = math.sqrt(2 * power) if is_tone else math.nan
        if math.isnan(fit.amplitude):
            no_tone(table, row)
            continue
        # Harmonics and coloured noise bias the estimate, and the formula does not know: the fit does.
        bias = abs(fit.frequency - frequency)
        if math.isnan(bias):
            deviation = max(deviation, bin_ / 2)
        elif bias > 4 * deviation and (sliding or bias * bias * length**3 * share > 300 * (1 - share)):
            deviation = bias
        phase = fit.phase + fit.frequency * (start - fit.start)
        table[FREQUENCY, row], table[CONFIDENCE, row], table[UNCERTAINTY, row] = frequency, share, deviation
        table[AMPLITUDE, row] = fit.amplitude
        table[PHASE, row] = phase - 2 * math.pi * np.rint(phase / (2 * math.pi))
