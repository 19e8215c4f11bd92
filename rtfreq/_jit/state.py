"""Objects with named members that both Python and compiled code can use.

Numba's own classes cannot be cached or pickled, and a tuple of arrays costs microseconds to pass. A `State` is passed
as one pointer, to a block of words that holds its numbers and the addresses of its other members.
"""

import array
import ctypes
import inspect
import typing
from typing import Any, ClassVar, Self

import numpy as np

Kind = Any  # all about a value that decides its machine code: see `kind_of`

NUMBERS = (bool, int, float)
_MOST_AXES = 4
_MEMORY = ("_ints", "_floats", "_address", "_lists")


class State:
    """Base of every object that compiled code keeps from one block to the next.

    Compiled code sees the annotated members and the compiled methods. A member is an int, float or bool (0 until it is
    set), a C-contiguous array, another State, a tuple of States of one kind, or None. The members' dtypes and classes
    choose the machine code, so a member can be any State that has the methods called on it.

    - Compiled code may assign numbers. It may assign an array only if it puts the old one back before it returns.
    - An array that is written may not overlap another member, of any State: a copy parts them.
    - A member is read from memory at each use. Give it a local name before a hot loop.
    """

    _places: ClassVar[dict[str, int]] = {}  # each member's first word
    _references: ClassVar[tuple[str, ...]] = ()  # the members that are not numbers
    _size: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        cls._places = dict(cls._places)
        for name, hint in inspect.get_annotations(cls).items():
            if typing.get_origin(hint) is not ClassVar and name not in cls._places:
                cls._places[name] = cls._size
                cls._references += () if hint in NUMBERS else (name,)
                setattr(cls, name, _Number(hint, cls._size) if hint in NUMBERS else _Reference(name, cls._size))
                cls._size += 1 if hint in NUMBERS else 1 + _MOST_AXES

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        state = super().__new__(cls)
        words = array.array("q", bytes(8 * cls._size))
        floats = memoryview(words).cast("B").cast("d") if words else words
        vars(state).update(_ints=words, _floats=floats, _address=words.buffer_info()[0], _lists={})
        return state

    def __init__(self, **members: Any) -> None:
        for name, value in members.items():
            setattr(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        held = {name: value for name, value in vars(self).items() if name not in _MEMORY}
        return State.__new__, (type(self),), {name: getattr(self, name) for name in self._places} | held

    def __setstate__(self, members: dict[str, Any]) -> None:
        # joblib parts shared arrays, and may map them read-only. Every copy does as it does, so tests see what breaks.
        for name, value in members.items():
            setattr(self, name, np.array(value) if isinstance(value, np.ndarray) else value)


class _Number:
    def __init__(self, kind: type, at: int) -> None:
        self.kind, self._at, self._words = kind, at, "_floats" if kind is float else "_ints"

    def __get__(self, state: Any, owner: type) -> Any:
        return self if state is None else self.kind(state.__dict__[self._words][self._at])

    def __set__(self, state: Any, value: Any) -> None:
        state.__dict__[self._words][self._at] = self.kind(value)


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
            words = [_data_address(value), *value.shape]
        elif isinstance(value, tuple) and value and all(isinstance(item, State) for item in value):
            addresses = state._lists[self._name] = np.array([len(value), *(item._address for item in value)], np.int64)
            words = [_data_address(addresses)]
        elif isinstance(value, State) or value is None:
            words = [getattr(value, "_address", 0)]
        else:
            raise TypeError(f"{self._name} must be a C-contiguous array, a State, a tuple of States or None")
        for at, word in enumerate(words, self._at):
            state._ints[at] = word
        state.__dict__[self._name] = value


def _data_address(values: Any) -> int:
    """An array's first member in NumPy's C interface. `values.ctypes.data` takes five times as long."""
    return ctypes.c_int64.from_address(id(values) + object.__basicsize__).value


def kind_of(value: Any) -> Kind:
    """(class, *its references' kinds) of a State, (dtype, axes, is contiguous), (a tuple's kind,), a type or None."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous
    if isinstance(value, State):
        return type(value), *[kind_of(value.__dict__[name]) for name in value._references]
    if isinstance(value, tuple):
        if len(kinds := tuple(set(map(kind_of, value)))) > 1:
            raise TypeError("the States in a tuple must have one class and the same dtypes")
        return kinds
    return None if value is None else type(value.item() if isinstance(value, np.generic) else value)
