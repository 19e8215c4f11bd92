"""The one place that sets Numba's flags and cache."""

import contextlib
import functools
import gc
import hashlib
import importlib
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import filelock
import llvmlite.binding as llvm
import numba
import platformdirs
from llvmlite import ir
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Everything that lets sums vectorise, but not "nnan" or "ninf", which would make isnan false.
# isfinite is still unsafe, since it subtracts its argument from itself: write abs(x) < inf.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}
_NEVER_COMPILED = {
    *(f"_core/{name}.py" for name in ("errors", "limits", "names", "options", "reports", "timeline", "track")),
    "_methods/base.py",
    "_methods/table_track.py",
}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from rtfreq\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: _Function) -> _Function:
    """Compile on first use, cached and without the GIL. Division by zero gives inf or NaN."""
    return _dispatcher(function)


def exact(function: _Function) -> _Function:
    """`compiled`, keeping the written order of arithmetic."""
    return _dispatcher(function, fastmath=False)


def lean(function: _Function) -> _Function:
    """`compiled`, for code that makes no arrays: without reference counting, it compiles sooner and calls cost less."""
    return _dispatcher(function, _nrt=False)


def inner(function: _Function) -> _Function:
    """`lean`, for a function that compiled code calls. It gets no entry from Python, which interprets it instead."""
    return _dispatcher(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: _Function) -> _Function:
    """`inner`, and copied into each caller: for a short function in a hot loop."""
    return _dispatcher(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def inlined_exact(function: _Function) -> _Function:
    """`inlined` and `exact`: for a result that must be the same to the last bit in every caller, Python too."""
    return _dispatcher(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, fastmath=False)


def inlined_view(function: _Function) -> _Function:
    """`inlined`, for a function that returns a view of an array, which Numba refuses without reference counting."""
    return _dispatcher(function, _nrt=True, no_cpython_wrapper=True, forceinline=True)


class _Dispatcher(CPUDispatcher):
    def add_overload(self, result: Any) -> None:
        super().add_overload(result)
        # Numba's cache forgets that a caller must load what this function loads: its `separate` callees.
        getattr(result.library, "_reload_init", set()).update(result.reload_init or ())


class _Inner(_Dispatcher):
    """Numba would jump to the missing entry, and end the process."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Or each constant argument would compile the function again.
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)


def _dispatcher(function: Any, **flags: bool) -> Any:
    usual = {"nogil": True, "error_model": "numpy", "fastmath": _FASTMATH, "no_cfunc_wrapper": True}
    with _caching(function) as folder:
        dispatcher = numba.njit(cache=folder is not None, **(usual | flags))(function)
    if numba.config.DISABLE_JIT:
        return dispatcher
    dispatcher.__class__ = _Inner if flags.get("no_cpython_wrapper") else _Dispatcher
    if folder is not None:
        dispatcher.compile = functools.partial(_compile_alone, dispatcher.compile, folder)
    return dispatcher


def entry_for(function: _Function, *arguments: Any) -> _Function:
    """The function's machine code for arguments like these, whose arrays must be contiguous.

    Calling it skips Numba's look at their types, which for a `State` takes far longer than a small block's work.
    """
    if numba.config.DISABLE_JIT or isinstance(function, _Inner):
        return function
    return _entry(function, tuple(getattr(value, "_numba_type_", None) or numba.typeof(value) for value in arguments))


@functools.cache
def _entry(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    return dispatcher.compile(signature)


def source_digest(definition: Any) -> str:
    """Changes with the file of this class or function, and with whatever that file imports from rtfreq."""
    return _digest(Path(getattr(sys.modules[definition.__module__], "__file__", None) or ""))


def c_callback(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile now into a C function, whose `address` a library can call without the GIL."""
    with _caching(function) as folder:
        if folder is not None:
            with contextlib.suppress(OSError), _lock(folder):
                return numba.cfunc(signature, cache=True, error_model="numpy")(function)
        return numba.cfunc(signature, error_model="numpy")(function)


def _compile_alone(compile_signature: Callable[[Any], Any], folder: Path, signature: Any) -> Any:
    # Two processes that fill one cache at once can pair an index with the wrong machine code.
    with global_compiler_lock, _without_collecting(), contextlib.suppress(OSError), _lock(folder):
        return compile_signature(signature)
    # A full disk fails the saving, not the compiling: the second call finds the result in memory.
    return compile_signature(signature)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects that stay alive, which the cycle collector would visit again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _lock(folder: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(folder / "lock")


@contextlib.contextmanager
def _caching(function: Callable[..., Any]) -> Iterator[Path | None]:
    """Point Numba at this function's cache folder, without disturbing other libraries' caches."""
    folder = _cache_folder(Path(function.__code__.co_filename))
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or previous)
    try:
        yield folder
    finally:
        numba.config.CACHE_DIR = previous


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """A writable folder named after everything that the file's code can depend on; None if there is none.

    Numba looks only at the function's own file, and so would keep stale copies of callees and constants.
    """
    if not source.is_file():
        return None
    for root in _cache_roots():
        folder = root / f"{source.stem}-{_digest(source)}"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@functools.cache
def _digest(source: Path) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for path in sorted(_dependencies(source)) if source.is_file() else ():
        digest.update(_source_text(path))
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "rtfreq"
    with contextlib.suppress(RuntimeError, KeyError):
        # Without a home directory the path stays relative, and would litter the working directory.
        if (personal := platformdirs.user_cache_path("rtfreq", appauthor=False)).is_absolute():
            yield personal
    yield _PACKAGE / "__pycache__"


@functools.cache
def _source_text(path: Path) -> bytes:
    return path.read_bytes()


def _dependencies(source: Path) -> set[Path]:
    found, waiting = {source}, [source]
    while waiting:
        fresh = _imports(waiting.pop()) - found
        found |= fresh
        waiting += fresh
    return found


@functools.cache
def _imports(source: Path) -> set[Path]:
    paths = []
    for module, names in _IMPORT.findall(_source_text(source)):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        submodules = [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)] if base.is_dir() else []
        paths += [base.with_suffix(".py"), base / "__init__.py", *submodules]
    # Compiled code cannot use what only Python can run, so a change there need not compile everything again.
    return {path for path in paths if path.is_file() and path.relative_to(_PACKAGE).as_posix() not in _NEVER_COMPILED}


class _Announcer(event.Listener):
    """Says once why the first run is slow."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("rtfreq."):
            self.announced = True
            logging.getLogger("rtfreq").info("compiling for this machine; later runs start at once")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def separate(function: _Function) -> _Function:
    """`inner`, and optimised only once: for a large function, of a module or a class, below other large ones."""
    dispatcher: Any = inner(function)
    if isinstance(dispatcher, _Inner):
        dispatcher.__class__ = _Separate
    return dispatcher


class _Separate(_Inner):
    def add_overload(self, result: Any) -> None:
        super().add_overload(result)
        library, description, arguments = result.library, result.fndesc, result.signature.args
        if not hasattr(library, "_reload_init"):  # an older Numba, which cannot load a callee before its caller
            return
        place = self.py_func.__module__, self.py_func.__qualname__
        symbol = ".".join([*place, hashlib.sha256(str(arguments).encode()).hexdigest()[:12]])
        llvm.add_symbol(symbol, library.get_pointer_to_function(description.llvm_func_name))

        # Callers get a jump to that symbol, and load this function before they come from the cache themselves.
        module = result.target_context.create_module(symbol)
        jump = result.target_context.declare_function(module, description)
        jump.linkage = "linkonce_odr"
        jump.attributes.add("alwaysinline")
        builder = ir.IRBuilder(jump.append_basic_block())
        builder.ret(builder.call(ir.Function(module, jump.ftype, symbol), jump.args))
        library._shared_module = llvm.parse_assembly(str(module))
        library._reload_init = {functools.partial(_load, *place, arguments)}


def _load(module: str, name: str, arguments: tuple[Any, ...]) -> None:
    dispatcher: Any = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    dispatcher.compile(arguments)
