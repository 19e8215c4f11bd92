import contextlib
import io
import os
import struct
import subprocess
import threading

import numpy as np
import pytest
import soundfile

from rtfreq._sources.base import Idle
from rtfreq._sources.files import open_file
from rtfreq._sources.options import InputOptions
from tests.inputs.support import ffmpeg, read, tones, write_combined, write_record
from tests.support.system import program, run_rtfreq

PCM = np.rint(tones() * 32768).astype("<i2")


def header(size):
    return b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHIIHH4sI", 16, 1, 2, 8000, 32000, 4, 16, b"data", size)


@contextlib.contextmanager
def piped(data, piece=4093, hold=False):
    """The path of a pipe that gives `data` in awkward pieces and, with `hold`, then stays open."""
    reading, writing = os.pipe()
    done = threading.Event()

    def feed():
        with os.fdopen(writing, "wb", buffering=0) as pipe, contextlib.suppress(BrokenPipeError):
            for at in range(0, len(data), piece):
                pipe.write(data[at : at + piece])
            done.wait(None if hold else 0)

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        yield f"/dev/fd/{reading}"
    finally:
        done.set()
        os.close(reading)
        feeder.join()


@pytest.mark.parametrize("size", [0, 400, 32000, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_a_header_of_any_length(size, caplog):
    with piped(header(size) + PCM.tobytes() + (b"LIST\4\0\0\0INFO" if size == 32000 else b""), piece=37) as path:
        found = read(path)
    np.testing.assert_array_equal(found.samples, PCM / 32768)
    assert found.info.live
    assert not caplog.text


@pytest.mark.parametrize("form", ["wav", "raw", "table", "flac"])
def test_samples_come_before_the_end_and_waiting_is_idle(form):
    flac, noise = io.BytesIO(), np.random.default_rng(0).uniform(-1, 1, (80000, 2))
    soundfile.write(flac, noise, 8000, format="FLAC")
    data, options, expected = {
        "wav": (header(0) + PCM[:100].tobytes(), {}, 100),
        "raw": (PCM[:100].tobytes(), {"format": "s16le", "rate": 8000}, 200),
        "table": (b"0.5\n-0.5\n" * 200, {"rate": 400}, 400),
        "flac": (flac.getvalue(), {}, 30000),
    }[form]
    with piped(data, hold=True) as path, open_file(path, InputOptions(**options)) as source:
        items, count = iter(source), 0
        while count < expected:
            count += len(item) if isinstance(item := next(items), np.ndarray) else 0
        assert any(isinstance(item, Idle) for item in items)
    source._reader.join(30)
    assert not source._reader.is_alive()


def test_formats_that_need_the_whole_file(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones(seconds=10), 8000)
    ffmpeg("-i", tmp_path / "a.wav", tmp_path / "a.m4a", tmp_path / "a.mp3", "-c:a", "pcm_mulaw", tmp_path / "u.wav")
    np.save(tmp_path / "a.npy", np.column_stack([np.arange(8000) / 8000, tones()]))
    np.savetxt(tmp_path / "a.csv", np.load(tmp_path / "a.npy"))
    write_combined(write_record(tmp_path / "a.cfg", PCM, kind="BINARY"))
    for name in ("a.m4a", "a.mp3", "u.wav", "a.npy", "a.csv", "combined.cff"):
        expected = read(tmp_path / name).samples
        with piped((tmp_path / name).read_bytes()) as path:
            np.testing.assert_array_equal(read(path).samples[: len(expected)], expected)


@pytest.mark.parametrize("form", ["wav", "aiff", "au", "flac"])
def test_what_sox_writes_to_a_pipe(form, caplog):
    command = [program("sox"), "-D", *("-t", "s16", "-r", "8000", "-c", "2", "-"), "-t", form, "-"]
    with piped(subprocess.run(command, input=PCM.tobytes(), capture_output=True, check=True).stdout) as path:
        np.testing.assert_array_equal(read(path).samples, PCM / 32768)
    assert not caplog.text


def test_ffmpeg_into_the_command_line():
    command = [program("ffmpeg"), "-v", "error", "-f", "lavfi", "-i", "sine=50:d=0.5", "-f", "wav", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL) as producer:
        result = run_rtfreq("grid", "-", stdin=producer.stdout)
    rows = np.genfromtxt(io.StringIO(result.stdout), delimiter=",", names=True)
    assert len(rows) > 5, result.stderr
    np.testing.assert_allclose(rows["frequency"], 50, atol=0.001)
