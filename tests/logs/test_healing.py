"""The ordinary events of a server's life: a full disk, logrotate, a careless `rm`, a replay run twice."""

import contextlib
import csv
import errno
import os
import re
import resource
import subprocess
import sys
import threading
import time
import types
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtfreq
from rtfreq._core.reports import Event, Status
from rtfreq._core.timeline import ClockFix
from rtfreq._logs import logfile
from rtfreq._logs.files import replacing
from rtfreq._pipeline import patient_recorder
from rtfreq._pipeline.outlet import SinkOutlet
from rtfreq._pipeline.troubles import Troubles
from rtfreq._sinks import lines
from rtfreq._sinks.destinations import parse_destination
from rtfreq._sources import recording
from rtfreq._sources.base import SourceInfo
from tests.outputs.scraper import scrape
from tests.support.commands import line_count, started
from tests.support.made_up import rows, run_of
from tests.support.system import program, wait_until

NOON = np.datetime64("2026-03-01T12:00:00", "us")
TONE = np.cos(2 * np.pi * 1000.5 * np.arange(80000) / 8000).astype(np.float32)[:, None]


def dated(start, count):
    """Rows a second apart."""
    track = rows(np.full(count, 50.0), start=start, hop=1.0)
    return rtfreq.Track(track.to_dict() | {"utc": NOON + (track.time * 1e6).astype("m8[us]")})


def open_log(destination, live=True):
    return parse_destination(str(destination)).open(run_of("hum", dated(0, 1), live=live, appends=live))


@contextlib.contextmanager
def size_limit(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_monitor_waits_out_a_full_disk_and_says_so_everywhere(tmp_path):
    log, events = tmp_path / "log, a.csv", tmp_path / "events.csv"
    flags = ("--format", "f32le", "--rate", 8000, "-o", log, "-o", f"events:{events}", "-o", "prometheus://127.0.0.1:0")
    with started("track", "-", *flags, stdin=subprocess.PIPE) as process:

        def send(samples):
            process.stdin.buffer.write(samples.tobytes())
            process.stdin.flush()

        url = next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
        send(TONE[:8000])
        wait_until(lambda: line_count(log) > 50, 300)
        limits = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (log.stat().st_size + 5000, limits[1]))
        send(TONE[8000:])
        wait_until(lambda: scrape(url)("output_failing", destination=str(log)) == [1] and line_count(events) == 2)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, limits)
        wait_until(lambda: scrape(url)("output_failing") == [0] and line_count(events) == 3)
        messages = process.communicate()[1]
    assert process.returncode == 0, messages
    assert (messages.count("File too large"), messages.count("being written again")) == (1, 1)
    np.testing.assert_allclose(rtfreq.read(log).time, rtfreq.track(TONE, 8000).time, atol=1e-9)
    assert [(row["kind"], row["state"], row["value"], row["unit"]) for row in csv.DictReader(events.open())] == [
        ("output_failure", "raised", "", f"rows for {log}"),
        ("output_failure", "ended", "0.0", f"rows for {log}"),
    ]


@pytest.mark.parametrize("recovers", [True, False])
def test_what_cannot_wait_is_counted(tmp_path, monkeypatch, recovers):
    monkeypatch.setattr(lines, "MOST_WAITING_BYTES", 4000)
    sink = open_log(tmp_path / "log.csv")
    with size_limit(1000), contextlib.nullcontext() if recovers else pytest.raises(rtfreq.OutputError, match="limit"):
        for start in range(0, 300, 10):
            sink.write(dated(start, 10))
        if not recovers:
            sink.close()
    sink.close()
    kept = rtfreq.read(tmp_path / "log.csv").time
    assert len(kept) > (100 if recovers else 15)
    assert np.array_equal(kept, np.arange(300 - sink.dropped))


def test_a_recording_waits_too_and_what_it_loses_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(recording, "MOST_WAITING_BYTES", 60_000)
    recorder = recording.Recorder(tmp_path / "take.wav", SourceInfo("card", 8000, ("0",), live=True))
    with size_limit(50_000):
        for block in np.split(TONE[:48000], 12):
            recorder.write([ClockFix(0), block])
    assert "size limit" in recorder.trouble
    recorder.idle()
    recorder.write([TONE[48000:]])
    recorder.close()
    assert (recorder.trouble, recorder.dropped) == ("", 20000)
    assert np.array_equal(soundfile.read(recorder.path, dtype="f4")[0], np.delete(TONE, np.s_[28000:48000]))
    times = rtfreq.Track.concat(rtfreq.stream(recorder.path)).time
    assert times[-1] > 9.9
    assert not np.any((times > 3.5) & (times < 6))


@pytest.mark.parametrize("mode", ["create", "nocreate", "copytruncate"])
def test_logrotate_leaves_whole_logs_while_rows_keep_coming(tmp_path, mode):
    log, config, done = tmp_path / "log.csv", tmp_path / "rules", threading.Event()
    config.write_text(f'"{log}" {{\n rotate 9\n {mode}\n}}\n')
    config.chmod(0o644)
    sink, written = open_log(log), []

    def write():
        while not done.wait(0.002):
            sink.write(dated(len(written), 1))
            written.append(len(written))

    with contextlib.closing(sink), contextlib.ExitStack() as stack:
        (writer := threading.Thread(target=write)).start()
        stack.callback(writer.join)
        stack.callback(done.set)
        for _ in range(3):
            wait_until(lambda: line_count(log) > 10)
            subprocess.run([program("logrotate"), "--force", "--state", tmp_path / "state", config], check=True)
        wait_until(lambda: line_count(log) > 10)
    parts = [tmp_path / f"log.csv{suffix}" for suffix in (".3", ".2", ".1", "")]
    assert all(part.read_text().startswith("time,") and part.read_text().count("time,") == 1 for part in parts)
    times = [rtfreq.read(part).time for part in parts]
    assert all(np.all(np.diff(part) == 1) for part in times)
    assert times[-1][-1] == written[-1]
    if mode != "copytruncate":  # where logrotate itself discards what comes between its copying and its truncating
        assert np.concatenate(times).tolist() == written


@pytest.mark.parametrize(
    "mishap", ["rm -r logs", "mv logs/log.csv elsewhere", ": > logs/log.csv", "echo > logs/log.csv"]
)
def test_a_quiet_log_is_made_again_with_its_header(tmp_path, mishap):
    log = tmp_path / "logs/log.csv"
    outlet = SinkOutlet("events", open_log(f"events:{log}"))
    header = log.read_text()
    subprocess.run(mishap, shell=True, cwd=tmp_path, check=True)
    wait_until(lambda: log.exists() and log.read_text() == header)
    outlet.put(Event("gap", 1.0), bool)
    outlet.end()
    outlet.join(bool)
    assert log.read_text() == header + "gap,raised,,1.0,,,,\n"


def test_a_truncation_just_before_a_write_keeps_the_header_first(tmp_path, monkeypatch):
    sink, write = open_log(log := tmp_path / "log.csv"), os.write

    def truncate_and_write(descriptor, data):
        monkeypatch.undo()
        os.truncate(log, 0)
        return write(descriptor, data)

    sink.write(dated(0, 2))
    monkeypatch.setattr(os, "write", truncate_and_write)
    sink.write(dated(2, 2))
    sink.close()
    assert rtfreq.read(log).time.tolist() == [2, 3]


@pytest.mark.parametrize("name", ["%F.csv", "%F.jsonl", "%F.lp", "events:%F.csv", "once.csv?append=true"])
def test_a_replay_adds_only_what_the_log_lacks(tmp_path, monkeypatch, caplog, name):
    def replay(folder, *spans):
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        for start, count in spans:
            with contextlib.closing(open_log(name, live=False)) as sink:
                sink.write(track := dated(start, count))
                for seconds, utc in zip(track.time, track.utc, strict=True):
                    sink.event(Event("gap", seconds, utc=utc))
        return {path.name: sorted(path.read_text().splitlines()) for path in Path().iterdir()}

    midnight = 43200
    once = replay("once", (midnight - 20, 10), (midnight - 10, 30))
    assert not caplog.records
    assert replay("twice", (midnight - 5, 10), (midnight - 20, 40), (midnight - 20, 40)) == once
    assert "already, so they were left out" in caplog.text


def test_a_dated_file_replayed_twice_is_logged_once_and_an_undated_one_warns(cli, tmp_path):
    for name, has_utc in (("dated", True), ("undated", False)):
        recorder = recording.Recorder(tmp_path / f"{name}.wav", SourceInfo("card", 8000, ("0",), has_utc=has_utc))
        recorder.write([ClockFix(0, int(NOON.astype(int)) * 1000), TONE[:8000]])
        recorder.close()
    log, command = tmp_path / "2026.csv", ("track", "dated.wav", "-o", "%Y.csv")
    assert "warning" not in cli(*command).stderr
    first = log.read_text()
    assert f"holds {line_count(log) - 1} of these rows already" in cli(*command).stderr
    assert log.read_text() == first
    log.rename("moved")
    assert "warning" not in cli(*command).stderr
    assert log.read_text() == first
    assert ["doubled" in cli("track", "undated.wav", "-o", "u%Y.csv").stderr for _ in range(2)] == [False, True]


def test_the_newest_rows_reach_the_disk_also_when_no_more_come(tmp_path, monkeypatch):
    sink, synced = open_log(tmp_path / "log.csv"), []
    monkeypatch.setattr(os, "fsync", synced.append)
    sink.write(dated(0, 1))
    later = time.monotonic() + 6
    monkeypatch.setattr(logfile, "time", types.SimpleNamespace(monotonic=lambda: later))
    sink.idle(), sink.idle(), sink.close()
    assert len(synced) == 1


# What Windows does is acted out here. `make platforms` has the checks under Wine.


def test_a_file_that_another_program_holds_open_leaves_the_new_one_beside_it(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (target := tmp_path / "take.mid").write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(rtfreq.OutputError, match=r"the new one is .*take-2\.mid"), replacing(target) as temporary:
        temporary.write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"take.mid": "old", "take-2.mid": "new"}


def test_windows_says_einval_for_a_closed_pipe(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with contextlib.closing(open_log(f"csv:{os.devnull}")) as sink, monkeypatch.context() as patch:
        patch.setattr(logfile, "sys", types.SimpleNamespace(platform="win32"))
        patch.setattr(os, "write", refuse)
        with pytest.raises(logfile.ReaderLeft):
            sink.write(dated(0, 1))


def test_windows_locks_a_byte_that_no_reader_wants(tmp_path, monkeypatch):
    locked = []

    def locking(descriptor, _mode, _count):
        if (place := os.lseek(descriptor, 0, os.SEEK_CUR)) in locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        locked.append(place)

    monkeypatch.setattr(logfile, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=locking, LK_NBLCK=2))
    with contextlib.closing(open_log(tmp_path / "log.csv")), pytest.raises(rtfreq.OutputError, match="another run"):
        open_log(tmp_path / "log.csv")
    assert locked[0] > 10**12


FILES = ["a.csv", "%Y/a.csv", "a.jsonl", "a.lp", "a.txt", "notes:n.csv", "events:e.csv", "a.mid", "a.PitchTier"]


@pytest.mark.parametrize("fault", ["no bytes", "no new files"])
def test_a_live_run_that_starts_on_a_full_disk_loses_nothing(tmp_path, monkeypatch, fault):
    def run(folder, full):
        def blocks():
            yield from np.split(TONE[:16000], 20)
            wait_until(lambda: parts and len(rtfreq.Track.concat(parts)) > 100)  # the healthy output goes on
            full.close()

        monkeypatch.chdir(folder)
        parts = []
        with full:
            rtfreq.run(blocks(), "aml", [*FILES, parts.append], rate=8000, record="take.wav")
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.*")}
        return files, rtfreq.Track.concat(parts).events

    def refuse(path, flags, *more, os_open=os.open, **keywords):
        if flags & os.O_WRONLY or flags & os.O_RDWR:
            raise OSError(errno.ENOSPC, "No space left on device")
        return os_open(path, flags, *more, **keywords)

    for name in ("roomy", "full"):
        (tmp_path / name).mkdir()
    expected, _ = run(tmp_path / "roomy", full := contextlib.ExitStack())
    if fault == "no bytes":
        full.enter_context(size_limit(0))
    else:
        full.enter_context(monkeypatch.context()).setattr(os, "open", refuse)
    found, events = run(tmp_path / "full", full)
    assert found.keys() == expected.keys()
    assert all(
        found[name] == expected[name] for name in found.keys() - {"e.csv", "a.lp", "take.wav", "take.wav.timing"}
    )
    assert found["a.lp"].count(b"rtfreq,") == expected["a.lp"].count(b"rtfreq,")
    assert np.array_equal(soundfile.read("take.wav", dtype="f4")[0], TONE[:16000, 0])
    for told in (events, rtfreq.read_events("e.csv")):
        assert {"rows for a.csv", "samples for take.wav"} <= {event.unit for event in told}
        assert {event.value for event in told if event.state == "ended"} == {0}


def test_a_disk_that_stays_full_fails_only_its_own_outputs(tmp_path, caplog):
    parts = []
    with size_limit(0), pytest.raises(rtfreq.OutputError, match="size limit"):
        rtfreq.run(iter([TONE[:8000]]), "aml", [tmp_path / "a.csv", parts.append], rate=8000, record=tmp_path / "a.wav")
    assert f"a.csv could not take up to {len(rtfreq.Track.concat(parts))} rows" in caplog.text
    assert "a.wav could not take up to 8000 samples" in caplog.text


def test_what_a_recording_cannot_hold_until_it_starts_is_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(patient_recorder, "MOST_WAITING_BYTES", 60_000)
    monkeypatch.setattr(patient_recorder, "RETRY_SECONDS", 0)
    with size_limit(0):
        recorder = patient_recorder.PatientRecorder(tmp_path / "take.wav", SourceInfo("card", 8000, ("0",), live=True))
        recorder.write(np.split(TONE[:48000], 12))
    recorder.idle()
    recorder.write([TONE[48000:]])
    recorder.close()
    assert (recorder.trouble, recorder.dropped) == ("", 32000)
    assert np.array_equal(soundfile.read(recorder.path, dtype="f4")[0], np.delete(TONE, np.s_[16000:48000]))
    assert [(gap.start, gap.end) for gap in rtfreq.Track.concat(rtfreq.stream(recorder.path)).events][-1] == (2, 6)


@pytest.mark.parametrize("wrong", [{"outputs": ["file/a.csv"]}, {"record": "file/a.wav"}])
def test_a_wrong_path_still_fails_at_once(tmp_path, monkeypatch, wrong):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    blocks = iter([TONE])
    with size_limit(0), pytest.raises(rtfreq.OutputError, match="check the path"):
        rtfreq.run(blocks, "aml", rate=8000, **wrong)
    assert next(blocks) is TONE


def test_a_failure_from_before_the_first_row_is_dated_when_it_ends():
    outlet = types.SimpleNamespace(name="a.csv", trouble="full", dropped=0, counts="rows")
    troubles = Troubles([outlet])
    list(troubles.report(Status(time=0.0)))
    outlet.trouble, troubles.latest = "", dated(1, 3)
    ended = next(troubles.report(Status(time=3.5)))
    assert (ended.start, ended.end, ended.utc) == (0, 3.5, NOON)
