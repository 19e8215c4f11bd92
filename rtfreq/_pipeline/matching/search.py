"""`rtfreq.match`."""

import functools
import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtfreq._core.errors import InputError
from rtfreq._core.names import given_path
from rtfreq._core.options import option
from rtfreq._core.pickles import public
from rtfreq._core.track import Track
from rtfreq._logs.series import Logs, log_files
from rtfreq._methods.hum.dating import Hum, Place, Search, on_seconds
from rtfreq._pipeline.matching.references import Reference, saved_parts
from rtfreq._pipeline.matching.strays import without_far_rows
from rtfreq._pipeline.plotting import check_target
from rtfreq._pipeline.stream import stream
from rtfreq._sinks.plot.overlay import save_overlay
from rtfreq._sources.options import InputOptions, TableOptions

_SAME_MOMENT = 10  # seconds: two loggers' clocks may differ by so much
_OTHER_GRID = 5  # Hz


@dataclass(frozen=True)
class MatchOptions(TableOptions):
    step: float | None = option(None, "the spacing of a log that has no times", unit="s", above=0, high=60)
    window: float = option(
        8.0, "the window of `hum`; for a saved track, the one that it was made with", unit="s", low=1, high=120
    )
    top: int = option(5, "how many rows to give, at most", low=1, high=10)


@public
class Match(NamedTuple):
    """A place in a log where a recording's hum fits."""

    file: str
    """The log."""
    offset: float
    """Seconds from the log's first row to the recording's first sample."""
    utc: np.datetime64 | None
    """The date of that sample, where the log has dates."""
    rms: float
    """Hertz between the hum and the log, once the recorder's clock error is allowed for."""
    confidence: float
    """From 0 to 1. Fewer than 1 % of the recordings that are in no log reach 0.5."""


def match(
    recording: str | os.PathLike[str] | Track,
    logs: Logs,
    *,
    step: float | None = None,
    window: float = 8.0,
    top: int = 5,
    picture: str | os.PathLike[str] | None = None,
    **table: str | float,
) -> list[Match]:
    """Where in these logs of the grid frequency a recording's hum fits, best first.

    Parameters
    ----------
    recording : path or Track
        A recording, or the rows that `hum` or `grid` gave for it, saved or not.
    logs : path, pattern or list of them
        rtfreq's own logs, or tables such as grid operators publish.
    step : float, optional
        Seconds between the rows of a log that has no times.
    window : float
        The window of `hum`, in seconds.
    top : int
        How many matches to give, at most.
    picture : path, optional
        A .png, .svg or .pdf file, in which to lay the hum over the best match.
    **table
        How to read an operator's table, where it is unclear: time_column, time_unit, decimal, date_order,
        utc_offset and encoding.
    """
    given = {"step": step, "window": window, "top": top, **table}
    return search_logs(recording, logs, MatchOptions.parse(given), picture)


def search_logs(
    recording: Any,
    logs: Logs,
    options: MatchOptions,
    picture: Any,
    advance: Callable[[float, float], None] = lambda done, total: None,
) -> list[Match]:
    """`advance` takes the bytes of logs that have been read, and their total."""
    reading = InputOptions(**{name: getattr(options, name) for name in TableOptions.declared()})
    references = [Reference(path, options.step, reading) for path in log_files(logs)[0]]
    sizes = [_size(reference.path) for reference in references]
    if picture is not None:
        inputs = [reference.path for reference in references] + (
            [] if isinstance(recording, Track) else [given_path(recording)]
        )
        check_target(picture := given_path(picture), inputs)
    search = Search(_hum_of(recording, options.window))
    for number, reference in enumerate(references):
        for_this_log = functools.partial(_advance_within, advance, sizes, number)
        search.add(number, reference.points(for_this_log))
    if not (found := [place for place in search.places if not place.is_decoy]):
        raise InputError(f"no log covers half of the {len(search.hum)} s of hum without a gap: give longer logs")
    best, dates = found[0], {place: references[place.log].date(place.offset) for place in found}
    same = [place for place in found if place is best or _coincide(dates[place], dates[best])]
    confidence = search.confidence(best, [place for place in search.places if place not in same])
    if best.rms > _OTHER_GRID:
        logging.getLogger("rtfreq").warning(
            "the hum is near %.0f Hz, and the logs are of another grid", search.hum.mean
        )
    matches = [
        Match(str(references[p.log].path), round(float(p.offset), 2), dates[p], p.rms, confidence * (p in same))
        for p in found[: options.top]
    ]
    if picture is not None:
        _draw(picture, search.hum, best, references[best.log], matches[0])
    return matches


def _advance_within(advance: Callable[[float, float], None], sizes: list[int], number: int, share: float) -> None:
    advance(sum(sizes[:number]) + share * sizes[number], sum(sizes))


def _coincide(one: np.datetime64 | None, other: np.datetime64 | None) -> bool:
    """Logs may overlap, or meet within the recording."""
    return one is not None and other is not None and abs(float((one - other) / np.timedelta64(1, "s"))) < _SAME_MOMENT


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error


def _hum_of(recording: Any, window: float) -> Hum:
    if isinstance(recording, Track):
        parts: Iterable[Track] = [recording]
    else:
        parts = saved_parts(given_path(recording)) or stream(given_path(recording), "hum", window=window)
    rows = Track.concat(parts)
    if "frequency" not in rows:
        raise InputError("this track has no frequency column: give the rows of hum or grid")
    rows = rows[rows.channel == rows.channel[0]] if "channel" in rows and len(rows) else rows
    rows = without_far_rows(rows, "the track" if isinstance(recording, Track) else str(given_path(recording)))
    known = rows[np.isfinite(rows.frequency)]
    known = known[np.unique(known.time, return_index=True)[1]]  # in order of time
    if "rocof" in rows and len(known) > 1:
        # A report of `grid` is of its instant, and the logs are compared as means over the window.
        seconds = np.arange(np.floor(rows.time.min()), rows.time.max())
        means = on_seconds((known.time, known.frequency), int(seconds[0]), len(seconds), window)
        return Hum(seconds, means, np.zeros(len(seconds)), window)
    return Hum(rows.time, rows.frequency, rows.uncertainty if "uncertainty" in rows else np.zeros(len(rows)), window)


def _draw(picture: Path, hum: Hum, place: Place, reference: Reference, found: Match) -> None:
    first, margin = place.offset + hum.first, len(hum) // 5
    near = [
        [column[abs(times - first - len(hum) / 2) < len(hum) + 2 * hum.window] for column in (times, values)]
        for times, values in reference.points()
    ]
    times, values = np.concatenate(near, axis=1)
    logged = on_seconds((times - place.offset, values), hum.first - margin, len(hum) + 2 * margin, hum.window)
    where = f"{found.offset:.1f} s" if found.utc is None else f"{(found.utc + 500_000).astype('datetime64[s]')}Z"
    title = f"{Path(found.file).name} at {where}: {1e3 * found.rms:.1f} mHz rms, confidence {found.confidence:.2f}"
    seconds = hum.first + np.arange(-margin, len(hum) + margin, 1.0)
    save_overlay(picture, title, seconds, logged, np.pad(hum.frequency - place.bias, margin, constant_values=np.nan))
