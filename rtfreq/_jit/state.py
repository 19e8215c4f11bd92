"""Objects with named members that both Python and compiled code can use.

Numba's own classes cannot be cached or pickled, and a tuple of arrays costs microseconds to pass. A `State` is passed
as one pointer, to a block of words that holds its numbers and the addresses of its other members.
"""

import functools
import hashlib
import inspect
import operator
import typing
from typing import Any, ClassVar, Self

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_model, unbox
from numba.np.arrayobj import populate_array

from rtfreq._jit.decorators import source_digest

_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}
_MOST_AXES = 4
_WORD = ir.IntType(64)


class State:
    """Base of every object that compiled code keeps from one block to the next.

    Compiled code sees the annotated members and the compiled methods. A member is an int, float or bool (0 until it is
    set), a C-contiguous array, another State, a tuple of States of one kind, or None. The members' dtypes and classes
    choose the machine code, so a member can be any State that has the methods called on it.

    - Compiled code may assign numbers. It may assign an array only if it puts the old one back before it returns.
    - No member may be a view of another: a copy would part them.
    - A member is read from memory at each use. Give it a local name before a hot loop.
    """

    _places: ClassVar[dict[str, int]] = {}  # each member's first word
    _size: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        cls._places = dict(cls._places)
        for name, hint in inspect.get_annotations(cls).items():
            if typing.get_origin(hint) is not ClassVar and name not in cls._places:
                cls._places[name] = cls._size
                setattr(cls, name, _Number(hint, cls._size) if hint in _NUMBERS else _Reference(name, cls._size))
                cls._size += 1 if hint in _NUMBERS else 1 + _MOST_AXES

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        state = super().__new__(cls)
        words = np.zeros(cls._size, np.int64)
        vars(state).update(_ints=words.data, _floats=words.view(np.float64).data, _address=words.ctypes.data, _lists={})
        return state

    def __init__(self, **members: Any) -> None:
        self.__setstate__(members)

    def __getstate__(self) -> dict[str, Any]:
        held = {name: value for name, value in vars(self).items() if name not in _MEMORY}
        return held | {name: getattr(self, name) for name in self._places if name not in held}

    def __setstate__(self, members: dict[str, Any]) -> None:
        for name, value in members.items():
            setattr(self, name, value)

    @property
    def _numba_type_(self) -> "_StateType":
        members = tuple((name, _member_type(getattr(self, name)), at) for name, at in self._places.items())
        cls: type = type(self)
        return _state_type(cls, members)


_MEMORY = ("_ints", "_floats", "_address", "_lists")


class _Number:
    def __init__(self, kind: type, at: int) -> None:
        self._kind, self._at, self._words = kind, at, "_floats" if kind is float else "_ints"

    def __get__(self, state: Any, owner: type) -> Any:
        return self if state is None else self._kind(state.__dict__[self._words][self._at])

    def __set__(self, state: Any, value: Any) -> None:
        state.__dict__[self._words][self._at] = self._kind(value)


class _Reference:
    """The value lives in the instance's dictionary; the words hold its address and shape."""

    def __init__(self, name: str, at: int) -> None:
        self._name, self._at = name, at

    def __get__(self, state: Any, owner: type) -> Any:
        if state is not None and self._name not in state.__dict__:
            raise TypeError(f"{owner.__name__}.{self._name} has not been set")
        return self if state is None else state.__dict__[self._name]

    def __set__(self, state: Any, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.flags.c_contiguous and 0 < value.ndim <= _MOST_AXES:
            words = [value.ctypes.data, *value.shape]
        elif isinstance(value, tuple) and value and all(isinstance(item, State) for item in value):
            addresses = state._lists[self._name] = np.array([len(value), *(item._address for item in value)], np.int64)
            words = [addresses.ctypes.data]
        elif isinstance(value, State) or value is None:
            words = [getattr(value, "_address", 0)]
        else:
            raise TypeError(f"{self._name} must be a C-contiguous array, a State, a tuple of States or None")
        for at, word in enumerate(words, self._at):
            state._ints[at] = word
        state.__dict__[self._name] = value


class _StateType(types.Type):
    """It names its class and does not hold it, so that reading the cache imports nothing."""

    def __init__(self, name: str, members: tuple[tuple[str, Any, int], ...]) -> None:
        self.members = {member: (kind, at) for member, kind, at in members}
        super().__init__(name)


class _StatesType(types.Type):
    """A tuple of States, indexed from 0 up. Its length is not in its type: one compilation serves all."""

    def __init__(self, item: _StateType) -> None:
        self.item = item
        super().__init__(f"States_{item}")


register_model(_StateType)(models.OpaqueModel)
register_model(_StatesType)(models.OpaqueModel)
_CLASSES: dict[str, type] = {}


def _member_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _array_type(value.dtype, value.ndim)
    if isinstance(value, tuple):
        kinds = {item._numba_type_ for item in value}
        if len(kinds) > 1:
            raise TypeError("the States in a tuple must have one class and the same dtypes")
        return _StatesType(kinds.pop())
    return types.none if value is None else _NUMBERS.get(type(value)) or value._numba_type_


@functools.cache
def _array_type(dtype: np.dtype[Any], axes: int) -> Any:
    return types.Array(numba.from_dtype(dtype), axes, "C")


@functools.cache
def _state_type(cls: type, members: tuple[tuple[str, Any, int], ...]) -> _StateType:
    # With its source in the name, an edited class is never served the machine code of a caller in another file.
    described = f"{cls.__module__} {source_digest(cls)} {[(name, str(kind)) for name, kind, _ in members]}"
    name = f"{cls.__name__}_{hashlib.sha256(described.encode()).hexdigest()[:12]}"
    _CLASSES[name] = cls
    return _StateType(name, members)


@unbox(_StateType)
def _unbox(kind: _StateType, state: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(state, "_address")
    pointer = cgutils.alloca_once_value(c.builder, cgutils.voidptr_t(None))
    with c.builder.if_then(cgutils.is_not_null(c.builder, address), likely=True):
        c.builder.store(c.pyapi.long_as_voidptr(address), pointer)
        c.pyapi.decref(address)
    return NativeValue(c.builder.load(pointer), is_error=cgutils.is_null(c.builder, address))


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _StateType

    def generic_resolve(self, kind: _StateType, name: str) -> Any:
        if name in kind.members:
            return kind.members[name][0]
        method = getattr(_CLASSES[kind.name], name, None)
        return types.BoundFunction(_method_template(method), kind) if hasattr(method, "py_func") else None


@functools.cache
def _method_template(method: Any) -> type:
    """Teach Numba that `state.name(...)` is `method(state, ...)`."""
    function = types.Dispatcher(method)

    class Method(templates.AbstractTemplate):
        key = (_StateType, method)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return function.get_call_type(self.context, (self.this, *arguments), keywords).as_method()

    @lower_builtin(Method.key, _StateType, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = context.get_function(function, signature)
        context.add_linking_libs(getattr(target, "libs", ()))
        return target(builder, values)

    return Method


def _word(builder: Any, state: Any, at: Any, kind: Any = _WORD) -> Any:
    words = builder.bitcast(state, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(at) if isinstance(at, int) else at]), kind.as_pointer())


@lower_getattr_generic(_StateType)
def _get(context: Any, builder: Any, kind: _StateType, state: Any, name: str) -> Any:
    member, at = kind.members[name]
    if member == types.boolean:
        return builder.icmp_signed("!=", builder.load(_word(builder, state, at)), _WORD(0))
    if not isinstance(member, types.Array):
        return builder.load(_word(builder, state, at, context.get_value_type(member)))
    array = context.make_array(member)(context, builder)
    shape = [builder.load(_word(builder, state, at + 1 + axis)) for axis in range(member.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(member.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.load(_word(builder, state, at, array.data.type))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(_StateType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    member, at = signature.args[0].members[name]
    value = context.cast(builder, values[1], signature.args[1], member)
    if isinstance(member, types.Array):
        array = context.make_array(member)(context, builder, value)
        words = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
    elif member in _NUMBERS.values():
        words = [builder.zext(value, _WORD) if member == types.boolean else value]
    else:
        raise TypeError(f"compiled code cannot replace {name}")
    for place, word in enumerate(words, at):
        builder.store(word, _word(builder, values[0], place, word.type))


@templates.infer_global(len)
class _Length(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], _StatesType) else None


@templates.infer_global(operator.getitem)
class _Item(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return arguments[0].item(arguments[0], types.int64) if isinstance(arguments[0], _StatesType) else None


@lower_builtin(len, _StatesType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_word(builder, values[0], 0))


@lower_builtin(operator.getitem, _StatesType, types.int64)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_word(builder, values[0], builder.add(values[1], _WORD(1)), cgutils.voidptr_t))
