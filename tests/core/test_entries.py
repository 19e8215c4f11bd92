"""What passes between Python and machine code."""

import sys

import numpy as np
import pytest

from rtfreq._jit.decorators import compiled, entry_for, inner, separate


@separate
def leaf(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * x, 1


@inner
def branch(x):
    return leaf(x)[0] + leaf(x)[1]


@compiled
def root(x):
    return branch(x)


@compiled
def described(values, scale, flip):
    values[0, 1] = -scale if flip else scale
    return values.shape[1], values[1, 1] + 0.5j, flip


def test_an_error_reaches_python_from_any_depth():
    assert (root(3), branch(4)) == (7, 9)
    with pytest.raises(ValueError, match="negative"):
        root(-1)


def test_arrays_pass_in_place_whatever_their_strides_and_no_reference_is_kept():
    values = np.arange(12.0).reshape(3, 4)
    view = values[::-1, ::2]
    assert described(view, 7.0, True) == (2, 6 + 0.5j, True)
    assert values[2, 2] == -7
    call, before = entry_for(described, view, 1.0, False), sys.getrefcount(view)
    for _ in range(100):
        call(view, 1.0, False)
    assert sys.getrefcount(view) == before
