"""A file of lines that stays whole through crashes, restarts, full disks and logrotate."""

import contextlib
import errno
import functools
import logging
import os
import select
import stat
import sys
import time
from collections.abc import Callable
from pathlib import Path

from rtfreq._core.errors import OutputError

_log = logging.getLogger("rtfreq")
_LONGEST_LINE = 2**16
_SECONDS_BETWEEN_SYNCS = 5
_ROTATION_SECONDS = 0.2  # logrotate renames a log and then creates the new one, which it must not find there already
# Windows keeps readers from a locked byte too, so it lies beyond the end of any log. Wine uses only its low 32 bits.
_LOCKED_BYTE = 2**40 + 2**31 - 2


class ReaderLeft(OutputError):
    """The pipe's reader has had enough, as `head` does: an end, not a failure."""


class LogFile:
    """Unbuffered, so that a killed process loses nothing that it has written. "-" is standard output.

    With `append`, an existing file goes on if `continues` accepts its first line; otherwise it is replaced. If the
    file is moved, deleted or truncated, the name gets a whole log again. After an OSError it can be tried again.
    """

    def __init__(self, name: str, header: bytes, *, append: bool, continues: Callable[[bytes], bool]) -> None:
        self.name, self._path = name, Path(name).absolute()
        self._header, self._continues, self._syncs = header, continues, append
        self._sync_at: float | None = None
        self._descriptor = -1
        self.continued = self._open(append)

    def stop_blocking(self) -> bool:
        """Whether it is a pipe that now never blocks. The shell may share its mode, so it is opened anew."""
        if sys.platform != "linux" or not stat.S_ISFIFO(self._opened.st_mode):
            return False
        try:
            own = os.open(f"/proc/self/fd/{self._descriptor}", os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            return False
        os.close(self._descriptor)
        self._descriptor = own
        return not os.get_blocking(own)

    def offer(self, lines: bytes) -> bytes:
        """After `stop_blocking`: write what the pipe has room for, and return the rest. `write` reports any error."""
        try:
            done = os.write(self._descriptor, lines) if lines else 0
        except OSError:
            return lines
        return b"" if done == len(lines) else lines[done:]

    def whole_writer(self) -> tuple[Callable[[memoryview], int], int]:
        """After `stop_blocking`: a function that writes all or raises an OSError, and the most bytes for it."""
        return functools.partial(os.write, self._descriptor), select.PIPE_BUF

    def write(self, lines: bytearray) -> None:
        """Take what gets written out of `lines`. With none, only look after the file."""
        if self._named:
            self._follow_name()
        if lines:
            self._put(lines)
        if self._sync_at is not None and time.monotonic() > self._sync_at:
            self._sync()

    def close(self) -> None:
        if self._descriptor >= 0:
            try:
                self._sync()
            finally:
                descriptor, self._descriptor = self._descriptor, -1
                os.close(descriptor)

    def _open(self, append: bool) -> bool:
        """Whether there were lines to go on from."""
        if self.name == "-":
            self._descriptor = os.dup(1)
        else:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
            self._descriptor = os.open(self._path, flags, 0o666)
        try:
            self._opened = os.fstat(self._descriptor)
            self.on_disk = stat.S_ISREG(self._opened.st_mode)
            self._named = self.on_disk and self.name != "-"
            self._size = kept = self._prepare(append) if self._named else 0
            if not kept and self._header:
                self._put(bytearray(self._header))
        except BaseException:
            self.close()
            raise
        return kept > len(self._header)

    def _follow_name(self) -> None:
        if self._descriptor >= 0:
            try:
                found = self._path.stat()
                change = "replaced" if not os.path.samestat(found, self._opened) else "truncated"
                if change == "truncated" and found.st_size >= self._size:
                    self._size = found.st_size
                    return
            except PermissionError:
                return  # nothing can be learnt of the name, and the open file still works
            except OSError:
                change = "moved or deleted"
                time.sleep(_ROTATION_SECONDS)
            _log.info("%s was %s: the log goes on under that name", self.name, change)
            self.close()
        self._open(append=True)

    def _put(self, lines: bytearray) -> None:
        done = 0
        try:
            while done < len(lines):
                try:
                    with memoryview(lines) as whole, whole[done:] as rest:
                        done += os.write(self._descriptor, rest)
                except BlockingIOError:
                    _wait_for_room(self._descriptor)
            if self._named and self._size and os.lseek(self._descriptor, 0, os.SEEK_CUR) == done:
                # It was truncated a moment ago, and these lines have taken the header's place.
                os.ftruncate(self._descriptor, 0)
                done = 0
                self.write(lines)
        except OSError as error:
            is_broken_pipe = sys.platform == "win32" and error.errno == errno.EINVAL and not self.on_disk
            if is_broken_pipe or error.errno == errno.EPIPE:
                raise ReaderLeft(f"the reader of {self.name} has left") from error
            if self._named and (torn := done - lines.rfind(b"\n", 0, done) - 1):
                with contextlib.suppress(OSError):
                    os.ftruncate(self._descriptor, os.fstat(self._descriptor).st_size - torn)
                    done -= torn
            raise
        finally:
            del lines[:done]
            self._size += done
        if self._sync_at is None and self._syncs and self._named:
            self._sync_at = time.monotonic() + _SECONDS_BETWEEN_SYNCS

    def _sync(self) -> None:
        """Bound what a power cut can take."""
        if self._sync_at is not None:
            self._sync_at = None
            os.fsync(self._descriptor)

    def _prepare(self, append: bool) -> int:
        """Cut the file to what is to be kept, and return that size."""
        lock_against_other_writers(self._descriptor, self.name)
        size = os.fstat(self._descriptor).st_size
        kept = self._whole_lines(size) if append and size else 0
        if append and kept < size:
            _log.warning("%s ended in the middle of a line, which was removed", self.name)
        if kept < size:
            os.ftruncate(self._descriptor, kept)
        return kept

    def _whole_lines(self, size: int) -> int:
        with self._path.open("rb") as file:
            first = file.readline(_LONGEST_LINE)
            if len(first) == size and first != self._header and self._header.startswith(first.rstrip(b"\0\r\n ")):
                return 0
            if not self._continues(first):
                raise OutputError(
                    f"{self.name} holds other columns than this run writes, or was saved in another form: "
                    "move it, or use another name"
                )
            for end in range(size, 0, -_LONGEST_LINE):
                start = file.seek(max(end - _LONGEST_LINE, 0))
                if (newline := file.read(end - start).rfind(b"\n")) >= 0:
                    return start + newline + 1
        return 0


def _wait_for_room(descriptor: int) -> None:
    if sys.platform == "linux":  # `select` takes no descriptor above 1023
        poll = select.poll()
        poll.register(descriptor, select.POLLOUT)
        poll.poll()
    else:
        select.select([], [descriptor], [])


def lock_against_other_writers(descriptor: int, name: str) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(descriptor, 0, os.SEEK_END)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Wine sets no number. Any other than these comes from a network file system that has no locks.
        if error.errno in (errno.EAGAIN, errno.EACCES, 0):
            raise OutputError(f"another run is writing {name}: stop it, or use another name") from error
