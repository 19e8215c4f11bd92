"""A lock-free ring between the audio callback and one reader.

The writer never waits: it overwrites the oldest frames. The reader sees from the counts which frames it has missed,
so every loss has an exact place and length. The writer also notes when each block came, and wakes the reader once
the frames that it sleeps for are there.
"""

import ctypes
import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import c_callback, compiled, entry_for, inner, written
from rtfreq._sources.microphone.system import CLOCK, COPY, Doorbell, address_of

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

# The control block's cells. A write announces its end in CLAIMED before it copies, and counts in BLOCKS after.
_BLOCKS, _WRITTEN, _CLAIMED, _OVERFLOWED_AT, _WAKE_AT, _WOKEN_AT, _CAPACITY, _CHANNELS = range(8)
_CLOCK_FUNCTION, _CLOCK_ID, _BELL_FUNCTION, _BELL_HANDLE, _COPY_FUNCTION = range(8, 13)
_SLEEP_FUNCTION, _SLEEP_FIRST, _SLEEP_SECOND, _CLEAR_FUNCTION, _CLEAR_HANDLE, _TICKS, _SCRAP, _CELLS = range(13, 21)
# After them come the latest blocks' arrivals: for each, WRITTEN and the clock's two words.
_ARRIVALS = 256  # over a second's
_HEAD = _CELLS + 3 * _ARRIVALS
_SPARE_SAMPLES = 2**14  # allocated at a time, since a slice costs far less than a new array
_INPUT_OVERFLOW = 2  # PortAudio's paInputOverflow
_CONTINUE = 0
_C_ULONG = 2**32 - 1  # on Windows, the rest of such an argument's word is undefined


class Arrival(NamedTuple):
    written: int  # frames so far
    seconds: float  # on the monotonic clock


class Ring:
    def __init__(self, capacity: int, channels: int) -> None:
        # One allocation, control block first, so that one pointer serves as the callback's user data.
        self._memory = np.zeros(_HEAD + (capacity * channels + 1) // 2, np.int64)
        self._cells, self._bell = self._memory.data, Doorbell()
        self._memory[[_OVERFLOWED_AT, _CAPACITY, _CHANNELS]] = -1, capacity, channels
        self._memory[_CLOCK_FUNCTION:_BELL_FUNCTION] = CLOCK.function, CLOCK.id
        bell = self._bell
        self._memory[_TICKS] = round(1 / CLOCK.tick)
        self._memory[_BELL_FUNCTION:_TICKS] = bell.function, bell.handle, COPY, *bell.sleeping, *bell.clearing
        self.address = self._memory.ctypes.data
        self._frames = self._memory[_HEAD:].view(np.float32)[: capacity * channels].reshape(capacity, channels)
        self.position = 0  # frames read or skipped
        self._blocks_seen = 0
        self._load = functools.partial(entry_for(_load_cell, self.address, 0), self.address)
        self._callback = c_callback(_copy_and_count)
        self._take = entry_for(_take_next, 0, 0, 0, 0.0, 0.0, 0.0, self._frames, 0)

    def write(self, frames: NDArray[np.float32], overflowed: bool = False) -> None:
        """Call the callback from Python."""
        frames = np.ascontiguousarray(frames, np.float32)
        flags = _INPUT_OVERFLOW if overflowed else 0
        self._callback(frames.ctypes.data, 0, len(frames), 0, flags, self.address)

    def latest(self) -> Arrival:
        cells, at = self._cells, _CELLS + 3 * (self._load(_BLOCKS) % _ARRIVALS)
        return Arrival(cells[at], cells[at + 1] * CLOCK.tick + cells[at + 2] * 1e-9)

    def wait(self, written: int, seconds: float) -> Arrival:
        """The latest arrival, once so many frames have been written or the time is up."""
        # If the writer misses this, its next block wakes the reader.
        self._cells[_WAKE_AT] = written
        while self._cells[_WRITTEN] < written and self._bell.wait(seconds):
            pass
        return self.latest()

    def promptest(self, rate: float) -> Arrival | None:
        """Of the recent arrivals since the last call, the one that came earliest for its place in the stream."""
        blocks = self._load(_BLOCKS)
        first, self._blocks_seen = max(self._blocks_seen, blocks - _ARRIVALS + 16), blocks  # the oldest are about to go
        if first == blocks:
            return None
        arrivals = self._memory[_CELLS:_HEAD].reshape(-1, 3).take(np.arange(first + 1, blocks + 1), 0, mode="wrap")
        written, ticks, nanoseconds = arrivals[np.dot(arrivals, (-1 / rate, CLOCK.tick, 1e-9)).argmin()].tolist()
        return Arrival(written, ticks * CLOCK.tick + nanoseconds * 1e-9)

    @property
    def overflowed_at(self) -> int | None:
        """Where the driver first dropped an unknown number of frames, since the last `skip`."""
        return None if (at := self._cells[_OVERFLOWED_AT]) < 0 else at

    def read(self, stop: int) -> tuple[int, NDArray[np.float32]]:
        """How many of the frames up to `stop` have been overwritten, and the others."""
        capacity = len(self._frames)
        start = max(self.position, stop - capacity)
        head = self._frames[start % capacity : start % capacity + stop - start]
        rest = stop - start - len(head)
        frames = np.concatenate([head, self._frames[:rest]]) if rest else head.copy()
        # What the writer has claimed by now, it may have been overwriting during the copy.
        intact = min(max(start, self._load(_CLAIMED) - capacity), stop)
        lost, self.position = intact - self.position, stop
        return lost, frames[intact - start :] if intact > start else frames

    def usual_blocks(
        self, wanted: Callable[[], int], stop: int, rate: float, origin: float, patience: float
    ) -> Iterator[NDArray[np.float32]]:
        """`wait` and `read` in one compiled call for each block, until `stop` is passed or something is unusual.

        Usually the `wanted()` frames or a few over come before they are `patience` seconds overdue, none is lost, and
        the last is no later than if the ring's first had come at `origin`.
        """
        take, address, position, channels = self._take, self.address, self.position, self._frames.shape[1]
        spare, used, size = self._frames[:0], 0, 0
        while position < stop and (more := wanted()) > 0:
            if used + 2 * more > size:
                used, size = 0, max(_SPARE_SAMPLES // channels, 2 * more)
                spare = np.empty((size, channels), np.float32)
            if not (count := take(address, position, more, rate, origin, patience, spare, used)):
                return
            self.position = position = position + count
            yield spare[used : (used := used + count)]

    def skip(self) -> None:
        """Pass over all that has come, with its arrivals and overflows."""
        self._cells[_OVERFLOWED_AT] = -1
        self._blocks_seen = self._load(_BLOCKS)
        self.position = self.latest().written


def callback() -> int:
    """The address of PortAudio's stream callback: it needs no GIL, allocates nothing and takes no lock."""
    return address_of(c_callback(_copy_and_count))


@inner
def _copy_and_count(source: int, _output: int, frames: int, _times: int, flags: int, ring: int) -> int:
    count, channels, start = frames & _C_ULONG, _load(ring, _CHANNELS), _load(ring, _WRITTEN)
    if flags & _INPUT_OVERFLOW:
        # PortAudio flags each block cut from that host buffer, and the first may begin before the loss: keep none.
        if _load(ring, _OVERFLOWED_AT) < 0:
            _store(ring, _OVERFLOWED_AT, start)
        return _CONTINUE
    _store(ring, _CLAIMED, start + count)
    capacity, frame_bytes, done = _load(ring, _CAPACITY), 4 * channels, 0
    while done < count:
        at = (start + done) % capacity
        run = count - done if at + count - done <= capacity else capacity - at
        _call(
            _load(ring, _COPY_FUNCTION),
            ring + 8 * _HEAD + at * frame_bytes,
            source + done * frame_bytes,
            run * frame_bytes,
        )
        done += run
    blocks = _load(ring, _BLOCKS) + 1
    arrival = _CELLS + 3 * (blocks % _ARRIVALS)
    _store(ring, arrival, start + count)
    stamp, clock = ring + 8 * (arrival + 1), _load(ring, _CLOCK_ID)
    _call(_load(ring, _CLOCK_FUNCTION), stamp if clock < 0 else clock, stamp, 0)
    _store(ring, _BLOCKS, blocks)
    _store(ring, _WRITTEN, start + count)
    wake_at = _load(ring, _WAKE_AT)
    if _load(ring, _WOKEN_AT) != wake_at <= start + count:
        _store(ring, _WOKEN_AT, wake_at)
        _call(_load(ring, _BELL_FUNCTION), _load(ring, _BELL_HANDLE), stamp, 1)
    return _CONTINUE


@compiled
def _take_next(
    ring: int,
    position: int,
    more: int,
    rate: float,
    origin: float,
    patience: float,
    spare: NDArray[np.float32],
    used: int,
) -> int:
    """How many frames were copied to `spare`, after those `used`."""
    _store(ring, _WAKE_AT, position + more)
    if _load(ring, _WRITTEN) < position + more:
        milliseconds, second = int(1000 * (more / rate + patience)), _load(ring, _SLEEP_SECOND)
        second = milliseconds if second < 0 else second
        _call(_load(ring, _SLEEP_FUNCTION), _load(ring, _SLEEP_FIRST), second, milliseconds)
        _call(_load(ring, _CLEAR_FUNCTION), _load(ring, _CLEAR_HANDLE), ring + 8 * _SCRAP, 8)
    arrival = _CELLS + 3 * (_load(ring, _BLOCKS) % _ARRIVALS)
    written = _load(ring, arrival)
    is_late = _load(ring, arrival + 1) / _load(ring, _TICKS) + _load(ring, arrival + 2) * 1e-9 - written / rate > origin
    count = written - position
    if is_late or _load(ring, _OVERFLOWED_AT) >= 0 or not more <= count <= len(spare) - used:
        return 0
    capacity, frame_bytes, done = _load(ring, _CAPACITY), 4 * spare.shape[1], 0
    while done < count:
        at = (position + done) % capacity
        run = min(count - done, capacity - at)
        target = _address(spare) + (used + done) * frame_bytes
        _call(_load(ring, _COPY_FUNCTION), target, ring + 8 * _HEAD + at * frame_bytes, run * frame_bytes)
        done += run
    # What the writer has claimed by now, it may have been overwriting during the copy.
    return count if _load(ring, _CLAIMED) - capacity <= position else 0


@compiled
def _load_cell(ring: int, cell: int) -> int:
    return _load(ring, cell)


def _pointer(ring: "Value", cell: "Value") -> Any:
    return ring.builder.inttoptr((ring + cell * 8).llvm, ring.llvm.type.as_pointer())


def _write_load(writer: "Writer", ring: "Value", cell: "Value") -> "Value":
    writer.builder.fence("acquire")
    return ring.new("load_atomic", _pointer(ring, cell), "acquire", 8)


def _write_store(writer: "Writer", ring: "Value", cell: "Value", value: "Value") -> None:
    writer.builder.store_atomic(value.llvm, _pointer(ring, cell), "release", 8)
    writer.builder.fence("release")


@written(_write_load)
def _load(ring: int, cell: int) -> int:
    """An atomic load that neither earlier nor later reads can cross, on ARM as on x86."""
    return ctypes.c_int64.from_address(ring + 8 * cell).value


@written(_write_store)
def _store(ring: int, cell: int, value: int) -> None:
    """An atomic store that neither earlier nor later writes can cross."""
    ctypes.c_int64.from_address(ring + 8 * cell).value = value


def _write_address(writer: "Writer", array: "Array") -> "Value":
    return array.size.new("ptrtoint", array.pointer(0), array.size.llvm.type)


@written(_write_address)
def _address(array: NDArray[Any]) -> int:
    return array.ctypes.data


@written(lambda writer, *words: writer.call(*words))
def _call(function: int, first: int, second: int, third: int) -> None:
    """Call the C function at this address. On 64-bit systems, one that takes fewer words ignores the others."""
    ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(function)(first, second, third)
