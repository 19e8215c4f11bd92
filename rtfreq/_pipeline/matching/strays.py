"""Rows whose time is wrong, as after a slip of the hand or of a logger's clock."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from rtfreq._core.errors import InputError
from rtfreq._core.track import Track
from rtfreq._methods.hum.dating import FEWEST_ROWS, LONGEST_HUM, Points

_log = logging.getLogger("rtfreq")
_FAR_OUT = 3  # interquartile ranges beyond a quartile: Tukey's outer fence


def without_far_rows(rows: Track, name: str) -> Track:
    """A recording's rows, fit to be laid out on whole seconds.

    A few rows far from the rest cannot be matched, and would make a short recording pass for a long one.
    """
    rows = rows[np.isfinite(rows.time)]
    if not len(rows):
        return rows
    lower, middle, upper = np.percentile(rows.time, [25, 50, 75], method="nearest")
    farthest = f"the row at {rows.time[np.argmax(abs(rows.time - middle))]:.12g} s"
    if (span := np.ptp(rows.time)) > LONGEST_HUM:
        raise InputError(
            f"{name} spans {span:.3g} s, and the limit for a match is {LONGEST_HUM} s: "
            f"if {farthest} is a stray, mend or remove it; otherwise give a part of the track"
        )
    reach = _FAR_OUT * (upper - lower)
    is_far = (rows.time < lower - reach) | (rows.time > upper + reach)
    if not 0 < len(np.unique(np.rint(rows.time[is_far]))) < FEWEST_ROWS:
        return rows
    _log.warning("%s: %d rows lie far from the rest, such as %s, and were left out", name, is_far.sum(), farthest)
    return rows[~is_far]


def without_early_stamps(parts: Iterable[Points], name: str) -> Iterator[Points]:
    """A log's rows, without each lone one that is ahead of those that follow. They would all seem to come too late."""
    held, before, count, first = (np.empty(0), np.empty(0)), -np.inf, 0, 0.0
    for part in parts:
        times, values = np.append(held[0], part[0]), np.append(held[1], part[1])
        if not len(times):
            continue
        earlier, later = np.append(before, times)[:-2], times[1:]
        # The log goes on from the row before it. As elsewhere, rows within a second count as in order.
        is_stray = (times[:-1] > later + 1) & (later >= earlier - 1)
        if is_stray.any() and not count:
            first = times[:-1][is_stray][0]
        count += int(is_stray.sum())
        yield times[:-1][~is_stray], values[:-1][~is_stray]
        held, before = (times[-1:], values[-1:]), np.append(before, times)[-2]
    yield held
    if count:
        _log.warning(
            "%s: %d rows are ahead of those around them, such as one at %.12g s, and were left out", name, count, first
        )
