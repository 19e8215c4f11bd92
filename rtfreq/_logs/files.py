"""Whole files that appear at once or not at all."""

import contextlib
import errno
import itertools
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rtfreq._core.errors import OutputError

# What may wait for one file: an hour and a half of `grid`'s rows, or 80 s of stereo sound at 48 kHz.
MOST_WAITING_BYTES = 32_000_000
RETRY_SECONDS = 1.0

_log = logging.getLogger("rtfreq")
_REMEDIES = {
    errno.ENOSPC: "free some space; what was written before is whole",
    errno.EDQUOT: "free some space; what was written before is whole",
    errno.EFBIG: "the file is at its size limit; what was written before is whole",
}


def lacks_room(error: OSError) -> bool:
    """Whether it may pass by itself, as a wrong path never does."""
    return error.errno in _REMEDIES


def write_failure(path: Path | str, error: OSError) -> OutputError:
    remedy = _REMEDIES.get(error.errno or 0, "check the path and its permissions")
    return OutputError(f"cannot write {path}: {error.strerror or error}: {remedy}")


def report_trouble(trouble: str, failure: OutputError) -> str:
    """The trouble of a live file that has refused its data. Only its beginning is logged."""
    if not trouble:
        _log.warning("%s. Up to %d MB will wait for it", failure, MOST_WAITING_BYTES / 1e6)
    return str(failure)


def report_recovery(trouble: str, path: Path | str) -> str:
    if trouble:
        _log.info("%s is being written again", path)
    return ""


def check_writable(path: Path | str, *, in_place: bool = False) -> None:
    """Fail now, not after the run, where a file could not be made or, `in_place`, changed. This leaves no trace.

    A full disk passes, since it may have room by the time that the file is written.
    """
    try:
        if Path(path).is_dir():
            raise OutputError(f"cannot write {path}: it is a folder: name a file")
        if not (in_place and Path(path).exists()):
            folder = next((folder for folder in Path(os.path.realpath(path)).parents if folder.exists()), path)
            tempfile.TemporaryFile(dir=folder).close()
        elif Path(path).is_file():
            Path(path).open("ab").close()
    except OSError as error:
        if not lacks_room(error):
            raise write_failure(path, error) from error


def numbered_names(path: Path) -> Iterator[Path]:
    """take.wav, take-2.wav, take-3.wav..."""
    return itertools.chain([path], (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2)))


@contextlib.contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` if all goes well."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".rtfreq-{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        temporary.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        try:
            temporary.replace(target)
        except PermissionError as error:  # how Windows says that another program has the file open
            kept = temporary.rename(next(name for name in numbered_names(target) if not os.path.lexists(name)))
            raise OutputError(
                f"cannot replace {path}, which may be open in another program: the new one is {kept}"
            ) from error
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
