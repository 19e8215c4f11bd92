"""The recent part of a stream, addressed by absolute sample number."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtfreq._dsp.samples import Samples


class History:
    """Holds samples `start` to `stop` contiguously. Appending costs constant time per sample on average."""

    def __init__(self, start: int, dtype: Any) -> None:
        self.start = self.stop = start
        self._buffer = np.empty(0, dtype)
        self._origin = start  # the sample number of the buffer's first cell

    @property
    def samples(self) -> Samples:
        """A view of what is held, valid until the next `append`."""
        return self._buffer[self.start - self._origin : self.stop - self._origin]

    def append(self, samples: Samples) -> None:
        self.extend(len(samples))[:] = samples

    def overlapping(self, samples: Samples, span: int) -> Iterator[tuple[Samples, int]]:
        """Append, yielding stretches and their first samples' numbers: each new run of `span` samples lies in one.

        Only the ends of a long block are copied, and only its last `span` samples are held afterwards.
        """
        start = self.stop
        is_long = len(samples) > 4 * span
        if not is_long or self.start < start:
            self.append(samples[:span] if is_long else samples)
            yield self.samples, self.start
        if is_long:
            yield samples, start
            self.start = self.stop = self._origin = start + len(samples) - span
            self.append(samples[-span:])

    def extend(self, count: int) -> Samples:
        """Make room for `count` more samples, and return it to be filled."""
        if self.stop - self._origin + count > len(self._buffer):
            held = self.samples
            if 2 * len(held) + count > len(self._buffer):
                self._buffer = np.empty(2 * len(held) + count + 4096, held.dtype)
            self._buffer[: len(held)] = held
            self._origin = self.start
        at = self.stop - self._origin
        self.stop += count
        return self._buffer[at : at + count]

    def discard(self, before: int) -> None:
        self.start = min(max(before, self.start), self.stop)
