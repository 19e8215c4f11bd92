"""What the samples' own precision cannot tell from a constant."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def rounding_floor(dtype: Any) -> float:
    """Over the size of an offset: a last digit that flickers up and down is a tone of up to 4/π such digits."""
    return 2 * float(np.finfo(dtype).eps)


def is_constant(samples: NDArray[Any]) -> bool:
    """For real floats."""
    least, most = float(samples.min()), float(samples.max())
    return most - least <= rounding_floor(samples.dtype) * abs(most)
