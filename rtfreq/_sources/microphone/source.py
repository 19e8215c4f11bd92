"""The sound card as a source whose time stays true through overruns and outages."""

import math
import queue
import threading
from collections.abc import Callable, Generator, Iterator

from rtfreq._core.errors import DeviceError
from rtfreq._core.limits import check_channels
from rtfreq._sources.base import Gap, Idle, Item, Source, SourceInfo
from rtfreq._sources.microphone.clock import LOSS_SECONDS, CardClock
from rtfreq._sources.microphone.device import (
    Capture,
    Settings,
    check_settings,
    find_again,
    find_device,
    wait_for_closing,
)
from rtfreq._sources.microphone.ring import Arrival, Ring
from rtfreq._sources.microphone.system import now
from rtfreq._sources.options import InputOptions

_RING_SECONDS = 20
_RING_SAMPLES = 2**24
_IDLE_SECONDS = 0.1
_STALL_SECONDS = 1.0
_START_SECONDS = 5.0  # some devices are slow to give their first block
_PACE_SECONDS = 0.25  # enough arrivals to show the stream's pace, in host buffers of up to half that
_CATCHING_UP = 0.02  # seconds gained in that time; more than the jitter of the promptest arrival
_RETRY_SECONDS = (0.25, 8.0)


class Microphone(Source):
    """Nothing is captured until iteration begins, so that all else can be made ready first."""

    def __init__(self, name: str, options: InputOptions, usual_channels: int, buffer: float) -> None:
        self._device = find_device(name)
        rate, channels = (
            options.rate or self._device.rate,
            options.channels or min(usual_channels, self._device.channels),
        )
        check_channels(channels)
        check_settings(self._device, rate, channels)
        self.info = SourceInfo(self._device.name, rate, tuple(map(str, range(channels))), live=True, has_utc=True)
        self._settings = Settings(rate, channels, buffer)
        self._ppm = options.clock_ppm
        self._position = 0
        self._clock: CardClock | None = None
        self._closing = threading.Event()
        self._stalled = threading.Event()
        self._reopened: queue.SimpleQueue[Ring] = queue.SimpleQueue()
        self._keeper: threading.Thread | None = None
        self._wanted: Callable[[], int] = lambda: 1

    def expect(self, frames: Callable[[], int]) -> None:
        self._wanted = frames

    def __iter__(self) -> Iterator[Item]:
        capture = self._open()
        ring = capture.ring
        self._keeper = threading.Thread(target=self._keep_open, args=(capture,), name="rtfreq-device", daemon=True)
        self._keeper.start()
        while True:
            yield from self._follow(ring)
            if self._clock is None:
                raise DeviceError(
                    f"{self._device.name!r} gives no samples: check it, or try another in `rtfreq devices`"
                )
            self._stalled.set()
            ring = yield from self._outage(self._clock)

    def close(self) -> None:
        self._closing.set()
        self._stalled.set()
        if self._keeper is not None:
            wait_for_closing(self._keeper)

    def _open(self) -> Capture:
        rate, channels, _ = self._settings
        ring = Ring(min(round(_RING_SECONDS * rate), _RING_SAMPLES // channels), channels)
        return Capture(self._device, self._settings, ring)

    def _keep_open(self, capture: Capture) -> None:
        """Close a stalled stream and open the device again, on a thread of its own because either can hang."""
        while True:
            self._stalled.wait()
            self._stalled.clear()
            capture.close()
            delay = _RETRY_SECONDS[0]
            while True:
                if self._closing.wait(delay):
                    return
                try:
                    self._device = find_again(self._device)
                    capture = self._open()
                    break
                except DeviceError:
                    delay = min(2 * delay, _RETRY_SECONDS[1])
            self._reopened.put(capture.ring)

    def _outage(self, clock: CardClock) -> Generator[Item, None, Ring]:
        """Let time go on until the device is back."""
        while True:
            yield from self._gap(self._certainly_missed(clock), self._outage_cause)
            try:
                return self._reopened.get(timeout=_IDLE_SECONDS)
            except queue.Empty:
                yield Idle()

    def _certainly_missed(self, clock: CardClock) -> int:
        """A new stream's first block may reach a little way back, so the count stays behind the clock."""
        instant = now()
        return clock.position(instant.monotonic, instant) - round(_STALL_SECONDS / 2 * self.info.rate) - self._position

    @property
    def _outage_cause(self) -> str:
        return f"{self.info.name!r} has stopped, and is being reopened"

    def _gap(self, frames: int, cause: str) -> Iterator[Item]:
        if frames > 0:
            self._position += frames
            yield Gap(frames, cause)

    def _follow(self, ring: Ring) -> Iterator[Item]:
        """Give what comes until the stream stalls."""
        rate = self.info.rate
        if not (arrival := (yield from self._wait(ring, 0, 1, _START_SECONDS))):
            return
        cause = "" if self._clock is None else self._outage_cause
        clock = self._clock = self._clock or CardClock(rate, *arrival, now(), self._ppm)
        next_fix, on_time = self._position, self._origin(arrival)
        while True:
            if cause:
                # After a loss of unknown length, the samples go where the clock says that they belong.
                if not (arrival := (yield from self._watch_pace(ring))):
                    return
                clock.interrupt()
                first = clock.position(arrival.seconds, now()) - (arrival.written - ring.position)
                yield from self._gap(max(first - self._position, 1), cause)
                cause, on_time = "", self._origin(arrival)
            start = ring.position
            stop = start + next_fix - self._position
            yield from ring.usual_blocks(self._wanted, stop, rate, on_time + LOSS_SECONDS, _IDLE_SECONDS)
            self._position += ring.position - start
            if not (arrival := (yield from self._wait(ring, ring.position, self._wanted()))):
                return
            stop = arrival.written
            if ring.overflowed_at is None and self._origin(arrival) > on_time + LOSS_SECONDS:
                stop = yield from self._catch_up(ring, on_time)
                cause = "" if stop > ring.position else "the program or the sound system was held up"
            if (overflowed_at := ring.overflowed_at) is not None:
                stop, cause = max(min(stop, overflowed_at), ring.position), "the sound driver overflowed"
            lost, frames = ring.read(stop)
            if lost:
                yield from self._gap(lost, "the computer did not keep up")
            if self._position >= next_fix and len(frames):
                if not cause and (arrival := ring.promptest(rate)):
                    seen, on_time = self._position + len(frames) + arrival.written - stop, self._origin(arrival)
                    vanished = clock.update(seen, arrival.seconds, now())
                    yield from self._gap(vanished, "the sound system dropped samples in the last few seconds")
                yield clock.fix(self._position)
                next_fix = self._position + round(rate)
            self._position += len(frames)
            yield frames
            if cause:
                ring.skip()

    def _origin(self, arrival: Arrival) -> float:
        """When the ring's first frame would have come, had this block not been late."""
        return arrival.seconds - arrival.written / self.info.rate

    def _catch_up(self, ring: Ring, on_time: float) -> Generator[Item, None, int]:
        """A late block begins a backlog, follows a loss, or both. Returns how far the ring can be trusted.

        A backlog that does not catch up has a hole in it, and nothing says where: so none of it is kept.
        """
        ring.promptest(self.info.rate)
        before, written, until, looks = math.inf, ring.position, 0.0, round(_RING_SECONDS / _PACE_SECONDS)
        while (arrival := (yield from self._wait(ring, written, 1))) and ring.overflowed_at is None:
            if self._origin(arrival) <= on_time + LOSS_SECONDS:
                return arrival.written
            written = arrival.written
            if arrival.seconds >= until:
                origin = self._origin(ring.promptest(self.info.rate) or arrival)
                if abs(origin - before) < _CATCHING_UP or not (looks := looks - 1):
                    break
                before, until = origin, arrival.seconds + _PACE_SECONDS
                yield Idle()
        return ring.position

    def _watch_pace(self, ring: Ring) -> Generator[Item, None, Arrival | None]:
        """The promptest of the next arrivals, which stay unread."""
        arrival = yield from self._wait(ring, ring.position, round(_PACE_SECONDS * self.info.rate))
        return arrival and (ring.promptest(self.info.rate) or arrival)

    def _wait(
        self, ring: Ring, written: int, more: int, patience: float = _STALL_SECONDS
    ) -> Generator[Item, None, Arrival | None]:
        """Sleep until `more` frames follow those `written`, or some are overdue. None if the stream stalls."""
        more = max(more, 1)
        # Waits are counted, not timed: while the whole process is held up, the device is not to blame.
        for _ in range(round(patience / _IDLE_SECONDS)):
            arrival = ring.wait(written + more, _IDLE_SECONDS + more / self.info.rate)
            if arrival.written > written:
                return arrival
            more = 1
            yield Idle()
        return None
