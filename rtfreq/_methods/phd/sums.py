"""The sums from which A_N and B_N follow, at constant cost per sample, for three kinds of memory.

Term n is made of samples n to n + 2: with b the middle one and u the sum of the outer two, it is (b, u, bb, bu, uu).
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inlined, inner
from rtfreq._jit.state import State
from rtfreq._methods.phd.products import PRODUCTS, Products, products
from rtfreq._methods.tone.estimator import Floats

TERMS = 5
WEIGHT, SQUARED_WEIGHT, ENDS = range(TERMS, TERMS + 3)  # ENDS: the mean squared weight of the first and last term
WIDTH = TERMS + 3

_NOTHING = (0.0, 0.0, 0.0, 0.0)
_PIECE = 256


@inlined
def _write_terms(sums: Floats, row: int, total: Products, samples: Samples, first: int, stop: int) -> None:
    """Four sums over the newest sample c of each term give all five: those over a and b differ only at the ends."""
    c_sum, cc, cb, ca = total
    x0, x1 = np.float64(samples[np.uint64(first)]), np.float64(samples[np.uint64(first + 1)])
    y1, y0 = np.float64(samples[np.uint64(stop)]), np.float64(samples[np.uint64(stop + 1)])
    b_sum, bb = c_sum + x1 - y0, cc + x1 * x1 - y0 * y0
    sums[0, row], sums[1, row], sums[2, row] = b_sum, b_sum + x0 - y1 + c_sum, bb
    sums[3, row], sums[4, row] = 2 * cb + x0 * x1 - y1 * y0, bb + x0 * x0 - y1 * y1 + cc + 2 * ca


@inlined
def _plus(one: Products, other: Products) -> Products:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2], one[3] + other[3]


@inlined
def _read(table: Floats, row: int) -> Products:
    at = np.uint64(row)
    return table[at, 0], table[at, 1], table[at, 2], table[at, 3]


@inlined
def _write(table: Floats, row: int, total: Products) -> None:
    at = np.uint64(row)
    table[at, 0], table[at, 1], table[at, 2], table[at, 3] = total


class SlidingSums(State):
    """Nothing is ever subtracted, so neither rounding nor a NaN outlasts its window.

    The stream is cut into cells. Those before the pivot hold the sum from themselves up to it, and one running total
    holds those after it. When a window begins past the pivot, the pivot moves to that window's end.
    """

    count: int  # terms in a window
    cell: int  # terms in a cell; 0 where windows hardly overlap, and each is summed afresh
    cells: Floats  # a ring
    running: Floats  # the total after the pivot, and that of the unfinished cell; then room to work in
    summed: int  # the next term
    filling: int  # the cell that it belongs to
    pivot: int

    def __init__(self, length: int, hop: int) -> None:
        cell = hop if 2 * hop <= length - 2 else 0
        super().__init__(count=length - 2, cell=cell, running=np.zeros((3, PRODUCTS)), summed=-1, pivot=-1)
        self.cells = np.zeros((1 << (self.count // hop + 1).bit_length() if cell else 1, PRODUCTS))

    @inner
    def fill(self, samples: Samples, origin: int, starts: NDArray[np.int64], sums: Floats, first_row: int) -> None:
        """A column of `sums` for the window at each of `starts`, from `first_row` on."""
        count, cell, cells, mask = self.count, self.cell, self.cells, len(self.cells) - 1
        summed, filling, pivot = self.summed, self.filling, self.pivot
        after_pivot, unfinished, scratch = _read(self.running, 0), _read(self.running, 1), self.running[2]
        for row in range(np.uint64(first_row), np.uint64(len(starts))):
            start, total = starts[row], _NOTHING
            first = (start + cell - 1) // cell if cell else 0
            if (head := first * cell if cell else start + count) > start:
                total = products(samples, start - origin, head - origin, scratch)
            if cell:
                if summed < head:
                    summed, pivot, filling, unfinished = head, first, first, _NOTHING
                while summed < start + count:
                    stop = min(start + count, (filling + 1) * cell)
                    unfinished = _plus(unfinished, products(samples, summed - origin, stop - origin, scratch))
                    summed = stop
                    if stop == (filling + 1) * cell:
                        _write(cells, filling & mask, unfinished)
                        after_pivot, unfinished, filling = _plus(after_pivot, unfinished), _NOTHING, filling + 1
                if first >= pivot:
                    pivot, after_pivot, later = filling, _NOTHING, _NOTHING
                    for index in range(filling - 1, first - 1, -1):
                        later = _plus(later, _read(cells, index & mask))
                        _write(cells, index & mask, later)
                total = _plus(_plus(total, _read(cells, first & mask)), _plus(after_pivot, unfinished))
            _write_terms(sums, row, total, samples, start - origin, start + count - origin)
            sums[WEIGHT, row], sums[SQUARED_WEIGHT, row], sums[ENDS, row] = count, count, 1.0
        self.summed, self.filling, self.pivot = summed, filling, pivot
        _write(self.running, 0, after_pivot)
        _write(self.running, 1, unfinished)


class RecursiveSums(State):
    """All terms so far, each weighted by `decay` to the power of its age. After a bad sample they begin anew."""

    count: int
    weights: Floats  # the powers of the decay, falling to 0
    totals: Floats
    summed: int

    def __init__(self, length: int, decay: float) -> None:
        weights = decay ** np.arange(_PIECE, -1.0, -1)
        super().__init__(count=length - 2, weights=weights, totals=np.zeros(WIDTH), summed=-1)

    @inner
    def fill(self, samples: Samples, origin: int, starts: NDArray[np.int64], sums: Floats, first_row: int) -> None:
        totals = self.totals
        for row in range(np.uint64(first_row), np.uint64(len(starts))):
            start, stop = starts[row] - origin, starts[row] - origin + self.count
            if self.summed >= 0:
                self._age_and_add(samples[self.summed - origin : stop + 2])
            if self.summed < 0 or not totals[2] + totals[4] < math.inf:
                for term in range(WIDTH):
                    totals[term] = term == ENDS
                self._age_and_add(samples[start : stop + 2])
            self.summed = stop + origin
            for term in range(WIDTH):
                sums[term, row] = totals[term]
            sums[ENDS, row] = (1 + totals[ENDS]) / 2

    @inner
    def _age_and_add(self, samples: Samples) -> None:
        weights, totals = self.weights, self.totals
        for at in range(0, len(samples) - 2, _PIECE):
            first, middle, last = samples[at:], samples[at + 1 :], samples[at + 2 : at + 2 + _PIECE]
            kept, fresh = weights[_PIECE - len(last)], weights[_PIECE + 1 - len(last) :]
            b_sum = u_sum = bb = bu = uu = weight = squared = 0.0
            for i in range(len(last)):
                w, b, u = fresh[i], np.float64(middle[i]), np.float64(first[i]) + np.float64(last[i])
                b_sum, u_sum, weight, squared = b_sum + w * b, u_sum + w * u, weight + w, squared + w * w
                bb, bu, uu = bb + w * b * b, bu + w * b * u, uu + w * u * u
            for term, value in enumerate((b_sum, u_sum, bb, bu, uu, weight)):
                totals[term] = kept * totals[term] + value
            totals[SQUARED_WEIGHT] = kept * kept * totals[SQUARED_WEIGHT] + squared
            totals[ENDS] *= kept * kept
