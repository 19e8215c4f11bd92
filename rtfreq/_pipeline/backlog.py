"""A first-in, first-out queue that keeps everything in bounded memory."""

import collections
import os
import pickle
import tempfile
from typing import IO, Any

_HELD_IN_MEMORY = 2000


class Backlog:
    """Moves its items to an unnamed temporary file while they pile up. Not thread-safe."""

    def __init__(self) -> None:
        self._newest: list[Any] = []
        self._file: IO[bytes] | None = None
        self._spilled: collections.deque[int] = collections.deque()  # where each batch starts in the file
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def append(self, item: Any) -> None:
        self._newest.append(item)
        self._count += 1
        if len(self._newest) >= _HELD_IN_MEMORY:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            start = self._file.seek(0, os.SEEK_END)
            pickle.dump(self._newest, self._file)
            self._spilled.append(start)
            self._newest = []

    def take(self) -> list[Any]:
        """Some of the oldest items."""
        if self._file is not None and self._spilled:
            self._file.seek(self._spilled.popleft())
            batch = pickle.load(self._file)
            if not self._spilled:
                self._file.close()
                self._file = None
        else:
            batch, self._newest = self._newest, []
        self._count -= len(batch)
        return batch
