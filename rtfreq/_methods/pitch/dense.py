"""One layer of the network for all four candidates at once, so that each weight is loaded once.

It is most of a frame's arithmetic, and is written out as instructions twice as wide as those of `_dsp.simd`.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtfreq._dsp.simd import Singles
from rtfreq._jit.decorators import written
from rtfreq._methods.pitch.candidates import CANDIDATES

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

TILE = 16  # outputs at a time


def _write(writer: "Writer", weights: "Array", shared: "Array", own: "Array", out: "Array", least: "Value") -> None:
    tiles, rows, _ = weights.shape
    floor = least.to("float32").broadcast(TILE)
    for tile in writer.range(0, tiles):
        bias = tile * rows
        totals = [*[floor.like(0)] * CANDIDATES, weights.load(bias * TILE, TILE)]  # the last is common to all
        # A shared weight is used only once, and would keep the processor waiting: the others fill that time.
        for first, stop in ((0, shared.size), (shared.size, rows - 1 - shared.size)):
            for four in writer.range(first, stop, 4, carried=totals):
                for i in (four + later for later in range(4)):
                    if stop is shared.size:
                        totals[-1] += weights.load((bias + 1 + i) * TILE, TILE) * shared.load(i)
                    vector = weights.load((bias + 1 + shared.size + i) * TILE, TILE)
                    for k in range(CANDIDATES):
                        totals[k] += vector * own.load(own.shape[1] * k + i)
        for k in range(CANDIDATES):
            total = totals[k] + totals[-1]
            out.store(out.shape[1] * k + tile * TILE, (total > floor).select(total, floor))


@written(_write)
def dense(weights: Singles, shared: Singles, own: Singles, out: Singles, least: float) -> None:
    """The first columns of `out` get max(least, [1, shared, own] @ weights), a row for each candidate.

    `weights` is shaped (tiles, 1 + inputs, TILE), and says how many columns of `own` count. Both kinds of input come
    in fours, and there are no more shared ones than own ones.
    """
    matrix = np.hstack(list(weights))
    bias, by_shared, by_own = np.split(matrix, [1, 1 + len(shared)])
    out[:, : matrix.shape[1]] = np.maximum(bias + shared @ by_shared + own[:, : len(by_own)] @ by_own, least)
