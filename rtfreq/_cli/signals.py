"""Requests to stop, and the signs of life that systemd waits for."""

import contextlib
import math
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator

from rtfreq._core.compiling import watching

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_ECHO_SECONDS = 1.0
_SIGNS_PER_TIMEOUT = 4


@contextlib.contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """A function that says whether to stop. Asking a second time ends the process at once.

    A program that works keeps calling it, and one that hangs does not: so it also feeds systemd's watchdog.
    """
    asked_at: list[float] = []
    watchdog, restore_terminal = _Watchdog(), _terminal_restorer()

    def on_signal(number: int, _frame: object) -> None:
        asked_at.append(time.monotonic())
        # `timeout` and `make` pass one request on twice.
        if asked_at[-1] - asked_at[0] > _ECHO_SECONDS:
            restore_terminal()
            os._exit(128 + number)

    def stopping() -> bool:
        watchdog.feed()
        return bool(asked_at)

    def end_compiling(_share: float) -> None:
        if asked_at:
            raise KeyboardInterrupt

    # nohup means it: a hang-up that is ignored stays ignored. A shell's `&` ignores SIGINT without being asked to.
    wanted = [n for n in _SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, on_signal) for number in wanted}
    try:
        with watching(end_compiling):
            yield stopping
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _terminal_restorer() -> Callable[[], None]:
    """A view turns the echo off, and an exit at once gives it no time to turn it on again."""
    if sys.platform == "win32" or (terminal := next(filter(os.isatty, (1, 0)), None)) is None:
        return lambda: None
    import termios

    settings = termios.tcgetattr(terminal)

    def restore() -> None:
        with contextlib.suppress(OSError, termios.error):
            if os.tcgetpgrp(terminal) == os.getpgrp():  # a job in the background would be stopped for it
                termios.tcsetattr(terminal, termios.TCSANOW, settings)

    return restore


class _Watchdog:
    """The protocol of sd_notify(3)."""

    def __init__(self) -> None:
        self._address, timeout = os.environ.get("NOTIFY_SOCKET", ""), os.environ.get("WATCHDOG_USEC", "")
        is_ours = timeout.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._interval = int(timeout) / 1e6 / _SIGNS_PER_TIMEOUT if is_ours else math.inf
        self._due = 0.0 if self._address and hasattr(socket, "AF_UNIX") else math.inf
        self._message = b"READY=1"

    def feed(self) -> None:
        if self._due < math.inf and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._interval
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(self._message, "\0" + self._address[1:] if self._address[0] == "@" else self._address)
                self._message = b"WATCHDOG=1"
