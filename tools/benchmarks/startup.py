"""Whole processes: how soon they start, and what the command adds to the library."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import soundfile

from rtfreq._methods import METHODS
from tools.benchmarks.common import WORKLOADS, duration, race, signal

_RTFREQ = (sys.executable, "-m", "rtfreq")
_TRIVIAL = "import numba\n\n@numba.njit(cache=True)\ndef add(a, b):\n    return a + b\n\nprint(add(1, 2))\n"
_LIBRARY = "import rtfreq, soundfile, sys; rtfreq.track(*soundfile.read(sys.argv[1], dtype='float32'), sys.argv[2])"
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
kilobytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
print(time.perf_counter() - started, kilobytes * 1.024e-3)
"""
_FIRST_RUNS, _RUNS = 2, 3


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def _run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def _cost(*command: object, compiles: bool = False, **settings: object) -> Cost:
    """Of the whole process, with these environment variables, and with Python's bytecode kept as usual."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | {name: str(value) for name, value in settings.items()}
    # A child's peak memory starts from its parent's, so a small process stands between.
    words = [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
    done = subprocess.run(words, env=environment, cwd=tempfile.gettempdir(), capture_output=True, text=True, check=True)
    if compiles != ("compiling" in done.stderr):
        raise RuntimeError(f"{command} did not do what was to be timed: {done.stderr}")
    return Cost(*map(float, done.stdout.split()[-2:]))


def _cells(what: str, ours: float, baseline: float) -> list[str]:
    return [what, duration(ours), duration(baseline), f"{ours / baseline:.2f}"]


def rows(seconds: float, only: str) -> Iterator[list[str]]:
    yield ["work", "rtfreq", "baseline", "times the cost"]
    if not only:
        times = race(lambda: _run(*_RTFREQ, "--help"), lambda: _run(sys.executable, "-c", "import numpy"))
        yield _cells("`rtfreq --help` beside importing NumPy", *times)
        with tempfile.TemporaryDirectory() as name:
            yield from (_long_file(Path(name), method, seconds) for method in ("phd", "pitch"))


def short_file_rows(seconds: float, only: str) -> Iterator[list[str]]:
    """One second of WAV to CSV. `hum` gets as much as its first row needs."""
    yield ["method", "a run", "times the trivial script", "peak memory", "first run ever", "times the trivial script"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "trivial.py").write_text(_TRIVIAL)
        for method in (method for method in METHODS if only in f"`{method}`"):
            command, firsts, runs, trivials = _short_run(folder, method), [], [], []
            for attempt in range(_FIRST_RUNS):
                cache = folder / f"cache-{method}-{attempt}"
                firsts.append(_cost(*command, compiles=True, NUMBA_CACHE_DIR=cache))
                for _ in range(_RUNS):
                    runs.append(_cost(*command, NUMBA_CACHE_DIR=cache))
                    trivials.append(_cost(sys.executable, folder / "trivial.py", NUMBA_CACHE_DIR=folder))
            first, run, trivial = min(firsts), min(runs), min(trivials)
            cells = [duration(run.seconds), f"{run.seconds / trivial.seconds:.2f}", f"{run.megabytes:.0f} MB"]
            yield [f"`{method}`", *cells, duration(first.seconds), f"{first.seconds / trivial.seconds:.1f}"]
        yield ["the trivial script", duration(trivial.seconds), "1", f"{trivial.megabytes:.0f} MB", "", ""]


def wheel_rows(seconds: float, only: str) -> Iterator[list[str]]:
    """The same runs from the wheel that `make wheel` builds, each method's first with an empty cache."""
    yield ["method", "first run ever from the wheel", "its second", "times the cost"]
    methods = [method for method in METHODS if only in f"`{method}`"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _run(sys.executable, "-m", "tools.wheel", "--out-dir", folder, *methods)
        for method in methods:
            site = folder / method
            _run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, next(folder.glob("*.whl")))
            command = _short_run(folder, method)
            first, second = (_cost(*command, PYTHONPATH=site, NUMBA_CACHE_DIR=site / "cache") for _ in range(2))
            yield _cells(f"`{method}`", first.seconds, second.seconds)


def _short_run(folder: Path, method: str) -> tuple[object, ...]:
    soundfile.write(folder / "short.wav", signal(12 if method == "hum" else 1, 48000, *WORKLOADS[method][1]), 48000)
    return (*_RTFREQ, "track", folder / "short.wav", "--method", method, "-o", folder / "out.csv")


def _long_file(folder: Path, method: str, seconds: float) -> list[str]:
    audio, piece = folder / "long.wav", signal(seconds, 48000, *WORKLOADS[method][1])
    with soundfile.SoundFile(audio, "w", 48000, 1) as file:
        for _ in range(60):
            file.write(piece)
    times = race(
        lambda: _run(*_RTFREQ, "track", audio, "--method", method, "-o", folder / "out.csv"),
        lambda: _run(sys.executable, "-c", _LIBRARY, audio, method),
        rounds=2,
    )
    return _cells(f"{seconds:g} min of WAV to CSV, `{method}`, beside decoding and `rtfreq.track`", *times)
