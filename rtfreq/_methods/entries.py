"""Python's way into a method's compiled code, which with NUMBA_DISABLE_JIT=1 is interpreted.

The code counts on a division by zero giving inf or NaN. NumPy's floats do that too, and Python's raise. So where a
divisor can be 0, one side must be a NumPy float: `np.float64(x)` costs compiled code nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtfreq._jit.decorators import INTERPRETING, entry_for


def quiet_entry(function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`entry_for`, without NumPy's warnings about inf and NaN."""

    def interpret(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*values)

    return interpret if INTERPRETING else entry_for(function, *arguments)
