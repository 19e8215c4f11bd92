"""The recent part of a stream, addressed by absolute sample number."""

from typing import Any

import numpy as np

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inlined, inner
from rtfreq._jit.state import State


class SampleBuffer(State):
    """Holds samples `start` to `stop`, contiguously, at a constant cost per sample.

    Its user adds `piece` samples at most, and then discards all but `kept` at most. An engine's `push` does so as in:

        while buffer.feed(block):
            measure(buffer.span(first, stop))
            buffer.discard(first_still_needed)
    """

    cells: Samples
    active: Samples  # `cells`, or the long block that `feed` is reading in place
    origin: int  # the number of active[0]
    start: int
    stop: int
    piece: int
    fed: int  # samples of the current block
    in_place: bool

    def __init__(self, start: int, dtype: Any, kept: int, piece: int) -> None:
        # With twice the room, what is kept moves to the front at most once for as many new samples.
        cells = np.zeros(2 * kept + piece, dtype)
        super().__init__(cells=cells, active=cells, origin=start, start=start, stop=start, piece=piece)

    def __setstate__(self, members: dict[str, Any]) -> None:
        super().__setstate__(members)
        self.active = self.cells

    @inlined
    def span(self, first: int, stop: int) -> Samples:
        """A view of these samples, valid until more are added."""
        return self.active[first - self.origin : stop - self.origin]

    @inlined
    def discard(self, before: int) -> None:
        self.start = min(max(before, self.start), self.stop)

    @inlined
    def extend(self, count: int) -> Samples:
        """The cells of `count` more samples, to be filled."""
        if self.stop - self.origin + count > len(self.cells):
            self._move_to_front(count)
        self.stop += count
        return self.span(self.stop - count, self.stop)

    @inner
    def feed(self, block: Samples) -> bool:
        """Add the next piece of a block of the buffer's dtype. Call it until it gives False: the block is used up."""
        first, left = self.stop - self.fed, len(block) - self.fed
        if left == 0:
            if self.in_place:
                self._move_to_front(0)
            self.fed = 0
            return False
        count = min(left, self.piece)
        if left > count and self.start >= first:
            self.active, self.origin, self.in_place = block, first, True
        if self.in_place:
            self.stop += count
        else:
            copy(block[self.fed :], self.extend(count))
        self.fed += count
        return True

    @inner
    def _move_to_front(self, more: int) -> None:
        held = self.span(self.start, self.stop)
        self.active, self.origin, self.in_place = self.cells, self.start, False
        if len(held) + more > len(self.cells):
            raise BufferError("more samples are kept than the buffer was made for")
        copy(held, self.cells[: len(held)])


@inlined
def copy(source: Samples, target: Samples) -> None:
    """Fill `target`, front first. Numba's own slice assignment is several times slower, and slow to compile."""
    for i in range(len(target)):
        target[i] = source[i]
