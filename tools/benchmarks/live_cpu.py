"""The processor time of live commands, beside that of a short script around aubio."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import soundfile

from tools.benchmarks.common import workload
from tools.virtual_microphone import RATE, VirtualMicrophone

_SETTLING_SECONDS = 3
_TERMINAL = (24, 80)  # lines and columns
_AUBIO_SCRIPT = """
import aubio, sounddevice
rate = round(sounddevice.query_devices(kind="input")["default_samplerate"])
hop = rate // 100
pitch = aubio.pitch("yinfft", 2048, hop, rate)
with sounddevice.InputStream(rate, hop, channels=1, dtype="float32") as stream:
    while True:
        print(pitch(stream.read(hop)[0][:, 0])[0], flush=True)
"""


class _Case(NamedTuple):
    method: str
    output: str  # "pipe", "terminal" or "log"

    def __str__(self) -> str:
        command = f"rtfreq {self.method}"
        return f"`{command} -o log.csv`" if self.output == "log" else f"`{command}` into a {self.output}"


_CASES = {method: [_Case(method, output) for output in ("pipe", "terminal", "log")] for method in ("pitch", "grid")}


def rows(seconds: float, only: str) -> Iterator[list[str]]:
    yield ["command", "share of a core", "the aubio script", "times its cost"]
    for method, every in _CASES.items():
        if cases := [case for case in every if only in str(case)]:
            *shares, script = _shares_of_a_core(method, cases, seconds)
            for case, ours in zip(cases, shares, strict=True):
                yield [str(case), f"{ours:.2%}", f"{script:.2%}", f"{ours / script:.2f}"]


class _Listener:
    """A process whose output is read as it comes."""

    def __init__(self, arguments: list[str], environment: dict[str, str], output: str, folder: str) -> None:
        self._log = Path(folder, "log.csv") if output == "log" else None
        self._lines = 0
        command = [sys.executable, *arguments, *(["-o", str(self._log)] if self._log else [])]
        if output == "terminal":
            import termios

            reading, writing = os.openpty()
            termios.tcsetwinsize(writing, _TERMINAL)
            # As its controlling terminal, so that the view reads keys too.
            command = ["setsid", "--ctty", *command]
            environment = environment | {"TERM": "xterm-256color", "LC_ALL": "C.UTF-8"}
            others = writing
        else:
            reading, writing = os.pipe()
            others = subprocess.DEVNULL
        self.process = psutil.Popen(command, env=environment, stdin=others, stdout=writing, stderr=others)
        os.close(writing)
        threading.Thread(target=self._read, args=(reading,), daemon=True).start()

    def has_begun(self) -> bool:
        self._check()
        lines = self._log.read_bytes().count(b"\n") if self._log and self._log.exists() else self._lines
        return lines > 2

    def processor_time(self) -> float:
        self._check()
        return sum(self.process.cpu_times()[:2])

    def close(self) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait()

    def _check(self) -> None:
        if self.process.poll() is not None:
            raise RuntimeError(f"{self.process.args} has ended")

    def _read(self, descriptor: int) -> None:
        with contextlib.suppress(OSError):  # how a terminal ends
            while data := os.read(descriptor, 2**16):
                self._lines += data.count(b"\n")
        os.close(descriptor)


def _shares_of_a_core(method: str, cases: list[_Case], seconds: float) -> list[float]:
    """The cases' and then the script's. All listen to one virtual microphone at the same time."""
    with tempfile.TemporaryDirectory() as folder, VirtualMicrophone() as microphone, contextlib.ExitStack() as stack:
        sound = Path(folder, "sound.wav")
        soundfile.write(sound, workload(method, seconds + 2 * _SETTLING_SECONDS, RATE), RATE)
        commands = [(["-m", "rtfreq", method], case.output) for case in cases]
        listeners = [
            stack.enter_context(contextlib.closing(_Listener(arguments, microphone.environment, output, folder)))
            for arguments, output in [*commands, (["-c", _AUBIO_SCRIPT], "pipe")]
        ]
        while not all(listener.has_begun() for listener in listeners):
            time.sleep(0.1)
        microphone.play(sound)
        times = []
        for wait in (_SETTLING_SECONDS, seconds):
            time.sleep(wait)
            times.append([listener.processor_time() for listener in listeners])
    return (np.diff(times, axis=0)[0] / seconds).tolist()
