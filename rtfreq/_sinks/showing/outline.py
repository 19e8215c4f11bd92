"""Any number of rows in bounded memory, reduced to those that decide how a line looks."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.track import Columns, Track
from rtfreq._sinks.showing.subject import Key, Subject

_DRAWN = ("frequency", "rocof", "uncertainty", "truth")
_ROWS_AT_ONCE = 2**16
_MOST_WAITING_PARTS = 256
_ROWS_PER_BUCKET = 8  # fewer than this are kept as they are
_FULL_DETAIL_TRACES = 16


class Outline:
    """A trace for each channel and component: `time`, the drawn columns, and a row of NaN at each gap.

    Long traces are cut into buckets of time, which keep their deciding rows. With a `span`, older rows are forgotten.
    """

    def __init__(self, subject: Subject, buckets: int, span: float | None = None) -> None:
        self._subject, self._buckets, self._span = subject, buckets, span
        self._traces: dict[Key, Columns] = {}
        self._waiting: list[Track] = []
        self._waiting_rows = 0

    def add(self, rows: Track) -> None:
        for at in range(0, len(rows), _ROWS_AT_ONCE):
            self._waiting.append(rows if len(rows) <= _ROWS_AT_ONCE else rows[at : at + _ROWS_AT_ONCE])
            self._waiting_rows += len(self._waiting[-1])
            if self._waiting_rows >= _ROWS_AT_ONCE or len(self._waiting) >= _MOST_WAITING_PARTS:
                self._absorb()

    def extend(self, key: Key, rows: Columns) -> None:
        """Add rows that are all of one channel and component, and have finite times."""
        drawn = drawn_columns(rows, self._subject.trusted)
        drawn |= {name: rows[name] for name in ("time", "utc") if name in rows}
        self._traces[key] = self._reduced(self._joined(key, drawn))

    def traces(self) -> dict[Key, Columns]:
        if self._waiting:
            self._absorb()
        return dict(sorted(self._traces.items()))

    def _absorb(self) -> None:
        rows, self._waiting, self._waiting_rows = Track.concat(self._waiting), [], 0
        for key, columns in columns_by_key(rows[np.isfinite(rows.time)]).items():
            self.extend(key, columns)

    def _joined(self, key: Key, new: Columns) -> Columns:
        old = self._traces.get(key) or _take(new, slice(0))
        trace = {name: np.concatenate([old[name], new[name]]) for name in new}
        checked = max(len(old["time"]) - 1, 0)  # earlier steps may be long from the reduction
        steps = trace["time"][checked + 1 :] - trace["time"][checked:-1]
        before_gaps = ((steps > self._subject.longest_step) | (steps < 0)).nonzero()[0]
        if not len(before_gaps):
            return trace
        before_gaps += checked
        return {
            name: np.insert(values, before_gaps + 1, values[before_gaps] if name in ("time", "utc") else np.nan)
            for name, values in trace.items()
        }

    def _reduced(self, trace: Columns) -> Columns:
        if self._span is not None:
            trace = _take(trace, slice(trace["time"].searchsorted(trace["time"].item(-1) - self._span), None))
        time = trace["time"]
        buckets = max(self._buckets * _FULL_DETAIL_TRACES // max(len(self._traces), _FULL_DETAIL_TRACES), 64)
        if len(time) <= _ROWS_PER_BUCKET * buckets:
            return trace
        # Widths are powers of two, so that a later, wider bucket is a union of earlier ones.
        width = 2.0 ** math.ceil(math.log2(max(self._span or float(np.ptp(time)), 1e-15) / buckets))
        opens = np.diff(np.floor(time / width), prepend=-np.inf) != 0
        return _take(trace, deciding_rows({name: trace[name] for name in trace.keys() - {"time", "utc"}}, opens))


def drawn_columns(rows: Columns, trusted: float) -> Columns:
    """The frequency of a row with less confidence than `trusted` moves to `doubtful`."""
    drawn = {name: np.where(np.isfinite(rows[name]), rows[name], np.nan) for name in _DRAWN if name in rows}
    if trusted and "confidence" in rows:
        doubtful = rows["confidence"] < trusted
        drawn["doubtful"] = np.where(doubtful, drawn["frequency"], np.nan)
        for name in drawn.keys() & {"frequency", "rocof"}:
            drawn[name][doubtful] = np.nan
    return drawn


def deciding_rows(drawn: Columns, opens: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Each bucket's extremes, and the ends of its blank and its measured rows. `opens` marks the buckets' first."""
    starts, bucket = np.flatnonzero(opens), np.cumsum(opens) - 1
    missing = np.isnan(drawn["frequency"])
    kept = [_ends(missing, bucket), _ends(~missing, bucket)]
    for values in drawn.values():
        kept += [_ends(values == extreme.reduceat(values, starts)[bucket], bucket) for extreme in (np.fmin, np.fmax)]
    return np.unique(np.concatenate(kept))


def rows_by_key(rows: Track) -> dict[Key, NDArray[np.intp]]:
    """The indices of each channel's and component's rows, in their order."""
    has_components = "component" in rows.columns
    channels = rows.channel if "channel" in rows.columns else np.zeros(len(rows), int)
    components = rows.component if has_components else np.zeros(len(rows), int)
    order = np.lexsort((components, channels))
    changes = (np.diff(channels[order]) != 0) | (np.diff(components[order]) != 0)
    return {
        (int(channels[part[0]]), int(components[part[0]]) if has_components else None): part
        for part in np.split(order, np.flatnonzero(changes) + 1)
    }


def columns_by_key(rows: Track) -> dict[Key, Columns]:
    """Each channel's and component's rows."""
    if not len(rows):
        return {}
    columns = rows.to_dict()
    if "channel" in columns and "component" not in columns:
        channels = columns["channel"].tobytes()
        if channels == channels[: columns["channel"].itemsize] * len(rows):  # the usual case, found at little cost
            return {(int(columns["channel"].item(0)), None): columns}
    return {key: _take(columns, chosen) for key, chosen in rows_by_key(rows).items()}


def _take(columns: Columns, rows: Any) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _ends(chosen: NDArray[np.bool_], bucket: NDArray[np.intp]) -> NDArray[np.intp]:
    """The first and the last chosen row of each bucket."""
    rows = np.flatnonzero(chosen)
    changes = np.diff(bucket[rows], prepend=-1, append=-1) != 0
    return rows[changes[:-1] | changes[1:]]
