"""Finding the true sampling behind time stamps that are rounded, uneven or have holes."""

import dataclasses
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.errors import InputError
from rtfreq._sources.rounding import NEGLIGIBLE, StatedRate, is_usual, warn_of_rounding
from rtfreq._sources.sampling import ReadRows, Sampling, only_rows, simulated_sampling, uneven_sampling

MAX_STAMPED_ROWS = 2**24

_Floats = NDArray[np.float64]
_PROBED_ROWS = 4096
_NEIGHBOURS = 7
_SLACK = 1e-3  # of a step: less than this is not worth resampling
_RARE_REPEATS = 0.01  # of the rows
_BISECTIONS = 12
_USUAL_APART = 1e-3  # a wider range of rates too often holds a usual one by chance
_WIDE_RANGE = 20  # from short steps to long ones: no clock jitters so much


def check_stamped_rows(count: int, name: str) -> None:
    if count > MAX_STAMPED_ROWS:
        raise InputError(f"{name} has more than {MAX_STAMPED_ROWS} rows with times of their own: split it")


def resolution(stamps: _Floats) -> float:
    """The coarsest rounding that the stamps show, whether to decimal places or to significant digits."""
    largest = max(abs(stamps[0]), abs(stamps[-1]))
    if not 1e-30 < largest < 1e30:
        return 0.0
    probe = np.concatenate([stamps[:_PROBED_ROWS], stamps[-_PROBED_ROWS:]])
    decade = np.floor(np.log10(largest * (1 - 1e-12)))
    top = probe[abs(probe) >= 10**decade]
    for quantum in 10 ** (decade - np.arange(15)):
        # A few stamps can be round by chance; those of the other decades then show it.
        judged = top if len(np.unique(top)) >= 16 else probe
        if np.all(abs(judged - np.rint(judged / quantum) * quantum) <= 4 * np.spacing(largest)):
            return float(quantum + 2 * np.spacing(largest))
    return float(2 * np.spacing(largest))


def fit_stamps(
    times: _Floats,
    quantum: float,
    read: ReadRows,
    name: str,
    *,
    locate: Callable[[int], str] = lambda row: f"sample {row + 1}",
    rate: float | None = None,
    slowest: float = 0.0,
    remedy: str = "",
) -> Sampling:
    """`times` are seconds from the first row, rounded to `quantum`. A `rate` is taken if they agree with it."""
    if len(times) < 2:
        if rate is None:
            raise InputError(f"{name} is too short: it has a single sample")
        return Sampling(rate, len(times))
    steps = np.diff(times)
    if steps.min() < 0:
        raise InputError(f"time goes backwards in {name} at {locate(int(np.argmax(steps < 0)) + 1)}: sort it{remedy}")
    if not 1e-13 < times[-1] < 1e12:
        raise InputError(f"the times in {name} stand still or are out of range: correct them{remedy}")
    repeats = int(np.argmin(steps)) + 1 if steps.min() == 0 else 0

    def without_repeats() -> Sampling:
        kept = np.append(0, np.flatnonzero(np.diff(times)) + 1)
        message = "%s repeats a time on %d of its rows, which are left out; the first is %s"
        logging.getLogger("rtfreq").warning(message, name, len(times) - len(kept), locate(repeats))
        details: dict[str, Any] = {"rate": rate, "slowest": slowest, "remedy": remedy}
        sampling = fit_stamps(times[kept], quantum, only_rows(read, kept), name, **details)
        return dataclasses.replace(sampling, kept=kept)

    if not slowest and _is_simulated(steps, read):
        return without_repeats() if repeats else simulated_sampling(times, name, rate)
    few_repeats = repeats and len(steps) - np.count_nonzero(steps) <= max(_RARE_REPEATS * len(steps), 1)
    starts = _run_starts(steps, quantum)
    del steps
    step = _pooled_step(times, starts)
    if not step > 0 or (len(starts) > max(len(times) / 200, 8) and times[-1] > 3 * step * len(times)):
        raise InputError(f"the times in {name} come in bursts, and show no sample rate: correct them{remedy}")
    positions = _positions(times, starts, step)
    spread = _spread(times, starts, positions, step)
    if spread > 1.2 * quantum + _SLACK * step and not (spread < 4 * step and _only_stamps_jitter(times, read)):
        if few_repeats:
            return without_repeats()
        if repeats or quantum > step / 20:
            where = f"repeat at {locate(repeats)}" if repeats else "are coarsely rounded"
            raise InputError(
                f"the times in {name} are uneven and {where}, so samples cannot be placed: mend them{remedy}"
            )
        return uneven_sampling(times, starts, name, rate=rate, slowest=slowest)
    if rate is None or _spread(times, starts, positions, 1 / rate) > max(_allowed(times, spread), 1.01 * quantum):
        fitted = _fitted_rate(times, starts, positions, step, quantum)
        warn_of_rounding(name, "inexact times", fitted.rate, fitted.error)
        rate = fitted.rate
    return Sampling(rate, len(times), starts, positions)


def even_rate(times: _Floats, quantum: float) -> StatedRate | None:
    """The rate of times that are even but for their rounding and holes; otherwise None."""
    steps = np.diff(times)
    if len(times) < 3 or steps.min() < 0 or not 1e-13 < times[-1] < 1e12:
        return None
    starts = _run_starts(steps, quantum)
    if not (step := _pooled_step(times, starts)) > 0:
        return None
    positions = _positions(times, starts, step)
    if _spread(times, starts, positions, step) > 1.2 * quantum + _SLACK * step:
        return None
    return _fitted_rate(times, starts, positions, step, quantum)


def _allowed(times: _Floats, spread: float) -> float:
    """Times from which a large start was taken have lost their last few digits."""
    return float(1.05 * spread + 1e-12 * times[-1])


def _fitted_rate(
    times: _Floats, starts: NDArray[np.int64], positions: NDArray[np.int64], step: float, quantum: float
) -> StatedRate:
    """The roundest rate that fits, and how far from it are the others that would be rounded to the same times."""

    def spread(step: float) -> float:
        return _spread(times, starts, positions, step)

    allowed = _allowed(times, spread(step))
    rate = roundest_rate(step, lambda step: spread(step) <= allowed, allowed / times[-1])
    limit = max(allowed, quantum)
    error = (limit + allowed) / times[-1]
    if error > NEGLIGIBLE:  # the spread is convex in the step, so bisection finds the ends
        inside = 0.0
        for _ in range(_BISECTIONS):
            middle = (inside + error) / 2
            fits = min(spread((1 - middle) / rate), spread((1 + middle) / rate)) <= limit
            inside, error = (middle, error) if fits else (inside, middle)
    gives_them = error <= NEGLIGIBLE or allowed > 1.3 * quantum or spread(1 / rate) <= 1.01 * quantum  # but for jitter
    stands_out = quantum <= 1.01 * step or error < _USUAL_APART
    return StatedRate(rate, float(error), is_usual(rate) and gives_them and stands_out)


def _is_simulated(steps: _Floats, read: ReadRows) -> bool:
    """Whether the steps vary widely because a solver chose them, and not by holes or by stamping on arrival."""
    first = max(len(steps) // 2 - _PROBED_ROWS // 2, 0)
    probe = steps[first : first + _PROBED_ROWS]
    if np.count_nonzero(probe) < 8 or probe.max() < _WIDE_RANGE * probe[probe > 0].min():
        return _begins_simulated(steps)
    lengths = np.log(probe[probe > 0])
    usual, width = np.quantile(lengths, 0.5, method="lower"), np.log(_WIDE_RANGE)
    if np.mean(abs(lengths - usual) < 0.5) > 0.8 and np.count_nonzero(lengths < usual - width) < 3:
        return False  # even, with holes
    if np.corrcoef(lengths[1:], lengths[:-1])[0, 1] > 0.5:
        return True  # they grow and shrink by degrees
    # An even stream that is stamped on arrival changes as much over a short step as over a long one.
    changes = np.nan_to_num(abs(np.diff(read(first, first + len(probe) + 1), axis=0)))[probe > 0]
    low, high = np.quantile(lengths, [0.001, 0.999])
    short, long = (changes[part].mean(0) for part in (lengths <= low + width / 2, lengths >= high - width / 2))
    return bool(np.any((short > 4 * long) | (long > 4 * short)))


def _begins_simulated(steps: _Floats) -> bool:
    """A solver that soon settles on its longest step still begins with a run of ever longer ones."""
    start = steps[:6]
    return len(steps) > 8 and bool(np.all(np.diff(start) >= 0) and 0 < _WIDE_RANGE * start[2] < np.median(steps[:999]))


def _run_starts(steps: _Floats, quantum: float) -> NDArray[np.int64]:
    """The first row, and each row that follows a hole."""
    probe = steps[:: len(steps) // 2**16 | 1]
    median = float(np.quantile(probe, 0.5, method="lower"))
    usual = float(np.mean(steps, where=steps <= median + max(1.01 * quantum, median / 2)))
    scatter = 7 * float(np.median(abs(probe - median)))
    if abs(median - quantum) < 0.01 * median and steps.min() > 0 and _are_lost_rows(steps > 1.5 * median):
        quantum = 0.0
    allowance = max(1.01 * quantum, scatter if scatter > 7.1 * quantum else 0)
    long = np.flatnonzero(steps > usual + max(usual / 2, allowance))
    # Long steps among their like are a slower rate, not holes.
    holes = [np.zeros(1, np.int64)]
    reach = np.arange(1, _NEIGHBOURS + 1)
    for part in np.array_split(long, len(long) // 2**16 + 1):
        around = (part[:, None] - reach, part[:, None] + reach)
        local = [np.median(np.where((at >= 0) & (at < len(steps)), steps.take(at, mode="clip"), 0), 1) for at in around]
        holes.append(part[steps[part] > 1.5 * np.maximum(*local)] + 1)
    return np.concatenate(holes)


def _are_lost_rows(long: NDArray[np.bool_]) -> bool:
    """Stamps one unit apart with some longer steps: rounding would spread those evenly."""
    at = np.flatnonzero(long)
    spacing = np.diff(at)
    return len(at) < 3 or np.ptp(spacing) > 2 or max(at[0], len(long) - at[-1]) > spacing.max() + 2


def _within_runs(starts: NDArray[np.int64], count: int) -> tuple[NDArray[np.int64], _Floats]:
    """Each run's length, and each row's distance from its run's middle."""
    lengths = np.diff(starts, append=count)
    offsets = np.arange(count, dtype=np.float64)
    offsets -= np.repeat(starts + (lengths - 1) / 2, lengths)
    return lengths, offsets


def _pooled_step(times: _Floats, starts: NDArray[np.int64]) -> float:
    lengths, offsets = _within_runs(starts, len(times))
    since_start = np.repeat(times[starts], lengths)
    np.subtract(times, since_start, out=since_start)
    return float(offsets @ since_start) / max(float(offsets @ offsets), 1e-300)


def _positions(times: _Floats, starts: NDArray[np.int64], step: float) -> NDArray[np.int64]:
    """The sample number at which each run begins."""
    lengths = np.diff(starts, append=len(times))
    begins = np.add.reduceat(times, starts) / lengths / step - (lengths - 1) / 2
    lost = np.clip(np.rint(np.diff(begins)) - lengths[:-1], 1, 2**52 / len(starts))
    return starts + np.concatenate([[0], np.cumsum(lost)]).astype(np.int64)


def _spread(times: _Floats, starts: NDArray[np.int64], positions: NDArray[np.int64], step: float) -> float:
    """The range of the stamps' departures from an even grid."""
    grid = np.repeat((positions - starts).astype(np.float64), np.diff(starts, append=len(times)))
    grid += np.arange(len(times), dtype=np.int32)
    grid *= step
    grid -= times
    return float(np.ptp(grid))


def roundest_rate(step: float, fits: Callable[[float], bool], tolerance: float) -> float:
    """Instruments run at round rates or round steps; take one if the stamps fit it as well as any other."""
    for digits in range(12):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= 2 * tolerance + 1e-12 and fits(1 / rate):
                return float(f"{rate:.14e}")
    return 1 / step


def _only_stamps_jitter(times: _Floats, read: ReadRows) -> bool:
    """Whether the signal is clearly smoother with even steps, as when a computer stamps an even stream on arrival."""
    first = max(len(times) // 2 - _PROBED_ROWS // 2, 0)
    stamps = times[first : first + _PROBED_ROWS]
    rows = np.arange(len(stamps), dtype=np.float64)
    # A rate that wanders changes the steps little for the distance that it strays; jitter changes them as much.
    if len(stamps) < 32 or np.std(np.diff(stamps)) < 0.2 * np.std(
        stamps - np.interp(rows, rows[[0, -1]], stamps[[0, -1]])
    ):
        return False
    values = read(first, first + len(stamps))
    with np.errstate(all="ignore"):
        stamped, even = (_roughness(at, values) for at in (stamps, rows))
        return bool(np.any(even < 0.7 * stamped) and not np.any(stamped < 0.7 * even))


def _roughness(times: _Floats, values: NDArray[Any]) -> _Floats:
    """For each channel, the median error in predicting a sample from its six neighbours."""
    sides, middle = (0, 1, 2, 4, 5, 6), slice(3, len(times) - 3)
    shifted = {side: slice(side, len(times) - 6 + side) for side in sides}
    error = values[middle].astype(np.complex128)
    for side, rows in shifted.items():
        others = [times[shifted[other]] for other in sides if other != side]
        weight = np.prod([(times[middle] - other) / (times[rows] - other) for other in others], axis=0)
        error -= weight[:, None] * values[rows]
    return np.asarray(np.median(np.nan_to_num(abs(error), nan=np.inf), axis=0))
