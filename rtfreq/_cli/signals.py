"""Ctrl-C and SIGTERM."""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterator

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ECHO_SECONDS = 1.0


@contextlib.contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """A function that says whether to stop. Asking a second time ends the process at once."""
    asked_at: list[float] = []

    def on_signal(number: int, _frame: object) -> None:
        asked_at.append(time.monotonic())
        # `timeout` and `make` pass one request on twice.
        if asked_at[-1] - asked_at[0] > _ECHO_SECONDS:
            os._exit(128 + number)

    # nohup means it: a hang-up that is ignored stays ignored.
    wanted = [n for n in _SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, on_signal) for number in wanted}
    try:
        yield lambda: bool(asked_at)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
