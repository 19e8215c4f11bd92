"""Who is told how far a compilation has come."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Watcher = Callable[[float], None]

ASSEMBLER = "rtfreq-llvm"  # begins the name of the thread in which LLVM works
_WATCHERS: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


@contextlib.contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """When this thread compiles, `watcher` gets the share done, several times a second, and 1 last. It may raise."""
    token = _WATCHERS.set((*_WATCHERS.get(), watcher))
    try:
        yield
    finally:
        _WATCHERS.reset(token)


def report(share: float) -> None:
    for watcher in _WATCHERS.get():
        watcher(share)
