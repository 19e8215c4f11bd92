"""The dot product of short filters, whose last few taps LLVM's own vectoriser would take one at a time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import written

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

_WIDTHS = (32, 8, 1)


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
