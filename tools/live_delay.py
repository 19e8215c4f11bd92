"""The delay from a sample entering the virtual microphone to its pitch row leaving: python -m tools.live_delay.

Notes are played into the sound server one after another. A note's first sample enters when the server plays it, which
is known from the server's own latency figure; its row leaves when it can be read from rtfreq's standard output.
"""

import argparse
import ctypes
import ctypes.util
import subprocess
import sys
import threading
import time
from typing import IO

import numpy as np

import rtfreq
from tools.virtual_microphone import RATE, VirtualMicrophone

_NOTES = (220.0, 311.0)
_NOTE_SECONDS = 0.2537  # no multiple of the hop or of a block, so every alignment occurs
_BLOCK = 128
_PLAYBACK, _FLOAT32 = 1, 5


def _play(server: str, count: int) -> list[float]:
    """When each note began."""
    pulse = ctypes.CDLL(ctypes.util.find_library("pulse-simple"))
    pulse.pa_simple_new.restype, pulse.pa_simple_get_latency.restype = ctypes.c_void_p, ctypes.c_uint64
    words = ctypes.c_uint32
    form, buffering = (words * 3)(_FLOAT32, RATE, 1), (words * 5)(2**32 - 1, 4 * RATE // 25, *[2**32 - 1] * 3)
    stream = ctypes.c_void_p(
        pulse.pa_simple_new(server.encode(), b"notes", _PLAYBACK, b"mic", b"notes", form, None, buffering, None)
    )
    length = round(_NOTE_SECONDS * RATE)
    phase = 2 * np.pi * np.cumsum(np.repeat(np.resize(_NOTES, count), length)) / RATE
    notes = (0.3 * np.sin(phase) + 0.15 * np.sin(2 * phase)).astype("<f4").reshape(count, length)
    starts = []
    for note in notes:
        starts.append(pulse.pa_simple_get_latency(stream, None) / 1e6 + time.monotonic())
        for at in range(0, length, _BLOCK):
            data = note[at : at + _BLOCK].tobytes()
            pulse.pa_simple_write(stream, data, ctypes.c_size_t(len(data)), None)
    pulse.pa_simple_drain(stream, None)
    pulse.pa_simple_free(stream)
    return starts


def _listen(lines: IO[bytes], heard: list[tuple[float, float]]) -> None:
    heard.extend((time.monotonic(), float(line.split(b",")[2] or "nan")) for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notes", type=int, default=400)
    count = parser.parse_args().notes
    heard: list[tuple[float, float]] = []
    command = [sys.executable, "-m", "rtfreq", "pitch", "--rate", str(RATE), "--fmin", "65", "--fmax", "1100"]
    with VirtualMicrophone() as mic, subprocess.Popen(command, env=mic.environment, stdout=subprocess.PIPE) as process:
        assert process.stdout
        process.stdout.readline()
        process.stdout.readline()
        listener = threading.Thread(target=_listen, args=(process.stdout, heard))
        listener.start()
        starts = _play(mic.environment["PULSE_SERVER"], count)
        process.terminate()
        listener.join()
    times, frequencies = np.array(heard).T
    middle = np.sqrt(np.prod(_NOTES))
    delays = []
    for number, start in list(enumerate(starts))[4:]:
        # The row whose window is centred on the change is the first that is nearer the new note.
        is_new = frequencies > middle if number % 2 else frequencies < middle
        delays.append(times[(times > start) & is_new][0] - start)
    median, worst = np.quantile(delays, [0.5, 0.99]) * 1e3
    own = rtfreq.tracker("pitch", RATE, fmin=65, fmax=1100).latency * 1e3
    print(f"{len(delays)} notes: median {median:.0f} ms, 99th percentile {worst:.0f} ms; `latency` {own:.0f} ms")


if __name__ == "__main__":
    main()
