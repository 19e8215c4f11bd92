"""Each frame's candidate pitches, and the features by which the networks judge them.

Levels are log2 of power, and are only ever compared with each other, so the input's gain plays no part. The weights
are fitted to these features: after any change here or in `spectra`, run tools/train_pitch again.
"""

import math

import numpy as np

from rtfreq._dsp.lanes import LANES, Singles, load, spread, store, total
from rtfreq._jit import compiled
from rtfreq._trackers.pitch.spectra import (
    BASE_RATE,
    CORRELATION,
    LEVELS,
    MARGIN,
    PREVIOUS,
    RECENT,
    SHORT_POWER,
    SMOOTH,
    USUAL_LEVELS,
    Tables,
    correlate,
    measure_spectra,
    take_frame,
)

CANDIDATES = 5  # the last place goes to a peak above the range, if there is a strong one
OWN_FEATURES, FRAME_FEATURES = 40, 16
FEATURES = OWN_FEATURES + FRAME_FEATURES

_HARMONICS = 8
_BAND_EDGES = (0, 3, 8, 16, 32)  # in blocks of the envelope
_LAG_RATIOS = (1 / 3, 1 / 2, 2 / 3, 3 / 2, 2.0)
# A channel's `memory`: a noise floor for each band, then these.
_PEAK, _USUAL_PITCH, _PITCH_WEIGHT, _FRAMES = 4, 5, 6, 7
MEMORY = 8
# The rows of `peaks`.
_RANK, _LAG, _HEIGHT, _EARLIER = range(4)


@compiled
def _find_peaks(lines: Singles, lags: int, shortest: float, longest: float, peaks: Singles) -> int:
    """The best peaks of the autocorrelation, best first. A high peak at a shorter lag counts against a peak."""
    count, earlier, above, above_lag = 0, 0.0, 0.4, 0.0
    correlation = lines[CORRELATION]
    for i in range(np.uint64(3), np.uint64(lags - 2)):
        before, top, after = correlation[i], correlation[i + np.uint64(1)], correlation[i + np.uint64(2)]
        if (top > before) & (top >= after) & (top > 0):
            shift = 0.5 * (before - after) / (before - top - top + after)
            lag, height = i + 1.0 + shift, min(top - 0.25 * (before - after) * shift, 1.05)
            if lag < shortest:
                if height > above + 0.05:
                    above, above_lag = height, lag
            elif lag <= longest:
                rank = min(height, 1.0) * (1 - 0.15 * lag / longest) - 0.3 * earlier
                if count < CANDIDATES or rank > peaks[_RANK, count - 1]:
                    place = min(count, CANDIDATES - 1)
                    count = place + 1
                    while place and rank > peaks[_RANK, place - 1]:
                        for row in range(4):
                            peaks[row, place] = peaks[row, place - 1]
                        place -= 1
                    peaks[_RANK, place], peaks[_LAG, place] = rank, lag
                    peaks[_HEIGHT, place], peaks[_EARLIER, place] = height, max(earlier, above * (above_lag > 0))
                earlier = max(earlier, height)
    if above_lag:
        place = min(count, CANDIDATES - 1)
        count = place + 1
        peaks[_RANK, place], peaks[_LAG, place], peaks[_HEIGHT, place], peaks[_EARLIER, place] = 0, above_lag, above, 0
    return count


@compiled
def _describe_frame(
    lines: Singles, length: int, block: int, rate: float, level: float, clarity: float, memory: Singles, out: Singles
) -> None:
    """The features that all candidates share: levels by band and by time, beside the noise floor and recent notes."""
    size, fresh, spacing = lines.shape[1], memory[_FRAMES] == 0, int(rate) // BASE_RATE
    for band in range(4):
        power = spread(1e-7)
        for i in range(_BAND_EDGES[band] * block, _BAND_EDGES[band + 1] * block, LANES):
            power += load(lines, SHORT_POWER * size + i)
        share = math.log2(total(power) / np.float32(block))
        rise = 0.0 if fresh else level + share - memory[band]
        memory[band] = level + share - rise + (0.25 * rise if rise < 0 else min(0.03 * rise, 0.02))
        out[band], out[4 + band] = share / 6 + 0.7, math.sqrt(min(max(rise + 2, 0.0), 20.0)) - 2
    for i in range(0, length - 4 * spacing, LANES):
        ends, middle = load(lines, i) + load(lines, i + 4 * spacing), load(lines, i + 2 * spacing)
        sides = load(lines, i + spacing) + load(lines, i + 3 * spacing)
        store(lines, SMOOTH * size + i, (ends + sides + sides + middle * spread(3)) * spread(1 / 9))
    part = length // (5 * LANES) * LANES
    for place in range(5):
        start, power = (length - 4 * spacing - part) * place // 4, spread(1e-4)
        for i in range(SMOOTH * size + start, SMOOTH * size + start + part, LANES):
            power += load(lines, i) * load(lines, i)
        out[8 + place] = min(math.log2(total(power) / np.float32(part)) / 3 + 0.3, 3.0)
    # Only periodic sound raises the peak, so a clap does not make what follows seem faint.
    memory[_PEAK] = level if fresh else memory[_PEAK] - 0.015
    if clarity > 0.6 and level > memory[_PEAK]:
        memory[_PEAK] += 0.3 * (level - memory[_PEAK])
    out[13] = min(max(level - memory[_PEAK], -16.0), 3.0) / 4 + 0.5
    out[14], out[15] = 2 * clarity - 1, min(math.log2(length / (0.04 * rate)), 1.5)


@compiled
def _likeness(lines: Singles, start: int, lag: int, count: int) -> float:
    """The correlation of `count` smoothed samples with those `lag` later."""
    products, squares = spread(0), spread(1e-6)
    for i in range(start, start + count, LANES):
        a, b = load(lines, i), load(lines, i + lag)
        products += a * b
        squares += a * a + b * b
    return 2 * total(products) / total(squares)


@compiled
def _describe_candidate(
    lines: Singles, length: int, lags: int, rate: float, level: float, lag: float, features: Singles, row: int
) -> None:
    """Features 8 on: other lags, the past, likeness within the window, and the spectrum on and between harmonics."""
    size, nearest = lines.shape[1], int(lag + 0.5)
    for i in range(5):
        other = int(lag * _LAG_RATIOS[i] + 0.5)
        features[row, 8 + i] = min(lines[CORRELATION, other], 1.1) if other < lags else 0
    features[row, 13], features[row, 14] = min(lines[PREVIOUS, nearest], 1.1), min(lines[RECENT, nearest], 1.1)
    features[row, 15] = min(lines[CORRELATION, nearest] - lines[CORRELATION, nearest - (nearest >> 3) - 1], 2.0)
    whole, usable = int(math.ceil(0.004 * rate / lag) * lag / 2 + 0.5), length - 4 * (int(rate) // BASE_RATE)
    count = min(max(whole + LANES - 1, int(0.008 * rate)), usable - whole) & -LANES
    room = usable - whole - count
    for i in range(3):
        start = min(max((room >> 1) + (i - 1) * count, 0), room)
        features[row, 16 + i] = 2 * _likeness(lines, SMOOTH * size + start, whole, count) - 1
    step = size / lag  # bins from a harmonic to the gap beside it
    for i in range(2 * _HARMONICS):
        at = np.uint64((i + 1) * step + 0.5)
        features[row, 24 + i] = lines[LEVELS, at] * np.float32(0.2) + np.float32(1.5) if at < size >> 1 else -2.1
    for i in range(4):
        at = np.uint64(min(2 * (i + 1) * step + 0.5, size / 2 - 1))
        features[row, 20 + i] = min(max(lines[LEVELS, at] + level - lines[USUAL_LEVELS, at], -8.0), 12.0) / 5


@compiled
def _remember(lines: Singles, lags: int, level: float, frames: float) -> None:
    size, pace = lines.shape[1], spread(max(1 / (frames + 1), 0.01))
    for i in range(0, lags, LANES):
        now, recent = load(lines, CORRELATION * size + i), load(lines, RECENT * size + i)
        store(lines, PREVIOUS * size + i, now)
        store(lines, RECENT * size + i, recent + (now - recent) * spread(0.25))
    for i in range(0, size >> 1, LANES):
        usual = load(lines, USUAL_LEVELS * size + i)
        store(lines, USUAL_LEVELS * size + i, usual + (load(lines, LEVELS * size + i) + spread(level) - usual) * pace)


@compiled
def find_candidates(
    samples: Singles,
    raw: Singles,
    first: int,
    step: int,
    tables: Tables,
    lines: Singles,
    work: Singles,
    peaks: Singles,
    memory: Singles,
    shared: Singles,
    pitches: Singles,
    features: Singles,
) -> None:
    """Analyse the windows that begin at `first`, `first + step` and so on, one for each row of `pitches`.

    `pitches` gets log2 of each candidate in hertz, 0 in empty places; `features` gets a row for every place.
    """
    curves, factors, length, lags, block, rate, fmin, fmax = tables
    shortest, longest = 2 * rate / (fmax * MARGIN), 2 * rate * MARGIN / fmin
    for frame in range(len(pitches)):
        row, count = frame * CANDIDATES, 0
        for i in range(row * FEATURES, (row + CANDIDATES) * FEATURES, LANES):
            store(features, i, spread(0))
        power = take_frame(samples, raw, first + frame * step, curves, length, lines)
        if power > 0:
            level, frames = math.log2(power), memory[_FRAMES]
            measure_spectra(curves, factors, lines, work)
            correlate(curves, factors, block, lags, lines, work)
            count = _find_peaks(lines, lags, shortest, longest, peaks)
            clarity = max(peaks[_HEIGHT, 0], peaks[_HEIGHT, count - 1]) if count else np.float32(0)
            _describe_frame(lines, length, block, rate, level, clarity, memory, shared)
            if not frames:
                _remember(lines, lags, level, frames)
            for k in range(max(count, 1)):
                for i in range(0, FRAME_FEATURES, LANES):
                    store(features, (row + k) * FEATURES + OWN_FEATURES + i, load(shared, i))
            for k in range(count):
                lag, height, own = peaks[_LAG, k], peaks[_HEIGHT, k], row + k
                pitch = pitches[frame, k] = math.log2(np.float32(2 * rate / lag))
                leap = min(max(pitch - memory[_USUAL_PITCH], -2.0), 2.0) * memory[_PITCH_WEIGHT]
                features[own, 0], features[own, 1] = 0.7 * (pitch - 8), 2 * lag / length - 1
                features[own, 2], features[own, 3] = 3 * height - 1.5, 3 * (clarity - height)
                features[own, 4], features[own, 5] = 3 * (height - peaks[_EARLIER, k]), lag < shortest
                features[own, 6], features[own, 7], features[own, 19] = leap, abs(leap), k == 0
                _describe_candidate(lines, length, lags, rate, level, lag, features, own)
            memory[_PITCH_WEIGHT] *= 0.995
            if count and peaks[_HEIGHT, 0] > 0.55 and level > memory[_PEAK] - 5:
                memory[_PITCH_WEIGHT] += 0.04 * (1 - memory[_PITCH_WEIGHT])
                memory[_USUAL_PITCH] += 0.04 / memory[_PITCH_WEIGHT] * (pitches[frame, 0] - memory[_USUAL_PITCH])
            if memory[_PITCH_WEIGHT] < 1e-6:
                memory[_PITCH_WEIGHT] = 0  # before it is a denormal number, which is slow
            _remember(lines, lags, level, frames)
            memory[_FRAMES] = min(frames + 1, 1000)
        for k in range(count, CANDIDATES):
            pitches[frame, k] = 0
