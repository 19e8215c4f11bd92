"""The checks themselves, which run on the platform with nothing but rtfreq's own dependencies."""

import asyncio
import contextlib
import functools
import io
import platform
import subprocess
import sys
import tempfile
import traceback
import wave
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import rtfreq
from rtfreq._cli import main

RATE = 8000
RTFREQ = [sys.executable, "-m", "rtfreq"]
# The frequency that a method is given, and the error allowed, in hertz.
TONES = dict.fromkeys(("phd", "aml", "kernel", "cwls", "gwlp", "analytic"), (1003.7, 0.01))
TONES |= {"pitch": (221.3, 0.1), "grid": (50.02, 1e-4), "hum": (50.02, 1e-3)}
USING_DEPENDENCIES = [
    "tests/display/test_plots.py",  # Matplotlib
    "tests/grid/test_match.py",  # Matplotlib, SciPy's FFT
    "tests/display/test_server.py",  # Starlette, Uvicorn
    "tests/display/test_replay.py",
    "tests/display/test_terminal.py",  # Rich
    "tests/outputs",  # OSC, MIDI, MQTT, Prometheus
    "tests/batch",  # Dask
    "tests/core/test_api.py",  # pandas
    "tests/cli/test_commands.py",  # shtab
    "tests/inputs/test_audio.py",  # PyAV
    "tests/inputs/test_tables.py",  # SciPy's splines
    "tests/live/test_microphone.py",  # sounddevice
]


def tone(frequency: float, seconds: float = 2) -> Any:
    return 0.5 * np.cos(2 * np.pi * frequency / RATE * np.arange(round(seconds * RATE)))


def write(path: Path | str, frequency: float = 50.02, seconds: float = 2) -> str:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(np.rint(tone(frequency, seconds) * 2**15).astype("<i2").tobytes())
    return str(path)


def expect(rows: rtfreq.Track, frequency: float = 50.02, error: float = 1e-4) -> None:
    assert np.isfinite(rows.frequency).mean() > 0.8, rows
    assert abs(np.nanmedian(rows.frequency) - frequency) < error, rows


def method(name: str) -> None:
    """From a WAV file to a CSV log."""
    frequency, error = TONES[name]
    assert main(["track", write("a.wav", frequency, 20 if name == "hum" else 2), "--method", name, "-o", "a.csv"]) == 0
    expect(rtfreq.read("a.csv"), frequency, error)


def library() -> None:
    async def gathered() -> list[rtfreq.Track]:
        return [part async for part in rtfreq.astream(io.BytesIO(Path(write("a.wav")).read_bytes()), "grid")]

    parts: list[rtfreq.Track] = []
    blocks = iter(np.split(tone(49.0, 3).astype(np.float32), 30))
    rtfreq.run(blocks, "grid", [parts.append, "events:events.csv"], rate=RATE, nominal=50)
    expect(rtfreq.Track.concat(parts), 49.0)
    assert rtfreq.read_events("events.csv")[0].kind == "under_frequency"
    expect(rtfreq.Track.concat(asyncio.run(gathered())))


def media() -> None:
    import av

    with av.open(write("a.wav")) as source, av.open("a.flac", "w") as flac:
        sound: Any = flac.add_stream("flac", RATE, layout="mono")
        for frame in [*source.decode(audio=0), None]:
            flac.mux(sound.encode(frame))
    expect(rtfreq.Track.concat(rtfreq.stream("a.flac", "grid")))


def doctor() -> None:
    with contextlib.redirect_stdout(io.StringIO()) as report:
        assert main(["doctor", "mic:no such card"]) == 0
    assert platform.python_version() in report.getvalue()
    assert "cannot be imported" not in report.getvalue(), report.getvalue()


def quotes() -> None:
    write("a b.wav")
    subprocess.run(f"{sys.executable} -m rtfreq grid 'a b.wav' -o 'grid-%F.csv'", shell=True, check=True)  # cmd.exe
    expect(rtfreq.read("grid-*.csv"))


def two_drives() -> None:
    with tempfile.TemporaryDirectory(dir="Z:/tmp") as other:
        inputs = [write(Path(other, "a.wav")), write(Path("b.wav").absolute())]
        assert main(["batch", *inputs, "--method", "grid", "--out-dir", "out", "--jobs", "1"]) == 0
    for name in ("out/Z/a.csv", "out/C/b.csv"):
        expect(rtfreq.read(name))


def locked_log() -> None:
    def blocks() -> Any:
        yield from np.split(tone(50.02).astype(np.float32), 2)
        second.append(subprocess.run([*RTFREQ, "grid", write("a.wav"), "-o", "a.csv"], capture_output=True, text=True))

    second: list[subprocess.CompletedProcess[str]] = []
    rtfreq.run(blocks(), "grid", ["a.csv"], rate=RATE, nominal=50)
    assert "another run" in second[0].stderr, second
    expect(rtfreq.read("a.csv"))


def open_target() -> None:
    """What cannot take the place of a file that another program holds is kept beside it."""
    with Path("a.PitchTier").open("w"):
        main(["grid", write("a.wav"), "-o", "a.PitchTier"])
    assert any("points: size" in path.read_text() for path in Path().glob("*.PitchTier"))


def closed_pipe() -> None:
    command = [*RTFREQ, "grid", write("a.wav", seconds=60)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        assert run.stdout and run.stderr and run.stdout.readline().startswith("time,")
        run.stdout.close()
        said = run.stderr.read()
    assert run.returncode == 0, said


def microphone() -> None:
    """It needs an idle machine."""
    assert main(["pitch", "--duration", "3", "-o", "a.csv", "-o", "events:events.csv"]) == 0
    assert not rtfreq.read_events("events.csv"), "samples were lost"
    assert np.ptp(rtfreq.read("a.csv").utc) > np.timedelta64(2800, "ms")


def dependencies() -> None:
    """The tests that use each dependency and extra. This check alone needs the extra `test`."""
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *USING_DEPENDENCIES]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 0


CHECKS: dict[str, Callable[[], None]] = {name: functools.partial(method, name) for name in TONES} | {
    check.__name__: check
    for check in (
        *(library, media, doctor, dependencies),
        *(quotes, two_drives, locked_log, open_target, closed_pipe, microphone),
    )
}


def run(names: list[str]) -> int:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "av"))
    print(f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}, {libraries}")
    failed = 0
    for name in names:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
            try:
                with contextlib.redirect_stderr(io.StringIO()) as said:
                    CHECKS[name]()
                print(f"ok      {name}", flush=True)
            except Exception:
                failed += 1
                print(f"FAILED  {name}\n{said.getvalue()}{traceback.format_exc()}", flush=True)
    print(f"{len(names) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
