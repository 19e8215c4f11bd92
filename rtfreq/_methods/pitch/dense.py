"""One layer of the network for all four candidates at once, so that each weight is loaded once.

It is most of a frame's arithmetic, and is written out as instructions twice as wide as those of `_jit.simd`.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtfreq._jit.decorators import written
from rtfreq._jit.simd import Singles
from rtfreq._methods.pitch.candidates import CANDIDATES

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

TILE = 16  # outputs at a time


def _write(writer: "Writer", weights: "Array", shared: "Array", own: "Array", out: "Array", least: "Value") -> None:
    tiles, rows, _ = weights.shape
    floor = least.to("float32").broadcast(TILE)
    for tile in writer.range(0, tiles):
        bias = tile * rows
        totals = [weights.load(bias * TILE, TILE), *[floor.like(0)] * (CANDIDATES - 1)]
        for i in writer.range(0, shared.size, CANDIDATES, carried=totals):
            for k in range(CANDIDATES):
                totals[k] += weights.load((bias + i + 1 + k) * TILE, TILE) * shared.load(i + k)
        totals = [(totals[0] + totals[1]) + (totals[2] + totals[3])] * CANDIDATES
        for i in writer.range(0, rows - 1 - shared.size, 4, carried=totals):
            for later in range(4):
                vector = weights.load((bias + shared.size + i + 1 + later) * TILE, TILE)
                for k in range(CANDIDATES):
                    totals[k] += vector * own.load(own.shape[1] * k + i + later)
        for k, total in enumerate(totals):
            out.store(out.shape[1] * k + tile * TILE, (total > floor).select(total, floor))


@written(_write)
def dense(weights: Singles, shared: Singles, own: Singles, out: Singles, least: float) -> None:
    """The first columns of `out` get max(least, [1, shared, own] @ weights), a row for each candidate.

    `weights` is shaped (tiles, 1 + inputs, TILE), and says how many columns of `own` count. Both kinds of input come
    in fours.
    """
    matrix = np.hstack(list(weights))
    bias, by_shared, by_own = np.split(matrix, [1, 1 + len(shared)])
    out[:, : matrix.shape[1]] = np.maximum(bias + shared @ by_shared + own[:, : len(by_own)] @ by_own, least)
