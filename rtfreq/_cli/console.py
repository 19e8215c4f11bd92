"""Standard error: messages and the progress bar."""

import contextlib
import io
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator

from rtfreq._core.names import printable

_SECONDS_BEFORE_PROGRESS = 1.0
_BAR_WIDTH = 20


def prepare_streams() -> None:
    # A daemon may be started without standard streams, and the first files that it opens would take their numbers.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: PTH123, SIM115
    # Redirected on Windows, text is in a code page, which may lack a character of a device's name or of the help.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")


class MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        lines = [f"rtfreq: {level}{printable(record.getMessage())}"]
        if record.exc_info:
            lines.append(logging.Formatter().formatException(record.exc_info))
        # sys.stderr is looked up each time: while Rich draws, it is a proxy that prints above the drawing.
        with contextlib.suppress(OSError, ValueError, AttributeError):
            sys.stderr.write("\n".join(lines) + "\n")
            sys.stderr.flush()


def show_compiling(share: float) -> None:
    """A bar on a terminal, unless Rich is drawing there. It is gone when the share is 1."""
    if isinstance(sys.stderr, io.TextIOWrapper) and sys.stderr.isatty():
        bar = f"compiling [{'#' * int(_BAR_WIDTH * share):{_BAR_WIDTH}}] {share:4.0%}"
        with contextlib.suppress(OSError):
            sys.stderr.write(f"{bar if share < 1 else ' ' * len(bar)}\r")
            sys.stderr.flush()


@contextlib.contextmanager
def progress_bar(label: str, *, counted: bool = False) -> Iterator[Callable[[float, float | None], None]]:
    """A function that takes (done, total). The bar appears only on a terminal, and only once the work proves long."""
    started, bar = time.monotonic(), None

    def advance(done: float, total: float | None) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() - started < _SECONDS_BEFORE_PROGRESS or not sys.stderr.isatty():
                return
            from rich import progress
            from rich.console import Console

            bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn() if counted else progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            bar.add_task(printable(label)[-40:], total=total)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()
