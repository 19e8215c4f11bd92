"""SIMD vectors of eight float32 values, for loops too short or too tangled for LLVM to vectorise itself.

Vectors take +, -, * and /, and a number beside a vector is broadcast. Each function's body is its meaning in NumPy;
compiled code gets portable vector instructions instead. Positions count through a C-contiguous array of any shape.
Only NumPy checks them.
"""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Vector = Any
SIMD_WIDTH = 8

_INDEX = ir.IntType(32)
_FLOATS, _INDICES = ir.VectorType(ir.FloatType(), SIMD_WIDTH), ir.VectorType(_INDEX, SIMD_WIDTH)
_MANTISSA, _BIAS = 2.0**23, 127.0  # of a float32


def _places(array: Singles, at: int) -> slice:
    if not 0 <= at <= array.size - SIMD_WIDTH:
        raise IndexError(f"{SIMD_WIDTH} values from {at} on, in an array of {array.size}")
    return slice(at, at + SIMD_WIDTH)


def load(array: Singles, at: int) -> Vector:
    return array.reshape(-1)[_places(array, at)].copy()


def store(array: Singles, at: int, vector: Vector) -> None:
    array.reshape(-1)[_places(array, at)] = vector


def interleave(array: Singles, at: int, even: Vector, odd: Vector) -> None:
    """Store two vectors' values in turn."""
    store(array, at, np.ravel([even, odd], "F")[:SIMD_WIDTH])
    store(array, at + SIMD_WIDTH, np.ravel([even, odd], "F")[SIMD_WIDTH:])


def gather(array: Singles, positions: Vector) -> Vector:
    """The cells that hold these positions, from 0 up. A position past the end gives the last cell."""
    return array.reshape(-1)[np.fmin(positions, array.size - 1).astype(int)]


def broadcast(value: Any) -> Vector:
    return np.full(SIMD_WIDTH, value, np.float32)


def iota() -> Vector:
    return np.arange(SIMD_WIDTH, dtype=np.float32)


def reverse(vector: Vector) -> Vector:
    return vector[::-1]


def maximum(first: Vector, second: Vector) -> Vector:
    """The second where the first is NaN, as for `minimum`."""
    return np.asarray(np.where(first > second, first, second), np.float32)


def minimum(first: Vector, second: Vector) -> Vector:
    return np.asarray(np.where(first < second, first, second), np.float32)


def greater_mask(first: Vector, second: Vector) -> int:
    """Bit i says whether first[i] > second[i]."""
    return int(np.packbits(first > second, bitorder="little")[0])


def trailing_zeros(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def fast_log2(vector: Vector) -> Vector:
    """Read from the bits of positive values: at most 0.09 too low."""
    return vector.astype(np.float32).view(np.int32).astype(np.float32) / _MANTISSA - _BIAS


def fast_exp2(vector: Vector) -> Vector:
    """The inverse of `fast_log2`."""
    return ((vector + _BIAS) * _MANTISSA).astype(np.int32).view(np.float32)


def reduce_sum(vector: Vector) -> Any:
    return vector.sum()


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


# ---- The instructions.


class _Simd(types.Type):
    def __init__(self) -> None:
        super().__init__("Simd")


@register_model(_Simd)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_SIMD = _Simd()
_OPERAND = (_Simd, types.Number)


def _compiles(function: Any, result: Any, *kinds: Any) -> Callable[[Any], Any]:
    """Register the writer of `function`'s instructions. It gets a builder, and arguments made ready for their kinds.

    An Integer comes as an index, a Number as a float32, an _OPERAND as a vector, and an Array as its structure.
    """
    choices = list(itertools.product(*(kind if kind is _OPERAND else (kind,) for kind in kinds)))
    if function.__module__ == "_operator":
        choices.remove((types.Number, types.Number))

    def typer(a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [kind for kind in (a, b, c, d) if kind is not None]
        if len(given) != len(kinds) or not any(all(map(isinstance, given, choice)) for choice in choices):
            return None
        return result if kinds[:1] != (types.Array,) or (a.dtype, a.layout) == (types.float32, "C") else None

    def register(write: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            ready = (_ready(context, builder, *each) for each in zip(kinds, signature.args, values, strict=True))
            return write(builder, *ready) or context.get_dummy_value()

        type_callable(function)(lambda context: typer)
        for choice in choices:
            lower_builtin(function, *choice)(lower)
        return write

    return register


def _ready(context: Any, builder: Any, kind: Any, given: Any, value: Any) -> Any:
    if kind is types.Array:
        return context.make_array(given)(context, builder, value)
    if given == _SIMD:
        return value
    value = context.cast(builder, value, given, types.intp if kind is types.Integer else types.float32)
    return _broadcast(builder, value) if kind is _OPERAND else value


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


@_compiles(load, _SIMD, types.Array, types.Integer)
def _load(builder: Any, array: Any, at: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(array.data, [at]), _FLOATS.as_pointer()), align=4)


@_compiles(store, types.none, types.Array, types.Integer, _OPERAND)
def _store(builder: Any, array: Any, at: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(builder.gep(array.data, [at]), vector.type.as_pointer()), align=4)


@_compiles(interleave, types.none, types.Array, types.Integer, _Simd, _Simd)
def _interleave(builder: Any, array: Any, at: Any, even: Any, odd: Any) -> None:
    order = [i // 2 + i % 2 * SIMD_WIDTH for i in range(2 * SIMD_WIDTH)]
    _store(builder, array, at, _shuffled(builder, even, odd, order))


@_compiles(broadcast, _SIMD, types.Number)
def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), value, _INDEX(0))
    return _shuffled(builder, first, first, [0] * SIMD_WIDTH)


@_compiles(maximum, _SIMD, _OPERAND, _OPERAND)
def _maximum(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


@_compiles(minimum, _SIMD, _OPERAND, _OPERAND)
def _minimum(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


@_compiles(gather, _SIMD, types.Array, _Simd)
def _gather(builder: Any, array: Any, positions: Any) -> Any:
    last = builder.sitofp(builder.sub(array.nitems, array.nitems.type(1)), ir.FloatType())
    indices, vector = builder.fptosi(_minimum(builder, positions, _broadcast(builder, last)), _INDICES), _FLOATS(None)
    for i in map(_INDEX, range(SIMD_WIDTH)):
        index = builder.zext(builder.extract_element(indices, i), array.nitems.type)
        vector = builder.insert_element(vector, builder.load(builder.gep(array.data, [index])), i)
    return vector


@_compiles(greater_mask, types.int64, _Simd, _Simd)
def _greater_mask(builder: Any, first: Any, second: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", first, second), ir.IntType(SIMD_WIDTH))
    return builder.zext(bits, ir.IntType(64))


@_compiles(fast_log2, _SIMD, _Simd)
def _fast_log2(builder: Any, vector: Any) -> Any:
    bits = builder.sitofp(builder.bitcast(vector, _INDICES), _FLOATS)
    return builder.fsub(builder.fmul(bits, _FLOATS(1 / _MANTISSA)), _FLOATS(_BIAS))


@_compiles(fast_exp2, _SIMD, _Simd)
def _fast_exp2(builder: Any, vector: Any) -> Any:
    bits = builder.fmul(builder.fadd(vector, _FLOATS(_BIAS)), _FLOATS(_MANTISSA))
    return builder.bitcast(builder.fptosi(bits, _INDICES), _FLOATS)


@_compiles(reduce_sum, types.float32, _Simd)
def _reduce_sum(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
    add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{SIMD_WIDTH}f32")
    return builder.call(add_up, [ir.FloatType()(-0.0), vector], fastmath=("reassoc",))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *vectors: getattr(builder, instruction)(*vectors, flags=("contract",))


_compiles(iota, _SIMD)(lambda builder: _FLOATS([float(i) for i in range(SIMD_WIDTH)]))
_compiles(reverse, _SIMD, _Simd)(lambda builder, v: _shuffled(builder, v, v, list(range(SIMD_WIDTH))[::-1]))
_compiles(trailing_zeros, types.intp, types.Integer)(lambda builder, mask: builder.cttz(mask, ir.IntType(1)(0)))
_compiles(clamp, types.float32, *[types.Number] * 3)(
    lambda builder, value, low, high: _minimum(builder, _maximum(builder, value, low), high)
)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _compiles(getattr(operator, _prefix + _name), _SIMD, _OPERAND, _OPERAND)(_arithmetic(_instruction))
