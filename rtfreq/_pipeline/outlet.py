"""A thread and a queue for each consumer, so that none can hold up capture or the others."""

import collections
import dataclasses
import itertools
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from rtfreq._core.errors import Error, OutputError
from rtfreq._core.reports import Event, Status
from rtfreq._core.table_track import Sender, joined
from rtfreq._core.track import Track
from rtfreq._logs.files import write_failure
from rtfreq._logs.logfile import ReaderLeft
from rtfreq._pipeline.backlog import Backlog
from rtfreq._pipeline.patient_recorder import PatientRecorder
from rtfreq._pipeline.thinning import Thinner
from rtfreq._sinks.base import Sink

_log = logging.getLogger("rtfreq")
_LIVE_QUEUE = 1000  # messages; at a hundred a second, ten seconds' worth
_REPLAY_QUEUE = 8
_PATIENCE_SECONDS = 10
_IDLE_SECONDS = 1.0
_FEW_ROWS = 64  # up to here, waking a thread costs more than it takes off the tracker's


class Outlet(ABC):
    """Hands batches to its consumer on its own thread. A failure is logged once and ends this outlet alone."""

    counts = "rows"  # what `dropped` counts
    takes_news = False  # events or status
    _is_lossless = True
    _is_direct = False  # if so, the thread sleeps until it is given something

    def __init__(self, name: str, consumer: Sink | PatientRecorder, *, live: bool) -> None:
        self.name = name
        self.error: Error | None = None
        self.open = True
        self._consumer, self._live = consumer, live
        self._given_up = 0  # what the consumer never got, with all of a batch that it failed in
        self._changed = threading.Condition(threading.Lock())
        self._is_asleep = False  # the thread, with nothing waiting for it
        self._waiting = Backlog()
        self._busy_since: float | None = None
        self._ending = False
        self._thread = threading.Thread(target=self._work, name=f"rtfreq-{name}", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._given_up + self._consumer.dropped

    @property
    def trouble(self) -> str:
        """What is wrong; empty if nothing is."""
        since = self._busy_since
        if self._live and self.open and since is not None and time.monotonic() - since > _PATIENCE_SECONDS:
            return f"{self.name} does not take its data"
        return str(self.error or self._consumer.trouble)

    @property
    def loss(self) -> str:
        return f"{self.name} could not take {'' if self.open else 'up to '}{self.dropped} {self.counts}"

    def put(self, item: Any, stopping: Callable[[], bool]) -> None:
        """Returns at once when live; a replay waits for room."""
        with self._changed:
            while not self._live and self.open and len(self._waiting) >= _REPLAY_QUEUE and not stopping():
                self._changed.wait(0.1)
            try:
                self._enqueue(item)
            except OSError as error:
                self._fail(write_failure(f"the backlog of {self.name}", error))
            self._is_asleep = False
            self._changed.notify_all()

    def end(self) -> None:
        """Deliver what waits, then close."""
        with self._changed:
            self._ending, self._is_asleep = True, False
            self._changed.notify_all()

    def join(self, impatient: Callable[[], bool]) -> None:
        """Wait for the end; once `impatient`, only while the consumer makes progress."""
        while self._thread.is_alive():
            self._thread.join(0.1)
            since = self._busy_since
            if impatient() and since is not None and time.monotonic() - since > _PATIENCE_SECONDS:
                self._give_up()
                return

    def _give_up(self) -> None:
        self._fail(OutputError(f"{self.name} does not take its data: the rest is lost"))
        self._discard()

    def _discard(self) -> None:
        with self._changed:
            while self._has_work():
                self._given_up += sum(map(self._count, self._take()))

    @abstractmethod
    def _deliver(self, batch: list[Any]) -> None: ...

    @abstractmethod
    def _count(self, item: Any) -> int:
        """How much is lost with it."""

    def _enqueue(self, item: Any) -> None:
        if self.open:
            self._waiting.append(item)
        elif self.error:
            self._given_up += self._count(item)

    def _has_work(self) -> bool:
        return len(self._waiting) > 0

    def _take(self) -> list[Any]:
        return self._waiting.take()

    def _work(self) -> None:
        while self.open:
            with self._changed:
                self._busy_since = None
                if not self._has_work():
                    if self._ending:
                        break
                    self._is_asleep = True
                    if self._changed.wait(None if self._is_direct else _IDLE_SECONDS) and not self._has_work():
                        continue
                self._busy_since = time.monotonic()
                batch = self._take()
                self._changed.notify_all()
            if not batch:
                self._attempt(self._consumer.idle)
            elif not self._attempt(self._deliver, batch):
                self._given_up += sum(map(self._count, batch))
        if self.error:
            self._discard()
        self._busy_since = time.monotonic()
        self._attempt(self._consumer.close)
        self._busy_since = None
        if self._is_lossless and self.dropped and not self.error:
            self.error = OutputError(self.loss)

    def _attempt(self, action: Callable[..., None], *arguments: Any) -> bool:
        """Whether it did not fail."""
        try:
            action(*arguments)
        except Exception as error:
            self._end_for(error)
        return self.error is None

    def _end_for(self, error: Exception) -> None:
        if isinstance(error, ReaderLeft):
            self.open = False
        elif isinstance(error, Error):
            self._fail(error)
        elif isinstance(error, OSError):
            self._fail(write_failure(self.name, error))
        else:
            _log.error("%s failed unexpectedly; please report this", self.name, exc_info=error)
            self.error, self.open = OutputError(f"{self.name} failed unexpectedly: {error!r}"), False
            self.error.__cause__ = error

    def _fail(self, error: Error) -> None:
        if self.error is None:
            _log.error("%s", error)
            self.error = error
        self.open = False


class RecorderOutlet(Outlet):
    counts = "samples"

    def __init__(self, recorder: PatientRecorder, *, live: bool) -> None:
        self._recorder = recorder
        super().__init__(str(recorder.path), recorder, live=live)

    def _deliver(self, batch: list[Any]) -> None:
        self._recorder.write(batch)

    def _count(self, item: Any) -> int:
        return len(item) if isinstance(item, np.ndarray) else 0


class SinkOutlet(Outlet):
    """Only the newest status waits. Live, a lossy sink that falls behind loses its oldest messages.

    A sink that can take live rows without waiting gets them on the caller's thread, while its own has nothing to do.
    """

    def __init__(self, name: str, sink: Sink) -> None:
        self.sink = sink
        self._thin = None if sink.options.max_rate is None else Thinner(sink.options.max_rate)
        self._lossy: collections.deque[Track | Event] | None = None
        if sink.run.live and not sink.lossless:
            self._lossy = collections.deque()
        self._status: Status | None = None
        self.takes_status = type(sink).status is not Sink.status
        self.takes_news = self.takes_status or type(sink).event is not Sink.event
        self._is_lossless = sink.lossless
        self._is_direct = sink.takes_at_once and sink.run.live
        super().__init__(name, sink, live=sink.run.live)

    def put(self, item: Any, stopping: Callable[[], bool]) -> None:
        if isinstance(item, Track):
            if self._thin and not len(item := self._thin(item)):
                return
            if self._is_direct and self._is_asleep and self.open and len(item) <= _FEW_ROWS:
                try:
                    if self.sink.take(item):
                        return
                    item = None  # wakes the thread, to catch up
                except Exception as error:
                    self._end_for(error)
        elif not (self.takes_status if isinstance(item, Status) else self.takes_news):
            return
        super().put(item, stopping)

    def sender(self, places: dict[str, int]) -> Sender | None:
        """The sink's own, where it has one and nothing waits. It serves until the next `put`."""
        is_free = self._is_direct and self._is_asleep and self.open and self._thin is None
        return self.sink.sender(places) if is_free else None

    def _count(self, item: Any) -> int:
        return len(item) if isinstance(item, Track) else 0

    def _enqueue(self, item: Any) -> None:
        if isinstance(item, Status):
            self._status = item
        elif self._lossy is None or not self.open:
            super()._enqueue(item)
        else:
            self._lossy.append(item)
            if len(self._lossy) > _LIVE_QUEUE:
                self._given_up += self._count(self._lossy.popleft())

    def _has_work(self) -> bool:
        return bool(self._status or self._lossy or len(self._waiting))

    def _take(self) -> list[Any]:
        batch = self._waiting.take()
        if self._lossy:
            batch, self._lossy = list(self._lossy), collections.deque()
        status = self._status
        if status is None or (status.finished and len(self._waiting)):
            return batch
        self._status = None
        if not status.finished:
            return [status, *batch]
        # The last rows may need this status's readings, and its news of the end must follow them.
        return [dataclasses.replace(status, finished=False, alive=True), *batch, status] if batch else [status]

    def _deliver(self, batch: list[Any]) -> None:
        for are_rows, messages in itertools.groupby(batch, lambda message: isinstance(message, Track)):
            if are_rows:
                self.sink.write(joined(list(messages)))
            else:
                for message in filter(None, messages):
                    (self.sink.status if isinstance(message, Status) else self.sink.event)(message)
        self.sink.catch_up()

    def _give_up(self) -> None:
        if self._lossy is None:
            super()._give_up()
        else:
            _log.warning("%s does not take its data: leaving it", self.name)
