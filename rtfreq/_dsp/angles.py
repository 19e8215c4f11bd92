"""Angles, where the C library's functions would be a large part of a row's cost."""

import math
from typing import Any

import numpy as np

from rtfreq._jit.decorators import inlined

_STEPS = 16
_ARCTANGENTS = np.arctan(np.arange(_STEPS + 1) / _STEPS)


def wrapped(angles: Any) -> Any:
    """From -π to π."""
    return angles - 2 * math.pi * np.rint(angles / (2 * math.pi))


wrapped_one = inlined(wrapped)


@inlined
def arctangent(y: float, x: float) -> float:
    """atan2 to within a few roundings, from a table and a short series. NaN for (0, 0)."""
    small, large = (abs(x), abs(y)) if abs(y) > abs(x) else (abs(y), abs(x))
    place = np.float64(small) / large * _STEPS + 0.5
    step = int(place) if place < _STEPS + 1 else 0
    t = np.float64(small - large * (step / _STEPS)) / (large + small * (step / _STEPS))
    u = t * t
    angle = _ARCTANGENTS[step] + t * (1 + u * (-1 / 3 + u * (1 / 5 + u * (-1 / 7 + u * (1 / 9 - u / 11)))))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
