"""SIMD vectors of eight float32 values, for loops too short or too tangled for LLVM to vectorise itself.

Vectors take +, -, * and /, and a number beside a vector is broadcast. Each function's body is its meaning in NumPy;
compiled code gets portable vector instructions instead. Positions count through a C-contiguous array of any shape.
Only NumPy checks them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import written

Singles = NDArray[np.float32]
Vector = Any
SIMD_WIDTH = 8

_ZIPPED = [i // 2 + i % 2 * SIMD_WIDTH for i in range(2 * SIMD_WIDTH)]
_MANTISSA, _BIAS = 2.0**23, 127.0  # of a float32


def _places(array: Singles, at: int) -> slice:
    if not 0 <= at <= array.size - SIMD_WIDTH:
        raise IndexError(f"{SIMD_WIDTH} values from {at} on, in an array of {array.size}")
    return slice(at, at + SIMD_WIDTH)


def _larger(first: Any, second: Any) -> Any:
    return (first > second).select(first, second)


def _smaller(first: Any, second: Any) -> Any:
    return (first < second).select(first, second)


def _summed(_: Any, vector: Any) -> Any:
    name = f"llvm.vector.reduce.fadd.v{SIMD_WIDTH}f32"
    return vector.intrinsic(name, vector.element(-0.0), vector.llvm, fastmath=("reassoc",))


def _gathered(_: Any, array: Any, positions: Any) -> Any:
    indices = _smaller(positions, (array.size - 1).vector()).to("int32")
    return positions.stack([array.load(indices.lane(i).to("int64", "zext")) for i in range(SIMD_WIDTH)])


@written(lambda _, array, at: array.load(at, SIMD_WIDTH))
def load(array: Singles, at: int) -> Vector:
    return array.reshape(-1)[_places(array, at)].copy()


@written(lambda _, array, at, vector: array.store(at, vector.vector()))
def store(array: Singles, at: int, vector: Vector) -> None:
    array.reshape(-1)[_places(array, at)] = vector


@written(lambda _, array, at, even, odd: array.store(at, even.shuffle(_ZIPPED, odd)))
def interleave(array: Singles, at: int, even: Vector, odd: Vector) -> None:
    """Store two vectors' values in turn."""
    store(array, at, np.ravel([even, odd], "F")[:SIMD_WIDTH])
    store(array, at + SIMD_WIDTH, np.ravel([even, odd], "F")[SIMD_WIDTH:])


@written(_gathered)
def gather(array: Singles, positions: Vector) -> Vector:
    """The cells that hold these positions, from 0 up. A position past the end gives the last cell."""
    return array.reshape(-1)[np.fmin(positions, array.size - 1).astype(int)]


@written(lambda _, value: value.vector())
def broadcast(value: Any) -> Vector:
    return np.full(SIMD_WIDTH, value, np.float32)


@written(lambda w: w.constant("float32", 0).stack([w.constant("float32", i) for i in range(SIMD_WIDTH)]))
def iota() -> Vector:
    return np.arange(SIMD_WIDTH, dtype=np.float32)


@written(lambda _, vector: vector.shuffle(range(SIMD_WIDTH)[::-1]))
def reverse(vector: Vector) -> Vector:
    return vector[::-1]


@written(lambda _, first, second: _larger(first.vector(), second.vector()))
def maximum(first: Vector, second: Vector) -> Vector:
    """The second where the first is NaN, as for `minimum`."""
    return np.asarray(np.where(first > second, first, second), np.float32)


@written(lambda _, first, second: _smaller(first.vector(), second.vector()))
def minimum(first: Vector, second: Vector) -> Vector:
    return np.asarray(np.where(first < second, first, second), np.float32)


@written(lambda _, first, second: (first > second).to("int8", "bitcast").to("int64", "zext"))
def greater_mask(first: Vector, second: Vector) -> int:
    """Bit i says whether first[i] > second[i]."""
    return int(np.packbits(first > second, bitorder="little")[0])


@written(lambda _, mask: mask.new("cttz", mask.llvm, mask.equals(mask).llvm.type(0)))
def trailing_zeros(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


@written(lambda _, vector: vector.to("int32", "bitcast").to("float32") * (1 / _MANTISSA) - _BIAS)
def fast_log2(vector: Vector) -> Vector:
    """Read from the bits of positive values: at most 0.09 too low."""
    return vector.astype(np.float32).view(np.int32).astype(np.float32) / _MANTISSA - _BIAS


@written(lambda _, vector: ((vector + _BIAS) * _MANTISSA).to("int32").to("float32", "bitcast"))
def fast_exp2(vector: Vector) -> Vector:
    """The inverse of `fast_log2`."""
    return ((vector + _BIAS) * _MANTISSA).astype(np.int32).view(np.float32)


@written(_summed)
def reduce_sum(vector: Vector) -> Any:
    return vector.sum()


@written(lambda _, value, low, high: _smaller(_larger(value.to("float32"), low.to("float32")), high.to("float32")))
def clamp(value: Any, low: Any, high: Any) -> Any:
    """One float32 value. Numba's own min and max compile anew for each mixture of types."""
    return np.float32(min(max(value, low), high))


def zeros(*shape: int, dtype: Any = np.float32) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    padded = np.zeros(size + 16, dtype)
    return padded[-padded.ctypes.data % 64 // padded.itemsize :][:size].reshape(shape)


def aligned(values: NDArray[Any]) -> Singles:
    copy = zeros(*values.shape)
    copy[...] = values
    return copy
