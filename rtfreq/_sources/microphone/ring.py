"""A lock-free ring between the audio callback and one reader.

The writer never waits: it overwrites the oldest frames. The reader sees from the counts which frames it has missed,
so every loss has an exact place and length. The writer also notes when each block came, and wakes the reader once
the frames that it sleeps for are there.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rtfreq._jit.decorators import c_callback, lean
from rtfreq._sources.microphone.system import CLOCK, Doorbell

# The control block's cells. A write announces its end in CLAIMED before it copies, and counts in BLOCKS after.
_BLOCKS, _WRITTEN, _CLAIMED, _OVERFLOWED_AT, _WAKE_AT, _WOKEN_AT, _CAPACITY, _CHANNELS = range(8)
_CLOCK_FUNCTION, _CLOCK_ID, _BELL_FUNCTION, _BELL_HANDLE, _CELLS = range(8, 13)
# After them come the latest blocks' arrivals: for each, WRITTEN and the clock's two words.
_ARRIVALS = 256  # over a second's
_HEAD = _CELLS + 3 * _ARRIVALS
_INPUT_OVERFLOW = 2  # PortAudio's paInputOverflow
_CONTINUE = 0
_C_ULONG = types.uint64 if np.dtype("L").itemsize == 8 else types.uint32


class Arrival(NamedTuple):
    written: int  # frames so far
    seconds: float  # on the monotonic clock


class Ring:
    def __init__(self, capacity: int, channels: int) -> None:
        # One allocation, control block first, so that one pointer serves as the callback's user data.
        self._memory = np.zeros(_HEAD + (capacity * channels + 1) // 2, np.int64)
        self._cells, self._bell = self._memory.data, Doorbell()
        self._memory[[_OVERFLOWED_AT, _CAPACITY, _CHANNELS]] = -1, capacity, channels
        self._memory[_CLOCK_FUNCTION:_CELLS] = CLOCK.function, CLOCK.id, self._bell.function, self._bell.handle
        self._frames = self._memory[_HEAD:].view(np.float32)[: capacity * channels].reshape(capacity, channels)
        self.position = 0  # frames read or skipped
        self._blocks_seen = 0
        callback(), self.latest()  # compile before the device opens

    @property
    def address(self) -> int:
        return self._memory.ctypes.data

    def write(self, frames: NDArray[np.float32], overflowed: bool = False) -> None:
        """Call the callback from Python."""
        frames = np.ascontiguousarray(frames, np.float32)
        flags = _INPUT_OVERFLOW if overflowed else 0
        callback().ctypes(frames.ctypes.data, None, len(frames), None, flags, self.address)

    def latest(self) -> Arrival:
        cells, at = self._cells, _CELLS + 3 * (_load(self._memory, _BLOCKS) % _ARRIVALS)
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
        blocks = _load(self._memory, _BLOCKS)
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
        intact = min(max(start, _load(self._memory, _CLAIMED) - capacity), stop)
        lost, self.position = intact - self.position, stop
        return lost, frames[intact - start :] if intact > start else frames

    def skip(self) -> None:
        """Pass over all that has come, with its arrivals and overflows."""
        self._cells[_OVERFLOWED_AT] = -1
        self._blocks_seen = _load(self._memory, _BLOCKS)
        self.position = self.latest().written


@functools.cache
def callback() -> Any:
    """PortAudio's stream callback as a C function: it needs no GIL, allocates nothing and takes no lock."""
    pointer = types.voidptr
    return c_callback(types.intc(pointer, pointer, _C_ULONG, pointer, _C_ULONG, pointer), _copy_and_count)


def _copy_and_count(source: Any, _output: Any, frames: Any, _times: Any, flags: Any, memory: Any) -> int:
    control = carray(memory, _HEAD, np.int64)
    count, channels, written = np.int64(frames), control[_CHANNELS], control[_WRITTEN]
    if flags & _INPUT_OVERFLOW:
        # PortAudio flags each block cut from that host buffer, and the first may begin before the loss: keep none.
        if control[_OVERFLOWED_AT] < 0:
            _store_ordered(control, _OVERFLOWED_AT, written)
        return _CONTINUE
    size = control[_CAPACITY] * channels
    ring = carray(memory, 2 * _HEAD + size, np.float32)
    samples = carray(source, count * channels, np.float32)
    _store_ordered(control, _CLAIMED, written + count)
    at = written * channels % size
    for index in range(len(samples)):
        ring[2 * _HEAD + at] = samples[index]
        at = at + 1 if at + 1 < size else 0
    blocks = control[_BLOCKS] + 1
    arrival = _CELLS + 3 * (blocks % _ARRIVALS)
    control[arrival] = written + count
    stamp = np.int64(control.ctypes.data) + 8 * (arrival + 1)
    _call(control[_CLOCK_FUNCTION], stamp if control[_CLOCK_ID] < 0 else control[_CLOCK_ID], stamp, 0)
    _store_ordered(control, _BLOCKS, blocks)
    _store_ordered(control, _WRITTEN, written + count)
    wake_at = _load_ordered(control, _WAKE_AT)
    if control[_WOKEN_AT] != wake_at <= written + count:
        control[_WOKEN_AT] = wake_at
        _call(control[_BELL_FUNCTION], control[_BELL_HANDLE], stamp, 1)
    return _CONTINUE


@lean
def _load(control: NDArray[np.int64], cell: int) -> int:
    return _load_ordered(control, cell)


@intrinsic
def _call(_typing: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the C function at this address. On 64-bit systems, one that takes fewer words ignores the others."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 3)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4), emit


def _cell_pointer(context: Any, builder: ir.IRBuilder, array_type: Any, array: Any, cell: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [cell])


@intrinsic
def _store_ordered(_typing: Any, control: Any, cell: Any, value: Any) -> Any:
    """An atomic store that neither earlier nor later writes can cross, on ARM as on x86."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        pointer = _cell_pointer(context, builder, control, arguments[0], arguments[1])
        builder.store_atomic(arguments[2], pointer, "release", 8)
        builder.fence("release")
        return context.get_dummy_value()

    return types.void(control, types.intp, types.int64), emit


@intrinsic
def _load_ordered(_typing: Any, control: Any, cell: Any) -> Any:
    """An atomic load that neither earlier nor later reads can cross."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        builder.fence("acquire")
        return builder.load_atomic(_cell_pointer(context, builder, control, *arguments), "acquire", 8)

    return types.int64(control, types.intp), emit
