"""The sampling of an LVM file, from each segment's step and start."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.errors import InputError
from rtfreq._sources.options import InputOptions
from rtfreq._sources.rounding import NEGLIGIBLE, StatedRate, is_usual, warn_of_rounding
from rtfreq._sources.sampling import ReadRows, Sampling, uneven_sampling
from rtfreq._sources.stamps import even_rate, fit_stamps, resolution, roundest_rate
from rtfreq._sources.table.timing import rate_without_times

_JITTER = 0.02  # of a segment's length, where its start is stamped by the computer
_WIDEST_RATIO = 256  # of two rates that are joined: resampling multiplies the slower one's rows by it


@dataclass(frozen=True)
class Segment:
    line: int  # of its names
    names: tuple[str, ...]
    stated: StatedRate | None  # by Delta_X
    offset: float  # X0
    offset_quantum: float  # a unit of its last digit
    date: float  # in seconds from the first segment's
    date_quantum: float


def segmented_sampling(
    segments: Sequence[Segment],
    lines: NDArray[np.float64],
    stamps: NDArray[np.float64] | None,
    read: ReadRows,
    name: str,
    options: InputOptions,
) -> Sampling:
    """`lines` has each row's line number. A segment that begins later than the last one ended follows a gap."""
    firsts = np.searchsorted(lines, [segment.line for segment in segments], side="right")
    lengths = np.diff(firsts, append=len(lines))
    segments = [segment for segment, length in zip(segments, lengths, strict=True) if length]
    firsts, lengths = firsts[lengths > 0], lengths[lengths > 0]
    times, quantum = _starts(segments)
    if len(firsts) == len(lines) > 1 and times[-1] > 0:  # one reading a segment, and no true Delta_X
        return fit_stamps(times, 0.0, read, name, rate=options.rate)
    spans = np.diff(times)
    rates, allowed = np.empty(len(segments)), np.empty(len(segments))
    groups = _by_step(segments, name)
    for stated, group in groups.items():
        found = stated
        if stated:
            followed = group[group < len(spans)]
            longest = group[np.argmax(lengths[group])]
            own_stamps = None if stamps is None else stamps[firsts[longest] :][: lengths[longest]]
            found = _refined(stated, spans[followed], lengths[followed], quantum, own_stamps)
        if found and stated and len(groups) > 1 and not (options.rate and stated.allows(options.rate)):
            warn_of_rounding(name, "a rounded Delta_X", found.rate, found.error)
            rates[group] = found.rate
        else:
            rates[group] = rate_without_times(name, options, found, "a rounded Delta_X", dated=True)
        allowed[group] = found.error if found and rates[group[0]] == found.rate else 0.0
    late = np.minimum(spans * rates[:-1], 2**40) - lengths[:-1]
    # Starts that mostly meet to the sample come from the sample clock, so even a short hole in them is true.
    counted = np.count_nonzero(abs(late) < 0.01) > max(len(late) / 2, 1)
    slack = 0.5 if counted else (_JITTER + allowed[:-1]) * lengths[:-1] + 1
    lost = np.where(late > np.maximum(slack, quantum * rates[:-1] - 0.5), np.rint(late), 0)
    renamed = np.array([a.names != b.names for a, b in itertools.pairwise(segments)], bool)
    if renamed.any():
        message = "%s has other channels from line %d on, which go under the first names, after a gap"
        logging.getLogger("rtfreq").warning(message, name, segments[int(np.argmax(renamed)) + 1].line)
    return _joined(firsts, lengths, rates, np.maximum(lost, renamed), name)


def _starts(segments: Sequence[Segment]) -> tuple[NDArray[np.float64], float]:
    """In seconds from the first, and what they are rounded to. X0 holds them, or else stands still or starts again."""
    offsets, dates = np.array([(segment.offset, segment.date) for segment in segments]).T
    if offsets[-1] > offsets[0]:
        # A spreadsheet drops zeros from the end, so the finest tells.
        return offsets - offsets[0], min(segment.offset_quantum for segment in segments)
    return dates - dates[0], min(segment.date_quantum for segment in segments)


def _by_step(segments: Sequence[Segment], name: str) -> dict[StatedRate | None, NDArray[np.intp]]:
    groups: dict[StatedRate | None, list[int]] = {}
    for at, segment in enumerate(segments):
        groups.setdefault(segment.stated, []).append(at)
    if None in groups and len(groups) > 1:
        raise InputError(f"{name} has no usable Delta_X above line {segments[groups[None][0]].line}: correct it")
    return {stated: np.array(group) for stated, group in groups.items()}


def _refined(
    stated: StatedRate,
    spans: NDArray[np.float64],
    lengths: NDArray[np.intp],
    quantum: float,
    stamps: NDArray[np.float64] | None,
) -> StatedRate:
    """The closest that Delta_X, the time from each segment to the next, and a segment's own times give the rate."""
    found = [_rate_of_spans(stated, spans, lengths, quantum)]
    if stamps is not None:
        found.append(even_rate(stamps - stamps[0], resolution(stamps)))
    closer = [
        rate for rate in found if rate and rate.rounding < stated.rounding and stated.allows(rate.rate, rate.rounding)
    ]
    best = min(closer, key=lambda rate: rate.rounding, default=stated)
    return stated if stated.is_round and best.allows(stated.rate, NEGLIGIBLE) else best


def _rate_of_spans(
    stated: StatedRate, spans: NDArray[np.float64], lengths: NDArray[np.intp], quantum: float
) -> StatedRate | None:
    expected = lengths / stated.rate
    meets = abs(spans - expected) <= (stated.rounding + _JITTER) * expected + quantum
    if meets.any():  # leave out the short holes too
        residues = abs(spans - lengths * np.quantile((spans / lengths)[meets], 0.5, method="lower"))
        meets &= residues <= 7 * np.median(residues[meets]) + quantum + 1e-9 * spans
    total, count = spans[meets].sum(), lengths[meets].sum()
    if not total > 0:
        return None
    step = total / count
    # Within a run of segments the errors of their starts cancel, except at its ends.
    runs = np.count_nonzero(np.diff(meets, prepend=False) & meets)
    scatter = np.ptp(spans[meets] - step * lengths[meets])
    error = float(runs * max(quantum, 2 * scatter) / total)
    near = min(error, NEGLIGIBLE)
    rate = roundest_rate(step, lambda other: abs(other / step - 1) <= near + 1e-12, near)
    if np.count_nonzero(meets) == 1 and not is_usual(rate):
        # One span shows no scatter: it may hold a short hole, or a computer's delay.
        return None
    return StatedRate(rate, error + abs(rate * step - 1), is_round=False)


def _joined(
    firsts: NDArray[np.intp],
    lengths: NDArray[np.intp],
    rates: NDArray[np.float64],
    lost: NDArray[np.float64],
    name: str,
) -> Sampling:
    starts = np.append(0, firsts[1:][lost > 0])
    if np.ptp(rates) == 0:
        positions = starts + np.append(0, np.cumsum(lost[lost > 0])).astype(np.int64)
        return Sampling(float(rates[0]), int(lengths.sum()), starts, positions)
    if rates.max() > _WIDEST_RATIO * rates.min():
        raise InputError(f"{name} has segments at {rates.min():.6g} and at {rates.max():.6g} samples/s: split it")
    steps = np.repeat(1 / rates, lengths)
    steps[firsts[1:] - 1] *= 1 + lost
    highest = float(rates.max())
    sampling = uneven_sampling(np.append(0, np.cumsum(steps[:-1])), starts, name, rate=highest)
    return replace(sampling, rate=highest)  # however few rows have it
