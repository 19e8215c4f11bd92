"""Arrays for SIMD vectors to run through."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.simd import Singles


def zeros(*shape: int, dtype: Any = np.float32) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    padded = np.zeros(size + 16, dtype)
    return padded[-padded.ctypes.data % 64 // padded.itemsize :][:size].reshape(shape)


def aligned(values: NDArray[Any]) -> Singles:
    copy = zeros(*values.shape)
    copy[...] = values
    return copy
