"""The sums of c, cc, cb and ca over each three samples a, b, c in a row: most of `phd`'s arithmetic.

They are in double precision, in which the products of float32 samples are exact.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtfreq._dsp.dot import lane_sums, prefetch
from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inlined, written
from rtfreq._methods.tone.estimator import Floats

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

Products = tuple[float, float, float, float]

PRODUCTS = 4
_WIDTH = 4  # of a vector


@inlined
def products(samples: Samples, first: int, stop: int, scratch: Floats) -> Products:
    """For each a from `first` to `stop`."""
    c_sum = cc = cb = ca = 0.0
    rest = (stop - first) & (_WIDTH - 1)
    if stop - first >= _WIDTH:
        _sum_vectors(samples, first, stop - rest, scratch)
        c_sum, cc, cb, ca = scratch[0], scratch[1], scratch[2], scratch[3]
    for back in range(_WIDTH - 1):  # LLVM unrolls a fixed count, and would vectorise any other in vain
        if back < rest:
            a, b = samples[np.uint64(stop - back - 1)], samples[np.uint64(stop - back)]
            c = np.float64(samples[np.uint64(stop - back + 1)])
            c_sum, cc, cb, ca = c_sum + c, cc + c * c, cb + c * b, ca + c * a
    return c_sum, cc, cb, ca


def _write(writer: "Writer", samples: "Array", first: "Value", stop: "Value", sums: "Array") -> None:
    totals = [writer.constant("float64", 0).broadcast(_WIDTH)] * (2 * PRODUCTS)  # two sets, which take turns
    for vectors in (4, 1):
        end = first + (stop - first & -vectors * _WIDTH)
        for i in writer.range(first, end, vectors * _WIDTH, carried=totals):
            prefetch(writer, samples, i)
            for vector in range(vectors):
                a, b, c = (samples.load(i + vector * _WIDTH + lag, _WIDTH).to("float64", "fpext") for lag in range(3))
                for k, product in enumerate((c, c * c, c * b, c * a), vector % 2 * PRODUCTS):
                    totals[k] += product
        first = end
    sums.store(0, lane_sums(*(totals[k] + totals[PRODUCTS + k] for k in range(PRODUCTS))))


@written(_write)
def _sum_vectors(samples: Samples, first: int, stop: int, sums: Floats) -> None:
    a, b, c = (samples[first + lag : stop + lag].astype(np.float64) for lag in range(3))
    sums[:] = c.sum(), c @ c, c @ b, c @ a
