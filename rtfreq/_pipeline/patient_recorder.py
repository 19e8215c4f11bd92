"""A recording that can start on a full disk."""

import tempfile
import time
from pathlib import Path

import numpy as np

from rtfreq._logs.files import (
    MOST_WAITING_BYTES,
    RETRY_SECONDS,
    lacks_room,
    report_recovery,
    report_trouble,
    write_failure,
)
from rtfreq._sources.base import Gap, Item, SourceInfo
from rtfreq._sources.recording import Recorder

_START_BYTES = 256  # more than the WAV header, or the timing file's first line


class PatientRecorder:
    """Live, the stream waits in memory until there is room to make the files. Samples beyond that become a gap."""

    def __init__(self, path: Path, info: SourceInfo) -> None:
        self._path = path
        self._info = info
        self._recorder: Recorder | None = None
        self._waiting: list[Item] = []
        self._waiting_bytes = 0
        self._overflow = 0  # samples that are lost after those that wait
        self._dropped = 0
        self._trouble = ""
        self._retry_at = 0.0
        self.idle()

    @property
    def path(self) -> Path:
        return self._recorder.path if self._recorder else self._path

    @property
    def dropped(self) -> int:
        return self._dropped + (self._recorder.dropped if self._recorder else 0)

    @property
    def trouble(self) -> str:
        return self._recorder.trouble if self._recorder else self._trouble

    def write(self, items: list[Item]) -> None:
        if self._recorder:
            self._recorder.write(items)
            return
        for item in items:
            self._hold(item)
        self.idle()

    def idle(self) -> None:
        if self._recorder:
            self._recorder.idle()
        elif time.monotonic() >= self._retry_at:
            try:
                self._start()
            except OSError as error:
                if not (self._info.live and (self._trouble or lacks_room(error))):
                    raise
                self._trouble = report_trouble(self._trouble, write_failure(self._path, error))
                self._retry_at = time.monotonic() + RETRY_SECONDS

    def close(self) -> None:
        try:
            (self._recorder or self._start()).close()
        finally:
            self._dropped += sum(len(item) for item in self._waiting if isinstance(item, np.ndarray))

    def _hold(self, item: Item) -> None:
        if self._waiting_bytes <= MOST_WAITING_BYTES:
            self._waiting.append(item)
            self._waiting_bytes += item.nbytes if isinstance(item, np.ndarray) else _START_BYTES
        elif isinstance(item, np.ndarray):
            self._overflow += len(item)
            self._dropped += len(item)
        elif isinstance(item, Gap):
            self._overflow += item.frames

    def _start(self) -> Recorder:
        _check_room(self._path.parent)
        recorder = self._recorder = Recorder(self._path, self._info)
        self._trouble = report_recovery(self._trouble, recorder.path)
        waiting, self._waiting = self._waiting, []
        recorder.write([*waiting, Gap(self._overflow, "the disk was full")])
        return recorder


def _check_room(folder: Path) -> None:
    """For both files. Otherwise each try would leave an empty recording behind, and take up its name."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as audio, tempfile.TemporaryFile(dir=folder) as timing:
        for file in (audio, timing):
            file.write(bytes(_START_BYTES))
            file.flush()
