"""A log of the grid frequency, ours or an operator's, as points about a second apart."""

import contextlib
import itertools
import logging
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from rtfreq._core.errors import InputError, OptionError
from rtfreq._core.track import Track
from rtfreq._logs.reader import read_parts
from rtfreq._methods.hum.dating import Floats, Points
from rtfreq._pipeline.matching.strays import without_early_stamps
from rtfreq._sources.options import InputOptions
from rtfreq._sources.table.readings import open_rows

_NOMINALS, _REACH = (50, 60), 5  # Hz. Loggers write 0 or 999 for a reading that they lack.
_TRUSTED = 0.5  # confidence


def saved_parts(path: Path) -> Iterator[Track] | None:
    """The parts of a track that rtfreq wrote; None for any other file."""
    parts = read_parts(path)
    with contextlib.suppress(InputError):
        if "confidence" in (first := next(parts)):
            return itertools.chain([first], parts)
    return None


class Reference:
    """Times count from the first row. `start` is its date, once the points have begun to come."""

    def __init__(self, path: Path, step: float | None, options: InputOptions) -> None:
        self.path, self._step, self._options = path, step, options
        self.start: np.datetime64 | None = None

    def date(self, seconds: float) -> np.datetime64 | None:
        return None if self.start is None else self.start + np.timedelta64(round(seconds * 1e3), "ms")

    def points(self, advance: Callable[[float], None] = lambda share: None) -> Iterator[Points]:
        """Means over each second that has readings. `advance` is told the share of the file that has been read."""
        parts = saved_parts(self.path)
        latest, late, count, held = -np.inf, 0, 0, (np.empty(0), np.empty(0))
        rows = self._own(parts) if parts else self._tabled(advance)
        for times, values in without_early_stamps(rows, str(self.path)):
            reached = np.maximum.accumulate(np.append(latest, times))
            is_late, latest = times < reached[:-1] - 1, reached[-1]
            usable = ~is_late & _is_grid(values)
            late, count = late + int(is_late.sum()), count + int(usable.sum())
            times, values = np.append(held[0], times[usable]), np.append(held[1], values[usable])
            is_open = times >= np.floor(latest) - 1  # the next rows may fall in these seconds too
            held = times[is_open], values[is_open]
            yield _means(times[~is_open], values[~is_open])
        yield _means(*held)
        advance(1)
        if not count:
            raise InputError(
                f"{self.path} has no column of frequencies near 50 or 60 Hz: give a log of the grid in hertz"
            )
        if late:
            logging.getLogger("rtfreq").warning(
                "%s: %d rows lie before earlier ones, and were not searched: sort the log, or split it there",
                self.path,
                late,
            )

    def _own(self, parts: Iterator[Track]) -> Iterator[Points]:
        first = None
        for part in filter(len, parts):
            first = first or part[0]
            part = part[part.channel == first.channel[0]] if "channel" in part else part
            # Each run that is appended to a log starts `time` anew.
            self.start = first.utc[0] if "utc" in first else None
            times = (
                part.time - first.time[0] if self.start is None else (part.utc - self.start) / np.timedelta64(1, "s")
            )
            yield times, np.where(part.confidence >= _TRUSTED, part.frequency, np.nan)

    def _tabled(self, advance: Callable[[float], None]) -> Iterator[Points]:
        with open_rows(str(self.path), self._options) as rows:
            if rows.timing != "times" and self._step is None:
                raise OptionError(f"{self.path} has no times: give --step, the seconds from one row to the next")
            step, count, origin, column = 1.0 if rows.timing == "times" else self._step or 0, 0, None, None
            for stamps, values, share in rows:
                times, count = count + np.arange(len(values)) if stamps is None else stamps, count + len(values)
                if origin is None:
                    origin = times[0]
                    if rows.start_ns is not None:
                        self.start = np.datetime64(rows.start_ns // 1000 + round(origin * 1e6), "us")
                if column is None and _is_grid(values).any():
                    # A column of the nominal itself is as near, but never moves.
                    moves = (np.diff(values, axis=0) != 0).any(axis=0)
                    column = np.argmax(_is_grid(values).mean(axis=0) * (1 + moves))
                yield (times - origin) * step, values[:, column or 0]
                advance(share)


def _is_grid(values: Floats) -> np.ndarray:
    return (abs(values - _NOMINALS[0]) < _REACH) | (abs(values - _NOMINALS[1]) < _REACH)


def _means(times: Floats, values: Floats) -> Points:
    _, which, counts = np.unique(np.floor(times), return_inverse=True, return_counts=True)
    return np.bincount(which, times) / counts, np.bincount(which, values) / counts
