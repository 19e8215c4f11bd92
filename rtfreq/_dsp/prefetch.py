"""A hint to the processor, for compiled code."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray


def prefetch(array: NDArray[Any], at: int) -> None:
    """Start fetching this element into the cache. A position outside the array does no harm."""


type_callable(prefetch)(lambda context: lambda array, at: types.none)


@lower_builtin(prefetch, types.Array, types.int64)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, word = context.make_array(signature.args[0])(context, builder, values[0]).data, ir.IntType(32)
    address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, word(0), word(3), word(1)])  # to read, into the nearest level, as data
    return context.get_dummy_value()
