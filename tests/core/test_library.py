"""Events, and sources and outputs of one's own."""

import asyncio
import gzip
import io
import itertools
import os
import pickle
import queue
import signal
import threading
import time

import numpy as np
import pytest
import soundfile

import rtfreq
from rtfreq._core.reports import Status
from rtfreq._sinks.parts import Parts
from tests.support import made_up
from tests.support.commands import write_tone
from tests.support.streams import assert_same_rows
from tests.support.system import wait_until

RATE = 8000
LOW = (0.5 * np.cos(2 * np.pi * 49.2 * np.arange(3 * RATE) / RATE)).astype(np.float32)  # an alarm until the end
BLOCKS = np.split(LOW, 60)
GRID = {"method": "grid", "nominal": 50}


@pytest.fixture(scope="module")
def whole():
    return rtfreq.track(LOW, RATE, **GRID)


def encoded(kind="WAV"):
    soundfile.write(file := io.BytesIO(), LOW, RATE, "FLOAT" if kind == "WAV" else "PCM_16", format=kind)
    return file.getvalue()


def alarms(events):
    return [(event.kind, event.state, event.channel) for event in events if event.kind == "under_frequency"]


def one_buffer():
    buffer = np.empty(400, np.float32)
    for buffer[:] in BLOCKS:
        yield buffer


class OnlyRead:
    def __init__(self, data):
        self.read = io.BytesIO(data).read


def after_a_prefix():
    file = io.BytesIO(b"prefix" + encoded())
    file.read(6)
    return file


SOURCES = {
    "list": lambda: (BLOCKS, {"rate": RATE}),
    "array": lambda: (LOW, {"rate": RATE}),
    "one buffer": lambda: (one_buffer(), {"rate": RATE}),
    "uneven": lambda: (iter([[], LOW[:1], LOW[1:, None]]), {"rate": RATE}),
    "file": lambda: (after_a_prefix(), {}),
    "gzip": lambda: (gzip.open(io.BytesIO(gzip.compress(encoded()))), {}),  # noqa: SIM115
    "only read": lambda: (OnlyRead(encoded()), {}),
    "raw": lambda: (OnlyRead(LOW.tobytes()), {"rate": RATE, "format": "f32le"}),
}


async def gathered(source, **options):
    return [part async for part in rtfreq.astream(source, **options)]


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.parametrize("function", ["stream", "astream", "run"])
def test_every_source_gives_the_rows_and_events_of_the_array_in_parts_that_are_never_empty(whole, function, kind):
    source, options = SOURCES[kind]()
    if function == "run":
        rtfreq.run(source, outputs=(parts := []).append, **GRID, **options)
    elif function == "astream":
        parts = asyncio.run(gathered(source, **GRID, **options))
    else:
        parts = list(rtfreq.stream(source, **GRID, **options))
    assert all(len(part) for part in parts)
    assert_same_rows(rows := rtfreq.Track.concat(parts), whole)
    assert alarms(rows.events) == [("under_frequency", "raised", 0), ("under_frequency", "ended", 0)]
    assert not getattr(source, "closed", False)


def test_a_loop_that_reads_events_gets_the_last_one_and_the_channels_own_number():
    stereo = (np.stack([0 * block, block], axis=1) for block in BLOCKS)
    events = [event for part in rtfreq.stream(stereo, rate=RATE, channel=1, **GRID) for event in part.events]
    assert alarms(events) == [("under_frequency", "raised", 1), ("under_frequency", "ended", 1)]


@pytest.mark.parametrize("reads_events", [False, True])
def test_an_event_without_rows_comes_at_once_to_those_who_read_events_and_is_never_lost(reads_events):
    rows, gap = made_up.grid_rows([50.0]), rtfreq.Event("gap", 1.0)
    parts = Parts(made_up.run_of("grid", rows))
    (first,) = parts.add(rows)
    assert not (reads_events and first.events)
    during = [*parts.add(gap), *parts.add(Status())]
    (after,) = parts.add(rows)
    assert [(len(part), part.events) for part in during] == ([(0, (gap,))] if reads_events else [])
    assert len(pickle.loads(pickle.dumps(after)).events) == (0 if reads_events else 1)


def test_a_compressed_file_object_and_a_pipe_that_was_peeked_at_are_read(whole):
    flac = rtfreq.Track.concat(rtfreq.stream(io.BytesIO(encoded("FLAC")), **GRID))
    np.testing.assert_allclose(flac.frequency, whole.frequency, atol=1e-3)
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe:
        with os.fdopen(writing, "wb") as writer:
            writer.write(encoded()[:60000])
        assert pipe.peek(4)[:4] == b"RIFF"
        assert_same_rows(rtfreq.Track.concat(rtfreq.stream(pipe, **GRID))[:50], whole[:50])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rtfreq.stream(BLOCKS), "give rate="),
        (lambda: rtfreq.stream(np.zeros((9, 2)), rate=RATE), "frames or blocks"),
        (lambda: list(rtfreq.stream([1.0, 2.0], rate=RATE)), r"give \[samples\]"),
        (lambda: list(rtfreq.stream([b"ab"], rate=RATE)), "frombuffer"),
        (lambda: list(rtfreq.stream([LOW, np.zeros((9, 2))], rate=RATE, **GRID)), "2 channels in a stream of 1"),
        (lambda: list(rtfreq.stream(BLOCKS, rate=RATE, channels=2)), "have 1 channels"),
        (lambda: rtfreq.run(BLOCKS, rate=RATE), "needs outputs"),
        (lambda: rtfreq.run(BLOCKS, outputs=[gathered], rate=RATE), "astream"),
        (lambda: rtfreq.run(BLOCKS, outputs=[1], rate=RATE), "or a callable"),
        (lambda: rtfreq.run(BLOCKS, outputs=print, stop=True, rate=RATE), "Event"),
        (lambda: rtfreq.run(iter([]), outputs=print, rate=RATE, **GRID), "no samples"),
        (lambda: asyncio.run(gathered("missing.wav")), "cannot open"),
    ],
)
def test_wrong_sources_and_outputs_are_named(call, message):
    with pytest.raises(rtfreq.Error, match=message):
        call()


def test_no_output_replaces_the_file_that_an_object_reads(tmp_path):
    path = write_tone(tmp_path / "a.wav")
    with path.open("rb") as file, pytest.raises(rtfreq.OptionError, match="overwrite the input"):
        rtfreq.run(file, outputs=f"csv:{path}")


def test_a_failing_callable_ends_alone_and_is_raised_at_the_end(tmp_path, whole):
    def spoil(part):
        calls.append(part)
        part.frequency[:] = 0
        raise ZeroDivisionError

    calls = []
    with pytest.raises(rtfreq.OutputError, match=r"spoil\(\) raised ZeroDivisionError") as raised:
        rtfreq.run(BLOCKS, outputs=[spoil, tmp_path / "a.csv"], rate=RATE, **GRID)
    assert (len(calls), type(raised.value.__cause__)) == (1, ZeroDivisionError)
    np.testing.assert_allclose(rtfreq.read(tmp_path / "a.csv").frequency, whole.frequency, atol=1e-6)


def test_a_slow_callable_holds_up_no_other_and_loses_nothing(whole):
    def slow(part):
        wait_until(lambda: sum(map(len, quick)) == len(whole))
        late.append(part)

    quick, late = [], []
    rtfreq.run(iter(BLOCKS), outputs=[slow, quick.append], rate=RATE, **GRID)
    assert_same_rows(rtfreq.Track.concat(late), whole)


def test_a_source_that_fails_keeps_what_was_measured(tmp_path):
    def failing():
        yield from BLOCKS
        raise ConnectionError

    with pytest.raises(ConnectionError):
        rtfreq.run(failing(), outputs=tmp_path / "a.csv", rate=RATE, **GRID)
    assert rtfreq.read(tmp_path / "a.csv").time[-1] > 2.5


@pytest.mark.parametrize("sent", [0, 40])
@pytest.mark.parametrize("kind", ["iterator", "pipe"])
def test_another_thread_stops_a_run_that_is_waiting_for_samples(kind, sent):
    def stop_soon():
        wait_until(lambda: parts or not sent, 300)
        handlers.append(signal.getsignal(signal.SIGINT))
        stop.set()

    stop, parts, waiting, handlers = threading.Event(), [], queue.Queue(), [signal.getsignal(signal.SIGINT)]
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as pipe, os.fdopen(writing, "wb", 0) as writer:
        writer.write(encoded()[: 1600 * sent])  # just within a pipe's buffer
        for block in BLOCKS[:sent]:
            waiting.put(block)
        threading.Thread(target=stop_soon).start()
        source = pipe if kind == "pipe" else (waiting.get() for _ in itertools.count())
        rtfreq.run(source, outputs=parts.append, stop=stop, rate=RATE, **GRID)
    assert (bool(parts), handlers[1]) == (bool(sent), handlers[0])


def test_leaving_a_loop_closes_its_generator():
    blocks = one_buffer()
    for _ in rtfreq.stream(blocks, rate=RATE, **GRID):
        break
    assert next(blocks, None) is None


@pytest.mark.parametrize("asynchronous", [False, True])
def test_astream_leaves_the_loop_free_and_a_cancel_closes_the_source(asynchronous):
    closed, ticked = [], threading.Event()

    def blocking():
        try:
            for block in itertools.cycle(BLOCKS):
                ticked.clear()
                assert ticked.wait(60)  # only a loop that is running can end this
                yield block
        finally:
            closed.append(True)

    async def falling_silent():
        try:
            for block in BLOCKS:
                yield block
            await asyncio.Event().wait()
        finally:
            closed.append(True)

    async def consume():
        async for part in rtfreq.astream(falling_silent() if asynchronous else blocking(), rate=RATE, **GRID):
            parts.append(part)

    async def main():
        task, deadline = asyncio.create_task(consume()), time.monotonic() + 120
        while not task.done() and time.monotonic() < deadline:
            await asyncio.sleep(0.002)
            ticked.set()
            if parts and not task.cancelling():
                task.cancel()
        assert task.cancelled()
        assert closed == [True]

    parts = []
    asyncio.run(main())


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *(("pitch", name) for name in ("a.csv", "a.jsonl", "a.txt", "a.mid", "notes:a.csv", "a.csv?max_rate=5")),
        ("grid", "events:a.csv"),
    ],
)
def test_a_track_writes_the_file_that_a_run_does(tmp_path, monkeypatch, method, name):
    source = write_tone(tmp_path / "a.wav", {"pitch": 220, "grid": 49.2}[method], 2)
    monkeypatch.chdir(tmp_path)
    rtfreq.run(source, method, name)
    rtfreq.Track.concat(rtfreq.stream(source, method)).write(name.replace("a.", "b."))
    (written,) = tmp_path.glob("b.*")
    assert written.read_bytes() == written.with_stem("a").read_bytes()
    assert len(written.read_bytes()) > 40


def test_a_track_of_ones_own_is_written_or_refused_clearly(tmp_path):
    rows = rtfreq.Track({"time": [0.5, 1.0], "frequency": [440.0, np.nan]})
    for name, mark in (("a.svg", "<svg"), ("a.PitchTier", "size = 1"), ("a.lp", "frequency=440"), ("a.csv", "1,\n")):
        rows.write(tmp_path / name)
        assert mark in (tmp_path / name).read_text()
    for name in ("a.csv", "a.jsonl"):
        rtfreq.Track(rows.to_dict() | {"remark": ['a "5 µs", dip', ""]}).write(tmp_path / name)
        assert list(rtfreq.read(tmp_path / name)["remark"]) == ['a "5 µs", dip', ""]
    rows[:0].write(tmp_path / "a.csv")
    assert rtfreq.read(tmp_path / "a.csv").columns == rows.columns
    with pytest.raises(rtfreq.OptionError, match="no file"):
        rows.write("view://")
    with pytest.raises(rtfreq.OutputError, match="needs a frequency"):
        rtfreq.Track({"time": [1.0]}).write(tmp_path / "a.csv")


def test_a_warning_rewords_its_advice_and_leaves_the_name_of_the_file(tmp_path, caplog):
    soundfile.write(path := tmp_path / "mic--left-2 --hop 20us.wav", np.zeros(80), 8000)
    list(rtfreq.stream(path, window=0.1))
    assert f"{path} is too short" in caplog.text
    assert "try a shorter window" in caplog.text
