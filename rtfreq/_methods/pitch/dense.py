"""One layer of the network for all four candidates at once, so that each weight is loaded once.

It is most of a frame's arithmetic, and is written out as instructions twice as wide as those of `_jit.simd`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from rtfreq._jit.simd import Singles
from rtfreq._methods.pitch.candidates import CANDIDATES

TILE = 16  # outputs at a time
_VECTOR = ir.VectorType(ir.FloatType(), TILE)
_ARGUMENTS = (*[types.Array] * 4, types.Float)


def dense(weights: Singles, shared: Singles, own: Singles, out: Singles, least: float) -> None:
    """The first columns of `out` get max(least, [1, shared, own] @ weights), a row for each candidate.

    `weights` is shaped (tiles, 1 + inputs, TILE), and says how many columns of `own` count. Both kinds of input come
    in fours.
    """
    matrix = np.hstack(list(weights))
    bias, by_shared, by_own = np.split(matrix, [1, 1 + len(shared)])
    out[:, : matrix.shape[1]] = np.maximum(bias + shared @ by_shared + own[:, : len(by_own)] @ by_own, least)


@type_callable(dense)
def _type_dense(context: Any) -> Any:
    def typer(weights: Any, shared: Any, own: Any, out: Any, least: Any) -> Any:
        shapes = [(kind.dtype, kind.layout, kind.ndim) for kind in (weights, shared, own, out)]
        return types.none if shapes == [(types.float32, "C", axes) for axes in (3, 1, 2, 2)] else None

    return typer


@lower_builtin(dense, *_ARGUMENTS)
def _dense(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    weights, shared, own, out = (context.make_array(signature.args[i])(context, builder, values[i]) for i in range(4))
    (tiles, rows, _), index = cgutils.unpack_tuple(builder, weights.shape), shared.nitems.type

    def cell(array: Any, *places: Any) -> Any:
        address = array.data
        for place in places:
            address = builder.gep(address, [index(place) if isinstance(place, int) else place])
        return address

    def row_start(array: Any, row: int) -> Any:
        return builder.mul(builder.extract_value(array.shape, 1), index(row))

    def broadcast(value: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), TILE)(None))

    def tile_row(first: Any, later: int) -> Any:
        address = cell(weights, builder.mul(first, index(TILE)), later * TILE)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    def accumulate(total: Any, vector: Any, address: Any) -> None:
        product = builder.fmul(vector, broadcast(builder.load(address)), flags=("contract",))
        builder.store(builder.fadd(builder.load(total), product, flags=("contract",)), total)

    totals = [cgutils.alloca_once(builder, _VECTOR) for _ in range(CANDIDATES)]
    least = broadcast(context.cast(builder, values[4], signature.args[4], types.float32))
    own_count = builder.sub(builder.sub(rows, index(1)), shared.nitems)
    with cgutils.for_range(builder, tiles) as loop:
        bias = builder.mul(loop.index, rows)
        for k, total in enumerate(totals):
            builder.store(_VECTOR(None) if k else tile_row(bias, 0), total)
        with cgutils.for_range_slice(builder, index(0), shared.nitems, index(CANDIDATES)) as (i, _):
            for k, total in enumerate(totals):
                accumulate(total, tile_row(builder.add(bias, i), 1 + k), cell(shared, i, k))
        a, b, c, d = map(builder.load, totals)
        common, first = builder.fadd(builder.fadd(a, b), builder.fadd(c, d)), builder.add(bias, shared.nitems)
        for total in totals:
            builder.store(common, total)
        with cgutils.for_range_slice(builder, index(0), own_count, index(4)) as (i, _):
            for later in range(4):
                vector = tile_row(builder.add(first, i), 1 + later)
                for k, total in enumerate(totals):
                    accumulate(total, vector, cell(own, row_start(own, k), i, later))
        for k, total in enumerate(map(builder.load, totals)):
            address = cell(out, row_start(out, k), builder.mul(loop.index, index(TILE)))
            result = builder.select(builder.fcmp_ordered(">", total, least), total, least)
            builder.store(result, builder.bitcast(address, _VECTOR.as_pointer()), align=4)
    return context.get_dummy_value()
