"""One frame's spectra, and the autocorrelation whose peaks are the candidates."""

import math
from typing import NamedTuple

import numpy as np

from rtfreq._dsp.lanes import (
    LANES,
    Singles,
    aligned,
    backwards,
    counting,
    interleave,
    load,
    root,
    rough_log2,
    spread,
    store,
    total,
)
from rtfreq._jit import compiled
from rtfreq._trackers.pitch.fft import transform, twiddles

BASE_RATE = 8000  # the analysis rate is this times a power of two
MARGIN = 1.06  # peaks are sought this far beyond the range
_SHORT_WINDOW = 0.02
_BLOCK = 125  # Hz: the envelope's step
_FLATTEST = 1e-3  # parts of the spectrum that are weaker than this are not raised further
_LEAST_SHARE = 2e-5  # of the input's power: anything fainter may be a high tone that the filter let fold down
_ROUNDING = 1e-11  # of an offset's power: anything fainter may be its rounding error

# The rows of `Tables.curves`.
_WINDOW, _SHORT, _EMPHASIS, _COSINE, _SINE, _UNTAPER = range(6)
# The rows of a channel's `lines`, each as long as the transform.
SIGNAL, SMOOTH, POWER, SHORT_POWER, LEVELS, USUAL_LEVELS, _ENVELOPE, CORRELATION, PREVIOUS, RECENT = range(10)
LINES = 10


class Tables(NamedTuple):
    curves: Singles
    factors: Singles
    length: int  # of the window
    lags: int  # in half samples
    block: int  # bins
    rate: float
    fmin: float
    fmax: float


def make_tables(rate: float, length: int, fmin: float, fmax: float) -> Tables:
    longest = MARGIN * rate / fmin
    lags = LANES * math.ceil((2 * longest + 2) / LANES)
    # The last sixth of a Hann window's autocorrelation is too small to matter when it wraps round.
    size = 2 ** math.ceil(math.log2(max(length + 2 * LANES, length * 5 / 6 + longest, lags + 2 * LANES, 0.064 * rate)))
    curves, places = np.zeros((6, size)), np.arange(size)
    for row, span in ((_WINDOW, length), (_SHORT, min(length, _SHORT_WINDOW * rate))):
        curves[row] = np.cos(np.pi * np.clip((places - length / 2) / span, -0.5, 0.5)) ** 2
        curves[row] /= curves[row].sum()
    hertz = places * rate / size
    low_cut = np.clip(hertz / (0.5 * fmin), 0, 1) ** 4
    curves[_EMPHASIS] = low_cut * np.clip(10 - 20 * hertz / rate, 0, 1) / (1 + (hertz / max(1000, 0.9 * fmax)) ** 2)
    curves[_COSINE], curves[_SINE] = np.cos(np.pi * places / size), np.sin(np.pi * places / size)
    share = np.minimum(places / 2 / length, 0.6)
    turn = 2 * np.pi * share
    curves[_UNTAPER] = 1 / ((1 - share) * (2 + np.cos(turn)) / 3 + np.sin(turn) / (2 * np.pi))  # Boersma 1993
    return Tables(aligned(curves), twiddles(size), length, lags, round(_BLOCK * size / rate), rate, fmin, fmax)


@compiled
def window_moments(samples: Singles, at: int, curves: Singles, length: int) -> tuple[float, float]:
    """The mean, and the power about it, under the window that begins `at`."""
    sums, squares, middle = spread(0), spread(0), samples[at + (length >> 1)]
    for i in range(0, length, LANES):
        value = load(samples, at + i) - spread(middle)  # or a large offset would cancel the power's digits
        weighted = value * load(curves, i)
        sums += weighted
        squares += value * weighted
    mean = np.float64(total(sums))
    return middle + mean, abs(total(squares) - mean * mean)


@compiled
def take_frame(samples: Singles, raw: Singles, at: int, curves: Singles, length: int, lines: Singles) -> float:
    """Put the window that begins `at`, without its mean and at unit power, in SIGNAL, and return its power.

    The power is 0 where there is nothing to analyse, and NaN where a sample is not finite.
    """
    mean, power = window_moments(samples, at, curves, length)
    if not power < np.inf:
        return np.nan
    if power <= _LEAST_SHARE * window_moments(raw, at, curves, length)[1] + _ROUNDING * mean * mean + 1e-34:
        return 0.0
    for i in range(0, length, LANES):
        store(lines, i, (load(samples, at + i) - spread(mean)) * spread(1 / math.sqrt(power)))
    return power


@compiled
def measure_spectra(curves: Singles, factors: Singles, lines: Singles, work: Singles) -> None:
    """POWER, LEVELS and SHORT_POWER from SIGNAL: the two windows share one complex transform."""
    passes, size = factors.shape
    source = (passes & 1) * 2 * size
    for i in range(0, size, LANES):
        store(work, source + i, load(lines, i) * load(curves, i))
        store(work, source + size + i, load(lines, i) * load(curves, _SHORT * size + i))
    transform(work, factors)
    for i in range(0, size >> 1, LANES):
        a, b = load(work, i), load(work, size + i)
        c, d = backwards(load(work, size - 7 - i)), backwards(load(work, 2 * size - 7 - i))
        power = (a + c) * (a + c) + (b - d) * (b - d)
        store(lines, POWER * size + i, power)
        store(lines, LEVELS * size + i, rough_log2(power + spread(4e-6)))
        store(lines, SHORT_POWER * size + i, (a - c) * (a - c) + (b + d) * (b + d))
    lines[POWER, 0], lines[SHORT_POWER, 0], lines[LEVELS, 0] = 0, 0, -18


@compiled
def correlate(curves: Singles, factors: Singles, block: int, lags: int, lines: Singles, work: Singles) -> None:
    """CORRELATION, at every half sample, of the frame with its spectral envelope half flattened."""
    passes, size = factors.shape
    source, half = (passes & 1) * 2 * size, size >> 1
    blocks, sums, gains = half // block, _ENVELOPE * size + 2, _ENVELOPE * size + half
    for b in range(blocks):
        power = spread(0)
        for i in range(b * block, (b + 1) * block, LANES):
            power += load(lines, POWER * size + i)
        lines[_ENVELOPE, b + 2] = total(power) / block
    for b in range(0, blocks + 1, LANES):
        near = load(lines, sums + b - 1) + load(lines, sums + b)
        far = load(lines, sums + b - 2) + load(lines, sums + b + 1)
        store(lines, gains + b, spread(1) / root(near + far * spread(0.5) + spread(_FLATTEST)))
    for b in range(blocks):
        gain = lines[_ENVELOPE, half + b]
        slope = spread((lines[_ENVELOPE, half + b + 1] - gain) / block)
        for i in range(b * block, (b + 1) * block, LANES):
            weight = (spread(gain) + slope * counting(i - b * block)) * load(curves, _EMPHASIS * size + i)
            power = load(lines, POWER * size + i) * weight
            # Whole lags come out as the real part, and lags half a sample later as the imaginary part.
            cosine, sine = power * load(curves, _COSINE * size + i), power * load(curves, _SINE * size + i)
            store(work, source + size - 7 - i, backwards(power - sine))
            store(work, source + i, power + sine)
            store(work, source + 2 * size - 7 - i, backwards(cosine))
            store(work, source + size + i, cosine)
    work[passes & 1, half] = work[passes & 1, size + half] = 0
    transform(work, factors)
    scale = spread(1 / (work[0, 0] + 1e-20))
    for i in range(0, (lags >> 1) + 1, LANES):
        interleave(lines, CORRELATION * size + 2 * i, load(work, i) * scale, load(work, size + i) * scale, 1)
    for i in range(0, lags, LANES):
        at = CORRELATION * size + i
        store(lines, at, load(lines, at) * load(curves, _UNTAPER * size + i))


def make_work(size: int) -> Singles:
    """Room for `transform`, and a spare row for the mirror image of bin 0."""
    return aligned(np.zeros((3, 2 * size)))
