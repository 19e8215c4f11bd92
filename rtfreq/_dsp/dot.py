"""Dot products of short filters, whose last few taps LLVM's own vectoriser would take one at a time."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.simd import Singles, Vector
from rtfreq._jit.decorators import written

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

TOGETHER = 4  # products that `dots` takes at once
_WIDTHS = (32, 8, 1)
_AHEAD = 1024  # samples that come from memory while those before them are used


def _write(writer: "Writer", samples: "Array", first: "Value", taps: "Array") -> "Value":
    total, done = [writer.constant(f"float{taps.bits}", 0).broadcast(_WIDTHS[0])], taps.size.like(0)
    for width in _WIDTHS:
        total[0], stop = _folded(total[0], width), taps.size & -width
        for i in writer.range(done, stop, width, carried=total):
            total[0] += samples.load(first + i, width) * taps.load(i, width)
        done = stop
    return total[0]


def _folded(vector: "Value", width: int) -> "Value":
    """Add the vector's halves until `width` values are left."""
    while (half := vector.width // 2) >= width:
        vector = vector.shuffle(range(half)) + vector.shuffle(range(half, 2 * half))
    return vector if width > 1 else vector.lane(0)


@written(_write)
def dot(samples: NDArray[Any], first: int, taps: NDArray[Any]) -> Any:
    """The sum of taps[i] * samples[first + i]. Both are contiguous, and both float32 or both float64."""
    return np.dot(samples[first : first + len(taps)], taps)


def _write_many(
    writer: "Writer", samples: "Array", origin: "Value", taps: "Array", ticks: "Array", sums: "Array"
) -> None:
    (phases, length), width, zero = taps.shape, 256 // taps.bits, writer.constant(f"float{taps.bits}", 0)
    bits = phases.new("ctpop", (phases - 1).llvm)
    for group in writer.range(0, ticks.size, TOGETHER):
        own = [ticks.load(group + k).to("int64") for k in range(TOGETHER)]
        starts = [(tick.new("ashr", tick.llvm, bits.llvm) - origin, (tick & phases - 1) * length) for tick in own]
        prefetch(writer, samples, starts[0][0])
        totals, odd, done = [zero.broadcast(width)] * TOGETHER, length & width, length & -width
        for begin, end, step in ((0, odd, width), (odd, done, 2 * width)):
            for i in writer.range(begin, end, step, carried=totals):
                for later, (k, (first, row)) in itertools.product(range(0, step, width), enumerate(starts)):
                    totals[k] += samples.load(first + i + later, width) * taps.load(row + i + later, width)
        total = [lane_sums(*totals)]
        for i in writer.range(done, length, carried=total):
            values = zero.stack([samples.load(first + i) for first, _ in starts])
            total[0] += values * zero.stack([taps.load(row + i) for _, row in starts])
        sums.store(group, total[0])


def prefetch(writer: "Writer", array: "Array", at: "Value") -> None:
    """Ask for what follows `at`. It is only a hint, so that may lie past the end."""
    flags = [writer.constant("int32", flag).llvm for flag in (0, 3, 1)]  # to read, into every cache, as data
    at.intrinsic("llvm.prefetch.p0", array.pointer(at + _AHEAD), *flags, void=True)


def lane_sums(a: "Value", b: "Value", c: "Value", d: "Value") -> "Value":
    """A vector of four: the sum of each one's lanes."""
    return _folded(_merged(_merged(a, c, 2), _merged(b, d, 2), 1), 4)


def _merged(one: "Value", other: "Value", distance: int) -> "Value":
    """Add the lanes that are so far apart. `one` gets the first of each two, and `other` the second."""
    lanes = [lane + one.width * bool(lane & distance) for lane in range(one.width)]
    return one.shuffle(lanes, other) + one.shuffle([lane ^ distance for lane in lanes], other)


@written(_write_many)
def dots(
    samples: NDArray[Any], origin: int, taps: NDArray[Any], ticks: NDArray[np.float64], sums: NDArray[Any]
) -> None:
    """A `dot` for each of `ticks`: a sample's number times len(taps), which is a power of two, plus a row of `taps`.

    `samples` begin with number `origin`. The ticks come in groups of TOGETHER, which share the adding up of lanes.
    """
    for k, tick in enumerate(ticks):
        first, row = divmod(int(tick), len(taps))
        sums[k] = dot(samples, first - origin, taps[row])


@written(lambda _, sums, at, *vectors: sums.store(at, lane_sums(*vectors)))
def store_sums(sums: Singles, at: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    """Four vectors' `reduce_sum`s, for little more than the cost of one."""
    sums.reshape(-1)[at : at + 4] = np.sum([a, b, c, d], axis=1)
