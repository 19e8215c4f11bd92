"""An engine's rows as a `Track`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.notes import name_table
from rtfreq._core.track import Track

Cells = NDArray[np.float64]  # (fields, rows)
Sender = Callable[[Cells, int], bool]  # passes on all of so many rows without waiting, or none: says which

ANY_CELLS: Cells = np.empty((2, 4))[:, :2]  # machine code for these takes a table's first rows too, without a copy

_INT64, _MICROSECONDS = np.dtype(np.int64), np.dtype("datetime64[us]")
# How a table's float64 cells hold the other columns.
_DECODERS: dict[str, Callable[[NDArray[np.float64]], NDArray[Any]]] = {
    "channel": lambda cells: cells.view(_INT64),
    "component": lambda cells: cells.astype(_INT64),
    "note": lambda cells: name_table()[cells.view(_INT64)],
    "utc": lambda cells: cells.view(_MICROSECONDS),
}


class TableTrack(Track):
    """Makes a column when it is asked for: making all would cost more than a live block's arithmetic."""

    __slots__ = ("_cells", "_places")

    def __init__(self, cells: Cells, places: dict[str, int]) -> None:
        self._cells, self._places, self._events = cells, places, ()

    def __getattr__(self, name: str) -> Any:
        if name == "_columns":
            self._columns = {name: self._column(name) for name in self._places}
            return self._columns
        if not name.startswith("_") and name in self._places and name not in _DECODERS:
            return self._cells[self._places[name]]
        return super().__getattr__(name)  # type: ignore[misc]

    def __len__(self) -> int:
        return self._cells.shape[1]

    def _column(self, name: str) -> NDArray[Any]:
        cells = self._cells[self._places[name]]
        return _DECODERS[name](cells) if name in _DECODERS else cells


def joined(parts: list[Track]) -> Track:
    """`Track.concat` for the parts that a tracker gave and nobody has changed, at less cost for each."""
    if len(parts) == 1:
        return parts[0]
    tables = [part for part in parts if type(part) is TableTrack]
    if len(tables) < len(parts) or any(table._places is not tables[0]._places for table in tables):
        return Track.concat(parts)
    whole = TableTrack(np.concatenate([table._cells for table in tables], axis=1), tables[0]._places)
    whole._events = tuple(event for table in tables for event in table._events)
    return whole
