"""How far a compilation has come, and who is told."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

Watcher = Callable[[float], None]
_Result = TypeVar("_Result")

ASSEMBLER = "rtfreq-llvm"  # begins the name of the thread in which LLVM works
_NUMBA_SHARE = 0.7  # of the time
_WATCHERS: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


@contextlib.contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """When this thread compiles, `watcher` gets the share done, several times a second, and 1 last. It may raise."""
    token = _WATCHERS.set((*_WATCHERS.get(), watcher))
    try:
        yield
    finally:
        _WATCHERS.reset(token)


class Progress:
    """Numba's steps, of which about `expected` are to come, and then LLVM's one."""

    def __init__(self, expected: int) -> None:
        self._expected, self._steps, self._started = expected, 0, time.monotonic()

    def step(self) -> None:
        self._steps += 1
        self.report(_NUMBA_SHARE * min(self._steps / self._expected, 1))

    def wait_for(self, work: Callable[[], _Result]) -> _Result:
        """LLVM can neither report nor be interrupted, but the wait for its thread can."""
        if not _WATCHERS.get():
            return work()
        from concurrent.futures import ThreadPoolExecutor, wait

        self.report(_NUMBA_SHARE)
        pace = _NUMBA_SHARE / (time.monotonic() - self._started + 0.01)
        assembler = ThreadPoolExecutor(1, ASSEMBLER)
        result = assembler.submit(work)
        assembler.shutdown(wait=False)
        while not wait([result], 0.1).done:
            self.report(min(pace * (time.monotonic() - self._started), 0.99))
        return result.result()

    def report(self, share: float) -> None:
        for watcher in _WATCHERS.get():
            watcher(share)
