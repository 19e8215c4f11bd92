"""A sound card's rows on their shortest way to a pipe.

After each sleep the processor's caches are cold, and every Python function costs microseconds. So for most blocks
only compiled calls are made. The rows stay in the table, and the rest of the pipeline gets them in a batch.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from rtfreq._core.table_track import Sender, TableTrack

if TYPE_CHECKING:
    from rtfreq._methods.base import Tracker


class Relay:
    """Stands in for `process` of a running tracker of one channel, until `end`. Nothing else may use the tracker."""

    def __init__(self, tracker: "Tracker", send: Sender, frames: int) -> None:
        """It is done after so many frames, or when `send` has refused some rows."""
        self.blocks: list[np.ndarray] = []
        self.is_done = False
        self._tracker, self._send, self._derive = tracker, send, tracker._derive
        self._engine, self._push = tracker._engines[0], tracker._push
        self._correction, self._correct = tracker._current_correction(), tracker._correct
        self._table = tracker._table_with_room(2 * frames)
        self._cells, self._count = self._table.cells, vars(self._table)["_ints"]  # as `take` reads it
        self._frames, self._most_frames = 0, frames
        self._sent = self._offered = 0  # rows

    def carry(self, block: Any) -> bool:
        """Track it and send its rows, if it is a block that the table has room for."""
        if type(block) is not np.ndarray or (frames := self._frames + len(block)) > 2 * self._most_frames:
            return False
        self._push(self._engine, block.ravel(), self._table)
        self.blocks.append(block)
        self._frames, self.is_done = frames, frames >= self._most_frames
        if (count := self._count[0]) > self._sent:
            cells = self._cells[:, self._sent : count]
            self._correct(self._correction, cells)
            self._derive(cells)
            if self._send(cells, count - self._sent):
                self._sent = count
            else:
                self._offered, self.is_done = count, True
        return True

    def end(self) -> tuple[TableTrack, TableTrack]:
        """The rows that were sent, and those that were refused."""
        tracker = self._tracker
        cells, places = tracker._drained(), tracker._column_places
        tracker._position += self._frames
        tracker._row_count += cells.shape[1]
        return TableTrack(cells[:, : self._sent], places), TableTrack(cells[:, self._sent : self._offered], places)
