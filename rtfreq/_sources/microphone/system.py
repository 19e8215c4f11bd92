"""The operating system's clocks and a way to wake a thread, in forms that the compiled callback can call too."""

import ctypes
import os
import select
import struct
import sys
import time
import weakref
from typing import Any, NamedTuple

_NARROW_SECONDS = 2e-4  # two readings further apart than this had an interruption between them
_MOST_SPIN_SECONDS = 0.25  # sixteen ticks of the coarsest system clock


class Clock(NamedTuple):
    """A monotonic clock that goes on while the computer sleeps, since samples are being missed then.

    Its C function writes a count of ticks and, with an id, of nanoseconds.
    """

    function: int
    id: int  # -1: it takes none
    tick: float  # seconds


class Instant(NamedTuple):
    system_ns: int
    monotonic: float


def address_of(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


COPY = address_of(ctypes.memmove)

if sys.platform == "win32":
    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateEventW.restype = ctypes.c_void_p
    _FILETIME_OF_1970 = 116_444_736 * 10**9

    def _word_from(function: Any) -> int:
        function(ctypes.byref(word := ctypes.c_int64()))
        return word.value

    CLOCK = Clock(address_of(_kernel.QueryPerformanceCounter), -1, 1 / _word_from(_kernel.QueryPerformanceFrequency))

    def monotonic() -> float:
        return _word_from(_kernel.QueryPerformanceCounter) * CLOCK.tick

    def _system_ns() -> int:
        # Before Python 3.13, time.time_ns() reads a clock that ticks every 15.6 ms.
        return (_word_from(_kernel.GetSystemTimePreciseAsFileTime) - _FILETIME_OF_1970) * 100

    class Doorbell:
        def __init__(self) -> None:
            self.function, self.handle = address_of(_kernel.SetEvent), _kernel.CreateEventW(None, False, False, None)
            weakref.finalize(self, _kernel.CloseHandle, ctypes.c_void_p(self.handle)).atexit = False
            self.sleeping = address_of(_kernel.WaitForSingleObject), self.handle, -1
            self.clearing = address_of(_kernel.ResetEvent), self.handle

        def wait(self, seconds: float) -> bool:
            return _kernel.WaitForSingleObject(ctypes.c_void_p(self.handle), round(seconds * 1000)) == 0

else:
    _libc = ctypes.CDLL(None)
    # In sleep, Linux stops CLOCK_MONOTONIC. macOS does not, but it stops the clock of time.monotonic().
    CLOCK = Clock(address_of(_libc.clock_gettime), getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC), 1.0)

    def monotonic() -> float:
        return time.clock_gettime(CLOCK.id)

    def _system_ns() -> int:
        return time.time_ns()

    class Doorbell:
        """`function(handle, any address, 1)` rings it, and never waits.

        `sleeping` is a function and its first arguments (-1 for none), which milliseconds follow. `clearing` is a
        function and its first argument, which an address and the number of bytes there follow.
        """

        def __init__(self) -> None:
            self._reading, self.handle = os.pipe()
            self.function, self._poll = address_of(_libc.write), select.poll()
            self._poll.register(self._reading, select.POLLIN)
            self._pollfd = ctypes.create_string_buffer(struct.pack("ihh", self._reading, select.POLLIN, 0))
            self.sleeping = address_of(_libc.poll), ctypes.addressof(self._pollfd), 1
            self.clearing = address_of(_libc.read), self._reading
            for end in (self._reading, self.handle):
                os.set_blocking(end, False)
                weakref.finalize(self, os.close, end).atexit = False

        def wait(self, seconds: float) -> bool:
            """Whether it rang in time."""
            return bool(self._poll.poll(seconds * 1000) and os.read(self._reading, 64))


def now() -> Instant:
    """Both clocks at one instant: one at which the system clock has just moved on, so that no tick is too coarse."""
    before, earlier = monotonic(), _system_ns()
    deadline = before + _MOST_SPIN_SECONDS
    while True:
        between, system_ns, after = monotonic(), _system_ns(), monotonic()
        if (system_ns != earlier and after - before < _NARROW_SECONDS) or before > deadline:
            return Instant(system_ns, after)
        before, earlier = between, system_ns
