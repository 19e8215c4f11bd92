"""The sums from which A_N and B_N follow, at constant cost per sample, for three kinds of memory.

Term n is made of samples n to n + 2: with b the middle one and u the sum of the outer two, it is (b, u, bb, bu, uu).
"""

import math

import numpy as np

from rtfreq._dsp.samples import Samples
from rtfreq._estimators.sinusoid import Floats, Starts
from rtfreq._jit import inlined, inner, lean

TERMS = 5
WEIGHT, SQUARED_WEIGHT, ENDS = range(TERMS, TERMS + 3)  # ENDS: the mean squared weight of the first and last term
WIDTH = TERMS + 3

_PIECE = 256


@inlined
def add_terms(samples: Samples, totals: Floats) -> None:
    """Four sums over the newest sample c of each term give all five: those over a and b differ only at the ends."""
    middle, last = samples[1:], samples[2:]
    c_sum = cc = cb = ca = 0.0
    for i in range(len(last)):
        c = np.float64(last[i])
        c_sum, cc = c_sum + c, cc + c * c
        cb, ca = cb + c * np.float64(middle[i]), ca + c * np.float64(samples[i])
    x0, x1, y1, y0 = np.float64(samples[0]), np.float64(samples[1]), np.float64(samples[-2]), np.float64(samples[-1])
    b_sum, bb = c_sum + x1 - y0, cc + x1 * x1 - y0 * y0
    totals[0] += b_sum
    totals[1] += b_sum + x0 - y1 + c_sum
    totals[2] += bb
    totals[3] += 2 * cb + x0 * x1 - y1 * y0
    totals[4] += bb + x0 * x0 - y1 * y1 + cc + 2 * ca


class SlidingSums:
    """Nothing is ever subtracted, so neither rounding nor a NaN outlasts its window.

    The stream is cut into cells. Those before the pivot hold the sum from themselves up to it, and one running total
    holds those after it. When a window begins past the pivot, the pivot moves to that window's end.
    """

    behind = 0

    def __init__(self, length: int, hop: int) -> None:
        self._count = length - 2
        self._cell = hop if 2 * hop <= self._count else 0
        self._cells = np.zeros((1 << (self._count // hop + 1).bit_length() if self._cell else 1, TERMS))
        self._running, self._marks = np.zeros((2, TERMS)), np.full(2, -1)

    def fill(self, samples: Samples, origin: int, starts: Starts, sums: Floats) -> None:
        _slide(samples, origin, starts, self._count, self._cell, self._cells, self._running, self._marks, sums)


@lean
def _slide(
    samples: Samples,
    origin: int,
    starts: Starts,
    count: int,
    cell: int,
    cells: Floats,
    running: Floats,
    marks: Starts,
    sums: Floats,
) -> None:
    summed, pivot, after_pivot, unfinished = marks[0], marks[1], running[0], running[1]
    mask = len(cells) - 1
    for row in range(len(starts)):
        start, out = starts[row], sums[row]
        first = (start + cell - 1) // cell if cell else 0
        for term in range(TERMS):
            out[term] = 0.0
        out[WEIGHT], out[SQUARED_WEIGHT], out[ENDS] = count, count, 1.0
        if (head := first * cell if cell else start + count) > start:
            add_terms(samples[start - origin : head - origin + 2], out)
        if not cell:
            continue
        if summed < first * cell:
            summed, pivot = first * cell, first
            for term in range(TERMS):
                unfinished[term] = 0.0
        filling = summed // cell
        while summed < start + count:
            stop = min(start + count, (filling + 1) * cell)
            add_terms(samples[summed - origin : stop - origin + 2], unfinished)
            summed = stop
            if stop == (filling + 1) * cell:
                finished, filling = cells[filling & mask], filling + 1
                for term in range(TERMS):
                    after_pivot[term] += unfinished[term]
                    finished[term], unfinished[term] = unfinished[term], 0.0
        if first >= pivot:
            for index in range(filling - 1, first, -1):
                earlier, later = cells[(index - 1) & mask], cells[index & mask]
                for term in range(TERMS):
                    earlier[term] += later[term]
            pivot = filling
            for term in range(TERMS):
                after_pivot[term] = 0.0
        before_pivot = cells[first & mask]
        for term in range(TERMS):
            out[term] += before_pivot[term] + after_pivot[term] + unfinished[term]
    marks[0], marks[1] = summed, pivot


class RecursiveSums:
    """All terms so far, each weighted by `decay` to the power of its age. After a bad sample they begin anew."""

    def __init__(self, length: int, hop: int, decay: float) -> None:
        self.behind = hop + 4
        self._count = length - 2
        self._weights = decay ** np.arange(_PIECE, -1.0, -1)
        self._totals, self._summed = np.zeros(WIDTH), np.full(1, -1)

    def fill(self, samples: Samples, origin: int, starts: Starts, sums: Floats) -> None:
        _recur(samples, origin, starts, self._count, self._weights, self._totals, self._summed, sums)


@lean
def _recur(
    samples: Samples,
    origin: int,
    starts: Starts,
    count: int,
    weights: Floats,
    totals: Floats,
    mark: Starts,
    sums: Floats,
) -> None:
    for row in range(len(starts)):
        start, stop = starts[row] - origin, starts[row] - origin + count
        if mark[0] >= 0:
            _age_and_add(samples[mark[0] - origin : stop + 2], weights, totals)
        if mark[0] < 0 or not totals[2] + totals[4] < math.inf:
            for term in range(WIDTH):
                totals[term] = 0.0
            totals[ENDS] = 1.0
            _age_and_add(samples[start : stop + 2], weights, totals)
        mark[0] = stop + origin
        for term in range(WIDTH):
            sums[row, term] = totals[term]
        sums[row, ENDS] = (1 + totals[ENDS]) / 2


@inner
def _age_and_add(samples: Samples, weights: Floats, totals: Floats) -> None:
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
