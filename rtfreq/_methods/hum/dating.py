"""Where a recording's hum lies in a log of the grid frequency, and how likely so good a fit is by chance.

Both are put on a grid of whole seconds. At each shift, weighted least squares leaves one constant free, which is the
recorder's clock error. The hum turned backwards or upside down is as grid-like as the hum itself, and is in no log:
the fits of these decoys, with the hum's own next best, show what chance can do in this very search.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rtfreq._core.errors import InputError

Floats = NDArray[np.float64]
Points = tuple[Floats, Floats]  # rising times in seconds, and frequencies in hertz

FEWEST_ROWS = 10
LONGEST_HUM = 2**21  # seconds, or 24 days: a search takes about 500 bytes for each
_SHIFTS = 2**16  # searched at a time
_APART = 20  # seconds between fits that count as different
_KEPT = 60  # best fits
_LOG_ERROR = 5e-4  # Hz: what two good instruments differ by, and so the least that a row's uncertainty counts as
_CLOCK_ERROR, _WORST_CLOCK = 2e-4, 1e-3  # the standard deviation, twice a usual sound card's; the most
_LONGEST_STEP = 2.5  # of a log's usual steps: anything longer is a gap
_STRAY, _STRAY_REACH = (
    0.05,
    15,
)  # Hz and seconds: a row this far from its neighbours' median has followed something else
_ENOUGH_SECONDS = 300  # of a long recording that a log must cover; of a short one, half
_DECOYS = 3
# The share of chance fits under a residual r grows as a power of r. Until a log's own fits say what the power is, it
# counts as 2 + seconds / 30, with the weight of ten fits. tools.compare_match found it higher at every length.
_PRIOR_FITS, _LEAST_POWER, _SECONDS_A_POWER, _MOST_POWER = 10, 2.0, 30.0, 12.0
_TAIL = 0.1  # the share of all fits that may be taken for the best ones
_DOUBTFUL_FALSE_ALARM = 4e-3  # the false-alarm probability at which the confidence is one half
_MISFIT, _SMOOTHING_ERROR = 2.5, 0.1  # times the expected residual; of the hum's own variation, for another averaging


class Place(NamedTuple):
    score: float  # the log of the residual over the hum's own variation, times the share that the log covers
    offset: float  # seconds from the log's time 0 to the recording's
    rms: float  # Hz
    bias: float  # Hz by which the hum reads high
    log: int
    is_decoy: bool


class Hum:
    """A recording's rows on whole seconds, from its first with a frequency to its last."""

    def __init__(self, time: Floats, frequency: Floats, uncertainty: Floats, window: float) -> None:
        usable = np.isfinite(time) & np.isfinite(frequency) & np.isfinite(uncertainty)
        seconds = np.rint(time[usable]).astype(np.int64)
        if len(np.unique(seconds)) < FEWEST_ROWS:
            raise InputError(f"the recording has hum for {len(np.unique(seconds))} s, and a match needs {FEWEST_ROWS}")
        self.first, self.window = int(seconds.min()), window
        precision = 1 / (uncertainty[usable] ** 2 + _LOG_ERROR**2)
        total, count = np.bincount(seconds - self.first, precision), np.bincount(seconds - self.first)
        with np.errstate(invalid="ignore"):
            self.frequency = np.bincount(seconds - self.first, precision * frequency[usable]) / total
        around = sliding_window_view(np.pad(self.frequency, _STRAY_REACH, constant_values=np.nan), 2 * _STRAY_REACH + 1)
        known = np.flatnonzero(count)
        strays = known[abs(self.frequency[known] - np.nanmedian(around[known], axis=1)) > _STRAY]
        if len(strays) < len(known) / 5:  # or it is the grid that swings so
            self.frequency[strays], total[strays] = np.nan, 0
        precision = total / np.maximum(count, 1)
        self.weights = precision / precision.sum()
        self.mean = float(np.nansum(self.weights * self.frequency))
        self.shape = np.nan_to_num(self.frequency - self.mean)
        self.noise = math.sqrt(np.count_nonzero(precision) / precision.sum())
        self.variation = max(math.sqrt(self.weights @ self.shape**2), self.noise)
        # Rows within a window of each other are one measurement, which the prior on the clock has to stand against.
        self.stiffness = max(window, 1) / precision.sum() / (_CLOCK_ERROR * self.mean) ** 2

    def __len__(self) -> int:
        return len(self.shape)


class Search:
    """Takes the logs one after another, in bounded memory, and keeps the best fits."""

    def __init__(self, hum: Hum) -> None:
        self.hum, self.places, self._fits = hum, list[Place](), 0
        self._size = scipy.fft.next_fast_len(_SHIFTS + len(hum), real=True)
        ways = [(hum.weights[::way], hum.shape[::way]) for way in (1, -1)]
        self._kernels = scipy.fft.rfft([[w, w * shape, w * shape**2] for w, shape in ways], self._size).conj()

    def add(self, log: int, points: Iterable[Points]) -> None:
        for start, reference in stretches(points, len(self.hum), self._size, self.hum.window):
            self.places = sorted([*self.places, *self._best_in(log, start, reference - self.hum.mean)])[:_KEPT]

    def _best_in(self, log: int, start: int, reference: Floats) -> Iterator[Place]:
        hum, shifts, known = self.hum, self._size - len(self.hum), np.isfinite(reference)
        values = np.where(known, reference, 0)
        present, linear, square = scipy.fft.rfft([known, values, values**2])
        for backwards, (weight, shape, shape_squared) in enumerate(self._kernels):
            products = [present * weight, present * shape, present * shape_squared, linear * weight, linear * shape]
            # Weighted sums, at each shift, of 1, h, h², g, gh and g² where both the hum h and the log g are known.
            w, h, hh, g, gh, gg = scipy.fft.irfft([*products, square * weight], self._size)[:, :shifts]
            covered = w > min(0.5, _ENOUGH_SECONDS / len(hum)) - 1e-9
            w = np.where(covered, w, 1)
            for sign in (1, -1):
                excess, most = sign * h - g, _WORST_CLOCK * hum.mean
                bias = np.clip(excess / (w + hum.stiffness), -most, most)
                squares = hh - 2 * sign * gh + gg - bias * (2 * excess - bias * (w + hum.stiffness))
                squares = np.maximum(squares / w, (_LOG_ERROR / 10) ** 2)
                scores = np.log(squares / hum.variation**2) / 2
                scores = np.where(covered, np.maximum(w * scores, scores), np.inf)
                lowest = _minima(scores)
                self._fits += len(lowest)
                for at in lowest[np.argsort(scores[lowest])[:_KEPT]]:
                    # A wrong clock also stretches time, and the fit aligns the recording's middle.
                    stretch = (hum.first + len(hum) / 2) * bias[at] / hum.mean
                    offset = start + at + _vertex(squares, at) - hum.first - stretch
                    yield Place(scores[at], offset, math.sqrt(squares[at]), bias[at], log, bool(backwards) or sign < 0)

    def confidence(self, best: Place, rivals: list[Place]) -> float:
        """`rivals` are the other places, best first, without those that are the same moment in another log."""
        if not rivals or rivals[0].score <= best.score:
            return 0.0
        # The gaps between the logs of ordered chance residuals, times their rank, are exponential.
        gaps = np.diff([place.score for place in rivals[: round(_TAIL * self._fits)]])
        power = min(_LEAST_POWER + len(self.hum) / _SECONDS_A_POWER, _MOST_POWER)
        spacing = gaps @ np.arange(2, len(gaps) + 2) + _PRIOR_FITS / power
        false_alarm = (1 + (rivals[0].score - best.score) / spacing) ** -(len(gaps) + _PRIOR_FITS) / (_DECOYS + 1)
        # A rare event fits another rare event far better than anything else, and yet not well.
        expected = math.hypot(self.hum.noise, _SMOOTHING_ERROR * self.hum.variation)
        return float(1 / (1 + false_alarm / _DOUBTFUL_FALSE_ALARM + (best.rms / (_MISFIT * expected)) ** 8))


def _minima(scores: Floats) -> NDArray[np.intp]:
    """Where the score is the lowest within _APART either way."""
    padded = np.pad(scores, _APART, constant_values=np.inf)
    dips = np.flatnonzero((scores < padded[_APART - 1 : -_APART - 1]) & (scores <= padded[_APART + 1 : -_APART + 1]))
    return dips[scores[dips] <= sliding_window_view(padded, 2 * _APART + 1)[dips].min(axis=1)]


def _vertex(values: Floats, at: int) -> float:
    """The lowest point of the parabola through three values, from the middle one."""
    if not 0 < at < len(values) - 1:
        return 0.0
    before, middle, after = values[at - 1 : at + 2]
    return float(np.clip((before - after) / max(2 * (before - 2 * middle + after), 1e-30), -0.5, 0.5))


def stretches(points: Iterable[Points], overlap: int, size: int, window: float) -> Iterator[tuple[int, Floats]]:
    """The log on `size` whole seconds at a time, with each stretch's first. Long gaps are passed over."""
    times, values, start, margin = np.empty(0), np.empty(0), -math.inf, window + 60
    for part in itertools.chain(points, [None]):
        if part is not None:
            times, values = np.concatenate([times, part[0]]), np.concatenate([values, part[1]])
        while len(times) > 1 and times[-1] > (start := max(start, math.floor(times[0]) - overlap)):
            if part is not None and times[-1] < start + size + margin:
                break
            yield int(start), on_seconds((times, values), int(start), size, window)
            start += size - overlap
            kept = np.searchsorted(times, start - margin)
            times, values = times[kept:], values[kept:]


def on_seconds(points: Points, start: int, count: int, window: float) -> Floats:
    """The log's mean over a window around each of these seconds, as hum measures it; NaN in its gaps."""
    times, values = points
    steps = np.diff(times)
    is_gap = steps > _LONGEST_STEP * np.median(steps)
    edges = start + np.arange(count) + np.array([[-0.5], [0.5]]) * max(window, 1)
    # The integral of the line through the points is the grid's phase.
    cycles = np.concatenate([[0], np.cumsum(steps * ((values[1:] + values[:-1]) / 2 - values[0]))])
    before = np.clip(np.searchsorted(times, edges) - 1, 0, len(steps) - 1)
    since = edges - times[before]
    phases = cycles[before] + since * (values[before] - values[0] + since * np.diff(values)[before] / steps[before] / 2)
    gaps = np.concatenate([[0], np.cumsum(is_gap)])
    is_whole = (gaps[before[1] + 1] == gaps[before[0]]) & (edges[0] >= times[0]) & (edges[1] <= times[-1])
    return np.where(is_whole, values[0] + (phases[1] - phases[0]) / max(window, 1), np.nan)
