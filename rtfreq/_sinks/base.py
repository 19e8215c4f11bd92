"""What every sink takes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from rtfreq._core.errors import require
from rtfreq._core.options import Options, option
from rtfreq._core.reports import Event, RunInfo, Status
from rtfreq._core.table_track import Sender
from rtfreq._core.track import Track

# Seconds for which live rows gather when only files or scrapes wait for them: waking costs more than a row does.
DISK_DELAY = 0.2


@dataclass(frozen=True)
class SinkOptions(Options):
    paths: ClassVar[tuple[str, ...]] = ()  # the options that name files
    max_rate: float | None = option(
        None, "most rows per second and channel; the rest are left out", unit="1/s", above=0
    )


class Sink(ABC):
    """One destination. `target` is a path ("-" for standard output), or what follows "scheme://".

    `__init__` runs before the stream starts, and raises an `Error` if the destination cannot work. After it, one
    thread calls the other methods but `take`, so they may block; an `OutputError` from them ends this sink alone.
    The pipeline applies `max_rate`.
    """

    Options: ClassVar[type[SinkOptions]] = SinkOptions
    lossless: ClassVar[bool] = True  # False: live, rows are dropped and counted when the sink falls behind
    needs: ClassVar[dict[str, str]] = {}  # the modules that it imports from extras, each with its extra
    wants: ClassVar[Mapping[str, Any]] = {}  # tracker options; the columns that they add go to this sink alone
    dropped = 0  # rows that the sink itself had to give up
    trouble = ""  # what is wrong while it goes on trying
    delay = 0.0  # seconds for which live rows may gather before they come
    takes_at_once = False  # it has a `take`, and live it needs no `idle`
    asks_to_stop = False  # set from any thread, to end the run as Ctrl-C does

    @classmethod
    def check(cls, target: str, options: Any) -> None:
        """Raise the errors that can be known before the source is opened, and change nothing."""
        for module, extra in cls.needs.items():
            require(module, extra)

    def __init__(self, target: str, options: Any, run: RunInfo) -> None:
        self.target = target
        self.options = options
        self.run = run

    @abstractmethod
    def write(self, rows: Track) -> None:
        """Take one row or more, in order of time."""

    def take(self, rows: Track) -> bool:
        """Like `write`, but never waits: the tracker's thread calls it for a few live rows while the sink's own sleeps.

        Returns whether all is done. If not, `catch_up` follows at once.
        """
        raise NotImplementedError

    def sender(self, places: dict[str, int]) -> Sender | None:
        """Like `take`, for the cells of a table with these columns; None if rows must come as a `Track`."""
        return None

    def event(self, event: Event) -> None:  # noqa: B027
        pass

    def status(self, status: Status) -> None:  # noqa: B027
        pass

    def catch_up(self) -> None:  # noqa: B027
        """Called when the sink has been given all that was waiting for it."""

    def idle(self) -> None:  # noqa: B027
        """Called about once a second while nothing else is."""

    def lingers(self) -> bool:
        """Whether to keep the sink open after the stream's end, until the user stops the program."""
        return False

    def close(self) -> None:  # noqa: B027
        pass
