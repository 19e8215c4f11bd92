"""An engine's rows as a `Track`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.notes import name_table
from rtfreq._core.track import Columns, Track

Cells = NDArray[np.float64]  # (fields, rows)

_INT64 = np.dtype(np.int64)
# How a table's float64 cells hold the other columns.
_DECODERS: dict[str, Callable[[NDArray[np.float64]], NDArray[Any]]] = {
    "channel": lambda cells: cells.view(_INT64),
    "component": lambda cells: cells.astype(_INT64),
    "note": lambda cells: name_table()[cells.view(_INT64)],
}


def decoded(rows: Columns) -> Columns:
    """The same dictionary, with each column in its own dtype."""
    for name, decode in _DECODERS.items():
        if name in rows and rows[name].dtype.kind == "f":
            rows[name] = decode(rows[name])
    return rows


class TableTrack(Track):
    """Makes a column when it is asked for: making all would cost more than a live block's arithmetic."""

    __slots__ = ("_cells", "_places")

    def __init__(self, cells: Cells, places: dict[str, int]) -> None:
        self._cells, self._places, self._events = cells, places, ()

    def __getattr__(self, name: str) -> Any:
        if name == "_columns":
            self._columns = decoded({name: self._cells[place] for name, place in self._places.items()})
            return self._columns
        if not name.startswith("_") and name in self._places and name not in _DECODERS:
            return self._cells[self._places[name]]
        return super().__getattr__(name)  # type: ignore[misc]

    def __len__(self) -> int:
        return self._cells.shape[1]
