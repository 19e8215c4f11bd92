"""Numba's types for the kinds of `state.py`, and how compiled code reaches a State's members."""

import functools
import itertools
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model
from numba.np.arrayobj import populate_array

from rtfreq._jit.frontend import CONTEXT, SERIALS, outlined
from rtfreq._jit.state import Kind

_PLAIN = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
_WORD = ir.IntType(64)


class StateType(types.Type):
    def __init__(self, cls: Any, *kinds: Kind) -> None:
        known = dict(zip(cls._references, kinds, strict=True))
        self.cls = cls
        known |= {name: getattr(cls, name).kind for name in cls._places if name not in known}
        self.members = {name: (numba_type(known[name]), at) for name, at in cls._places.items()}
        super().__init__(f"{cls.__name__}_{next(SERIALS)}")


class _StatesType(types.Type):
    """A tuple of States, indexed from 0 up. Its length is not in its type: one compilation serves all."""

    def __init__(self, item: StateType) -> None:
        self.item = item
        super().__init__(f"States_{item}")


register_model(StateType)(models.OpaqueModel)
register_model(_StatesType)(models.OpaqueModel)


@functools.cache
def numba_type(kind: Kind) -> Any:
    if not isinstance(kind, tuple):
        return _PLAIN[kind]
    if isinstance(kind[0], np.dtype):
        return types.Array(from_dtype(kind[0]), kind[1], "C" if kind[2] else "A")
    return StateType(*kind) if isinstance(kind[0], type) else _StatesType(numba_type(kind[0]))


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = StateType

    def generic_resolve(self, kind: StateType, name: str) -> Any:
        if name in kind.members:
            return kind.members[name][0]
        method = getattr(getattr(kind.cls, name, None), "_numba_type_", None)
        return method and types.BoundFunction(method.templates[0], kind)


def _word(builder: Any, state: Any, at: Any, kind: Any = _WORD) -> Any:
    words = builder.bitcast(state, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(at) if isinstance(at, int) else at]), kind.as_pointer())


@lower_getattr_generic(StateType)
def _get(context: Any, builder: Any, kind: StateType, state: Any, name: str) -> Any:
    member, at = kind.members[name]
    if member == types.boolean:
        return builder.icmp_signed("!=", builder.load(_word(builder, state, at)), _WORD(0))
    if not isinstance(member, types.Array):
        return builder.load(_word(builder, state, at, context.get_value_type(member)))
    return outlined(_array, member(types.voidptr))(builder, [_word(builder, state, at, ir.IntType(8))])


def _array(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """From the words that hold its address and shape."""
    kind = signature.return_type
    data, *shape = (builder.load(_word(builder, values[0], at)) for at in range(1 + kind.ndim))
    return array_value(builder, kind, data, shape)


def array_value(builder: Any, kind: Any, address: Any, shape: list[Any], strides: Any = None) -> Any:
    array, size = CONTEXT.make_array(kind)(CONTEXT, builder), CONTEXT.get_abi_sizeof(CONTEXT.get_data_type(kind.dtype))
    strides = strides or list(itertools.accumulate(shape[:0:-1], builder.mul, initial=_WORD(size)))[::-1]
    populate_array(array, builder.inttoptr(address, array.data.type), shape, strides, size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StateType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    member, at = signature.args[0].members[name]
    value = context.cast(builder, values[1], signature.args[1], member)
    if isinstance(member, types.Array):
        array = context.make_array(member)(context, builder, value)
        words = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
    elif isinstance(member, types.Number | types.Boolean):
        words = [builder.zext(value, _WORD) if member == types.boolean else value]
    else:
        raise TypeError(f"compiled code cannot replace {name}")
    for place, word in enumerate(words, at):
        builder.store(word, _word(builder, values[0], place, word.type))


@templates.infer_global(len)
@templates.infer_global(operator.getitem)
class _LengthOrItem(templates.AbstractTemplate):
    def generic(self, given: Any, keywords: Any) -> Any:
        if not (given and isinstance(given[0], _StatesType)):
            return None
        return types.int64(*given) if len(given) == 1 else given[0].item(given[0], types.int64)


@lower_builtin(len, _StatesType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_word(builder, values[0], 0))


@lower_builtin(operator.getitem, _StatesType, types.int64)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_word(builder, values[0], builder.add(values[1], _WORD(1)), cgutils.voidptr_t))
