"""Where rows fall, and the table that an engine writes them to."""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.reasons import Reason
from rtfreq._jit.decorators import inlined, inlined_exact
from rtfreq._jit.state import State

# Every table begins with these columns; a method's own follow from EXTRA on.
TIME, CHANNEL, FREQUENCY, CONFIDENCE, AMPLITUDE, EXTRA = range(6)


class RowGrid(State):
    """Row k belongs to sample floor(k * hop + offset), counted from the stream's start so that no gap shifts it."""

    hop: float  # samples
    offset: float
    row: int  # the next to be given

    def __init__(self, hop: float, offset: float, earliest: int) -> None:
        """The first row to be given is the first whose sample is `earliest` or later."""
        super().__init__(hop=hop, offset=offset)
        self.row = self.first_from(earliest)

    @inlined_exact
    def sample(self, row: int) -> int:
        return math.floor(row * self.hop + self.offset)

    @inlined_exact
    def first_from(self, sample: int) -> int:
        """The first row, from 0 up, that belongs to this sample or a later one."""
        row = max(math.floor((sample - self.offset) / self.hop) - 1, 0)
        while self.sample(row) < sample:
            row += 1
        return row


class RowTable(State):
    """Rows as `cells[column, row]`, in seconds and hertz, and a count of the rows for each `Reason`."""

    count: int
    cells: NDArray[np.float64]
    reasons: NDArray[np.int64]

    def __init__(self, columns: int, capacity: int) -> None:
        super().__init__(cells=np.empty((columns, capacity)), reasons=np.zeros(len(Reason), np.int64))

    def take(self) -> NDArray[np.float64] | None:
        """For Python: a copy of the rows, which leaves the table empty; None if there are none."""
        # Every live block comes here, and the members' own way to these two would cost it half a microsecond.
        members = self.__dict__
        if not (count := members["_ints"][0]):
            return None
        members["_ints"][0] = 0
        return members["cells"][:, :count].copy()

    @inlined
    def add(self, time: float) -> int:
        """A blank row, with a confidence of 0. Returns its index."""
        row, cells = self.add_many(1), self.cells
        for column in range(FREQUENCY, len(cells)):
            cells[column, row] = math.nan
        cells[TIME, row], cells[CONFIDENCE, row] = time, 0.0
        return row

    @inlined
    def add_many(self, count: int) -> int:
        """Rows whose every cell but the channel is yet to be written. Returns the first one's index."""
        first, cells = self.count, self.cells
        if first + count > cells.shape[1]:
            raise BufferError("more rows than the tracker's hop and latency allow for")
        channels = cells[CHANNEL, first : first + count]
        for row in range(count):
            channels[row] = 0.0
        self.count = first + count
        return first

    @inlined
    def explain(self, reason: int, rows: int) -> None:
        """Count rows that are blank, or not to be trusted, for this `Reason`."""
        self.reasons[reason] += rows
