import contextlib
import csv
import os
import signal
import subprocess
import sys

import psutil
import pytest

import rtfreq
from tests.support.commands import started, write_tone
from tests.support.system import free_port, wait_until


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def outputs(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.csv")}


def test_an_archive_is_mirrored_summarised_and_resumed(cli, tmp_path):
    archive, out = tmp_path / "in", tmp_path / "in" / "out %d"
    tones = {"a.wav": 500, "a.flac": 600, "день 1/b.wav": 700, "=1+1.wav": 800, "summary.wav": 900}
    for name, frequency in tones.items():
        write_tone(archive / name, frequency, subtype="PCM_16")
    (archive / "bad.wav").write_bytes(b"RIFF\0\0\0\0WAVEnonsense")
    (archive / "notes.md").write_text("not a recording")

    def run(*flags):
        result = cli("batch", archive, "--method", "aml", "--out-dir", out, *flags)
        return result, [row["status"] for row in summary(out).values()]

    result, statuses = run()
    assert (result.returncode, "bad.wav failed" in result.stderr) == (1, True)
    assert sorted(statuses) == ["done"] * 5 + ["failed"]
    expected = {"a.wav.csv", "a.flac.csv", "день 1/b.csv", "=1+1.csv", "summary.wav.csv", "summary.csv"}
    assert set(outputs(out)) == expected
    assert float(summary(out)["'=1+1.wav"]["mean_frequency"]) == pytest.approx(800, abs=0.01)
    assert rtfreq.read(out / "день 1/b.csv").frequency[0] == pytest.approx(700, abs=0.1)

    (archive / "bad.wav").unlink()
    result, statuses = run()
    assert (result.returncode, statuses) == (0, ["skipped"] * 5)
    assert float(summary(out)["a.flac"]["mean_frequency"]) == pytest.approx(600, abs=0.01)

    write_tone(archive / "a.wav", 550)
    (out / "a.flac.csv").unlink()
    assert run("--jobs", 1)[1].count("done") == 2
    assert run("--hop", 0.1, "--jobs", 1)[1] == ["done"] * 5


def test_a_pattern_picks_files_and_an_out_dir_that_holds_them_is_refused(cli, tmp_path):
    write_tone(tmp_path / "in/x/a.wav")
    write_tone(tmp_path / "in/x/b.flac", subtype="PCM_16")
    assert cli("batch", "in/**/*.wav", "--out-dir", "out", "--out-format", "jsonl").returncode == 0
    assert summary(tmp_path / "out").keys() == {"x/a.wav"}
    assert len(rtfreq.read(tmp_path / "out/x/a.jsonl")) > 10
    assert cli("batch", "in", "--out-dir", "in").returncode == 2
    assert "no recording" in cli("batch", "in/*.ogg", "--out-dir", "out").stderr


def test_a_local_worker_that_dies_fails_its_own_file_alone(tmp_path):
    archive = tmp_path / "in"
    write_tone(archive / "b.wav")
    os.mkfifo(archive / "a.wav")  # holds the first worker until it is killed
    with started("batch", archive / "*.wav", "--out-dir", tmp_path / "out", "--jobs", 1) as process:
        with (archive / "a.wav").open("wb"):
            [worker] = [
                child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())
            ]
            worker.kill()
        assert process.wait(120) == 1
    assert [row["status"] for row in summary(tmp_path / "out").values()] == ["failed", "done"]


def test_a_cluster_that_loses_a_worker_gives_the_same_output(cli, tmp_path):
    for number in range(40):
        write_tone(tmp_path / f"in/{number % 3}/{number}.wav", 500 + number, seconds=20)
    flags = ("batch", tmp_path / "in", "--method", "aml", "--hop", 0.002)
    assert cli(*flags, "--out-dir", "local").returncode == 0

    port, out = free_port(), tmp_path / "cluster"
    address = f"tcp://127.0.0.1:{port}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")

    def dask(*arguments):
        return started(*arguments, *loopback, command=[sys.executable, "-m", "dask"], **quiet)

    with contextlib.ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", port))
        workers = [stack.enter_context(dask("worker", address, "--nthreads", 1, "--no-nanny")) for _ in range(2)]
        from distributed import Client

        with Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        process = stack.enter_context(started(*flags, "--out-dir", out, "--scheduler", address))

        def frozen_mid_file():
            workers[0].send_signal(signal.SIGSTOP)
            if any("partial-" in file.path for file in psutil.Process(workers[0].pid).open_files()):
                return True
            workers[0].send_signal(signal.SIGCONT)
            assert process.poll() is None, process.stderr.read()
            return False

        wait_until(frozen_mid_file, 120)
        workers[0].kill()
        assert process.wait(180) == 0, process.stderr.read()
    assert outputs(out) == outputs(tmp_path / "local")
    assert not list(out.rglob("partial-*"))
