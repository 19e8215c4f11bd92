"""Marks on the functions that are to be compiled, and the way from Python to their machine code.

Compiled code runs without the GIL and makes no arrays. Division by zero gives inf or NaN. Unless a function is marked
exact, sums may be reordered. `isfinite`, which subtracts its argument from itself, is then unsafe: write abs(x) < inf.
"""

import ctypes
import functools
import logging
import os
import sys
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from rtfreq._core.compiling import Progress
from rtfreq._jit import cache, loader
from rtfreq._jit.state import Kind, kind_of

_Callable = TypeVar("_Callable", bound=Callable[..., Any])

_INTERPRETING = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_MARKED: list["Function"] = []


class Function:
    """Python interprets it, unless it is an entry. Compiled callers get its body, or `write`'s instructions."""

    def __init__(
        self, body: Any, entry: bool = False, exact: bool = False, inline: str = "", write: Any = None
    ) -> None:
        functools.update_wrapper(self, body)
        self.py_func, self.is_entry, self.exact, self.inline, self.write = body, entry, exact, inline, write
        cache.sources_of(body.__code__.co_filename)  # now, before an upgrade can part the files from the code
        _MARKED.append(self)

    def __get__(self, state: Any, owner: type) -> Any:
        return self if state is None else types.MethodType(self if self.is_entry else self.py_func, state)

    def __call__(self, *arguments: Any) -> Any:
        return (entry_for(self, *arguments) if self.is_entry else self.py_func)(*arguments)

    @property
    def _numba_type_(self) -> Any:
        from rtfreq._jit.frontend import function_type

        return function_type(self)


def _mark(**how: Any) -> Callable[[_Callable], _Callable]:
    return cast(Any, functools.partial(Function, **how))


compiled = _mark(entry=True)  # Python calls its machine code
exact = _mark(entry=True, exact=True)  # the same, keeping the written order of arithmetic
inner = _mark()  # compiled code calls it
separate = _mark(inline="noinline")  # the same, and never copied into a caller: a large one compiles sooner so
inlined = _mark(inline="alwaysinline")  # copied into each caller: for a short function in a hot loop
inlined_exact = _mark(inline="alwaysinline", exact=True)  # gives the same bits in every caller, Python too


def written(write: Callable[..., Any]) -> Callable[[_Callable], _Callable]:
    """For what Numba cannot say. Compiled code gets the instructions that `write` makes: see `writer.py`."""
    return _mark(write=write)


def entry_for(function: _Callable, *arguments: Any) -> _Callable:
    """The function's machine code for arguments like these. Calling it skips the look at their kinds."""
    if not getattr(function, "is_entry", False):
        return function
    if _INTERPRETING:
        return np.errstate(all="ignore")(cast(Any, function).py_func)
    return _entry(function, tuple(map(kind_of, arguments)))


@functools.cache
def _entry(function: Any, kinds: tuple[Kind, ...]) -> Any:
    return loader.as_builtin(_address(function, kinds, for_python=True), function.__name__)


@functools.cache
def c_callback(function: Any) -> Any:
    """A C function that takes and returns 64-bit words, which a library can call without the GIL."""
    count = function.py_func.__code__.co_argcount
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * count)
    return prototype(function.py_func if _INTERPRETING else _address(function, (int,) * count, for_python=False))


def _address(function: Any, kinds: tuple[Kind, ...], *, for_python: bool) -> int:
    entry = cache.Entry(function.py_func, kinds)
    if (code := entry.read()) is None:
        if "rtfreq._jit.backend" not in sys.modules:
            logging.getLogger("rtfreq").info("compiling for this machine; later runs start at once")
        from rtfreq._jit.backend import machine_code

        expected = sum(marked.py_func.__code__.co_filename in entry.sources and not marked.write for marked in _MARKED)
        code = entry.write(machine_code(function, kinds, for_python, Progress(2 * expected or 1)))
    return loader.load(code)
