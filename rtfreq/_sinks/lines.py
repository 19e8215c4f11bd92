"""The base of sinks that write a line for each row."""

import collections
import logging
import time
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from rtfreq._core.errors import OutputError
from rtfreq._core.options import option
from rtfreq._core.reports import RunInfo
from rtfreq._core.table_track import Sender
from rtfreq._core.track import Track
from rtfreq._logs.digits import LineFormat, warm_up
from rtfreq._logs.files import (
    MOST_WAITING_BYTES,
    RETRY_SECONDS,
    lacks_room,
    report_recovery,
    report_trouble,
    write_failure,
)
from rtfreq._logs.logfile import LogFile
from rtfreq._logs.repeats import Repeats
from rtfreq._logs.rotation import NamePattern
from rtfreq._sinks.base import DISK_DELAY, Sink, SinkOptions

_log = logging.getLogger("rtfreq")
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True)
class LineOptions(SinkOptions):
    append: bool | None = option(None, "continue an existing file, as live runs do by default and rotating logs always")
    delay: float | None = option(
        None,
        f"how long live rows may gather (default: {DISK_DELAY} for a file on disk, else 0)",
        unit="s",
        low=0,
        high=0.5,
    )


class LineSink(Sink):
    """Handles standard output, rotation and appending. `header` is first called from this `__init__`.

    Live, lines that a file on disk refuses wait in memory until it takes them.
    """

    Options: ClassVar[type[SinkOptions]] = LineOptions
    identity: ClassVar[bytes] = b""  # matches a dated line from its start; its groups tell it from other lines

    def __init__(self, target: str, options: Any, run: RunInfo) -> None:
        super().__init__(target, options, run)
        self._pattern = NamePattern(target)
        self._file: LogFile | None = None
        self._waiting: collections.deque[tuple[str, bytearray]] = collections.deque()  # lines, by their file's name
        self._retry_at = 0.0
        self._on_disk = True
        self._is_dated_replay = "utc" in run.columns and (run.dated_replay or not run.appends)
        self._repeats: Repeats | None = None
        self._repeated = 0
        # Rows that carry their own date name their own file, and a recording's date is not today's.
        if not (self._pattern.rotates and self._is_dated_replay):
            self._open_first(self._pattern.name())
        self.delay = options.delay if options.delay is not None else DISK_DELAY if self._on_disk else 0
        if run.live and self._file is not None and not self._pattern.rotates:
            self.takes_at_once = self._file.stop_blocking()
        warm_up()

    def header(self) -> bytes:
        return b""

    @abstractmethod
    def encode(self, rows: Track) -> bytes:
        """Whole lines."""

    def plain_format(self) -> LineFormat | None:
        """The format, if `encode` does nothing but call it."""
        return None

    def continues(self, first_line: bytes) -> bool:
        """Whether a file that begins so is one that this run may append to."""
        return not self.header() or first_line.removeprefix(b"\xef\xbb\xbf").rstrip() == self.header().rstrip()

    def write(self, rows: Track) -> None:
        for name, run in self._pattern.split(rows):
            for at in range(0, count := len(run), _ROWS_AT_ONCE):
                self._add(name, self.encode(run if count <= _ROWS_AT_ONCE else run[at : at + _ROWS_AT_ONCE]))

    def take(self, rows: Track) -> bool:
        assert self._file
        if rest := self._file.offer(self.encode(rows)):
            self._waiting.append((self._file.name, bytearray(rest)))
        return not rest

    def sender(self, places: dict[str, int]) -> Sender | None:
        assert self._file
        return None if (format_ := self.plain_format()) is None else format_.sender(places, *self._file.whole_writer())

    def catch_up(self) -> None:
        if self._waiting and not self.trouble:
            self._write_waiting()

    def write_lines(self, lines: bytes, utc: Any = None) -> None:
        """Write lines that are not rows, to the file for that instant (or for now)."""
        self._add(self._pattern.name(utc), lines)

    def idle(self) -> None:
        if self._file is not None or self._waiting:
            self._add(self._waiting[-1][0] if self._file is None or self._waiting else self._file.name, b"")

    def close(self) -> None:
        try:
            self._retry_at = 0.0
            if self.trouble:
                self.idle()
            if lost := sum(lines.count(b"\n") for _, lines in self._waiting) if self.trouble else 0:
                self.dropped += lost
                raise OutputError(self.trouble)
        finally:
            self._waiting.clear()
            self._close_file()

    def _open_first(self, name: str) -> None:
        try:
            self._file_named(name)
        except OSError as error:
            if not (self.run.live and lacks_room(error)):
                raise write_failure(self._name, error) from error
            self._waiting.append((name, bytearray()))
            self._wait_out(write_failure(self._name, error))

    def _wait_out(self, failure: OutputError) -> None:
        self.trouble = report_trouble(self.trouble, failure)
        self._retry_at = time.monotonic() + RETRY_SECONDS

    def _add(self, name: str, lines: bytes) -> None:
        if self.trouble and sum(len(waiting) for _, waiting in self._waiting) + len(lines) > MOST_WAITING_BYTES:
            self.dropped += lines.count(b"\n")
            if len(self._waiting) > 1:  # an earlier day's file must not hold up the log for ever
                self.dropped += self._waiting.popleft()[1].count(b"\n")
        elif self._waiting and self._waiting[-1][0] == name:
            self._waiting[-1][1].extend(lines)
        else:
            self._waiting.append((name, bytearray(lines)))
        if not self.trouble or time.monotonic() >= self._retry_at:
            self._write_waiting()

    def _write_waiting(self) -> None:
        try:
            while self._waiting:
                name, lines = self._waiting[0]
                file = self._file_named(name)
                if self._repeats is not None:
                    lines[:], repeated = self._repeats.remove(bytes(lines))
                    self._repeated += repeated
                file.write(lines)
                self._waiting.popleft()
        except (OSError, OutputError) as error:
            failure = write_failure(self._name, error) if isinstance(error, OSError) else error
            if not (self.run.live and self._on_disk):
                raise failure from None
            self._wait_out(failure)
        else:
            self.trouble = report_recovery(self.trouble, self._name)

    def _file_named(self, name: str) -> LogFile:
        if self._file is None or self._file.name != name:
            self._close_file()
            self._name = "standard output" if name == "-" else name
            # A clock that is set back returns to an earlier name, so a rotating log is never replaced.
            append = self._pattern.rotates or (self.run.appends if self.options.append is None else self.options.append)
            self._file = LogFile(name, self.header(), append=append, continues=self.continues)
            self._on_disk = self._file.on_disk
            if self._file.continued:
                self._go_on_from(name)
        return self._file

    def _go_on_from(self, name: str) -> None:
        if self._is_dated_replay and self.identity:
            self._repeats = Repeats(name, self.identity)
        elif self.options.append or (self.run.appends and not self._is_dated_replay):
            _log.info("%s exists: the new rows follow its old ones", name)
        else:
            _log.warning("%s exists: if %s was replayed into it before, its rows are doubled", name, self.run.source)

    def _close_file(self) -> None:
        if self._repeated:
            _log.warning(
                "%s holds %d of these rows already, so they were left out: to write them afresh, move it",
                *(self._name, self._repeated),
            )
        file, self._file, self._repeats, self._repeated = self._file, None, None, 0
        if file is not None:
            file.close()
