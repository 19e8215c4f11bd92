"""What an earlier release stored opens whole, and its logs go on.

Each release wrote its folder in stored/: `rtfreq run grid.toml` on a made-up tone of 49.5 Hz while the sound server
was restarted, and then `pitch` (40 to 200 Hz) and `aml` on its recording. For 4a27498 the tone has dips and a swell,
one output was a full device, and there are logs of three phases and of a disturbed line. Never write them again.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rtfreq
from tests.support.commands import line_count, started
from tests.support.system import wait_until

FIRST, SECOND = (Path(__file__).with_name("stored") / release for release in ("2833918", "4a27498"))
each_release = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda folder: folder.name)


@pytest.fixture
def stored(tmp_path, release):
    return shutil.copytree(release, tmp_path, dirs_exist_ok=True)


def records(path):
    lines = path.read_text().splitlines()
    return list(csv.DictReader(lines) if path.suffix == ".csv" else map(json.loads, lines))


def number(cell):
    return np.nan if cell in ("", None) else float(cell)


@pytest.mark.parametrize("name", ["grid.csv", "grid.jsonl", "pitch.csv", "aml.csv"])
def test_a_track_log_opens_whole(name):
    rows = rtfreq.read(FIRST / name)
    assert len(rows) == line_count(FIRST / name) - name.endswith(".csv")
    np.testing.assert_allclose(rows.frequency, 49.5, atol=0.01)
    assert rows.utc[0].astype("M8[s]") == np.datetime64("2026-12-19T22:19:07")


@pytest.mark.parametrize("name", ["grid.csv", "grid.jsonl", "pitch.csv", "aml.csv", "three-phase.csv"])
def test_blank_rows_and_optional_columns_open_whole(name):
    rows, written = rtfreq.read(SECOND / name), records(SECOND / name)
    assert rows.columns == tuple(written[0])
    for column in rows.columns:
        cells = [record[column] for record in written]
        if column == "utc":
            assert [f"{instant}Z" for instant in rows.utc] == cells
        else:
            np.testing.assert_array_equal(rows[column], cells if column == "note" else list(map(number, cells)))


@pytest.mark.parametrize("name", ["events.csv", "events.jsonl"])
def test_an_event_log_opens_whole(name):
    events = rtfreq.read_events(FIRST / name)
    assert len(events) == 6
    assert (events[2].kind, events[2].start, events[2].end, events[2].value) == ("gap", 1.496, 3.146, 1650)


@pytest.mark.parametrize("name", ["events.csv", "events.jsonl", "three-phase-events.csv", "disturbed-events.csv"])
def test_the_later_kinds_of_event_open_whole(name):
    for event, record in zip(rtfreq.read_events(SECOND / name), records(SECOND / name), strict=True):
        assert (event.kind, event.state, event.unit) == (record["kind"], record["state"], record["unit"] or "")
        for field in ("start", "end", "value", "channel"):
            np.testing.assert_equal(number(getattr(event, field)), number(record[field]))


def test_the_recording_replays_with_its_gap_and_clock_to_the_logged_rows():
    logged, rows = rtfreq.read(FIRST / "grid.csv"), rtfreq.Track.concat(rtfreq.stream(FIRST / "take.wav", "grid"))
    assert not np.any((rows.time > 1.496) & (rows.time < 3.146))
    same = rows[np.isin(rows.utc, logged.utc)]
    for name in ("time", "frequency", "amplitude", "phase"):
        np.testing.assert_allclose(same[name], logged[name], atol=1e-4, err_msg=name)


def test_the_later_recording_replays_with_its_gap_and_clock():
    logged, rows = rtfreq.read(SECOND / "grid.csv"), rtfreq.Track.concat(rtfreq.stream(SECOND / "take.wav", "grid"))
    assert ("gap", 5.272, 6.641) in [(event.kind, event.start, event.end) for event in rows.events]
    steady = logged[logged.confidence == 1]
    same = rows[np.isin(rows.utc, steady.utc)]
    for name in ("time", "frequency", "amplitude", "phase"):
        np.testing.assert_allclose(same[name], steady[name], atol=1e-4, err_msg=name)


@each_release
def test_the_config_runs_live_and_continues_every_log(release, stored, microphone):
    logs = ["grid.csv", "grid.jsonl", "grid.lp", "events.csv", "events.jsonl"]
    with started("run", "grid.toml", cwd=stored, env=microphone.environment) as process:
        # Silence is a loss of signal, and so an event.
        wait_until(lambda: all(line_count(stored / name) > line_count(release / name) for name in logs), 300)
        process.terminate()
        assert process.wait(60) == 0
    assert all((stored / name).read_bytes().startswith((release / name).read_bytes()) for name in (*logs, "take.wav"))
    assert all(len(rtfreq.read(stored / name)) > len(rtfreq.read(release / name)) for name in logs[:2])
    assert all(len(rtfreq.read_events(stored / name)) > len(records(release / name)) for name in logs[3:])


@each_release
@pytest.mark.parametrize(("method", "flags"), [("pitch", ["--fmin", 40, "--fmax", 200]), ("aml", [])])
def test_the_other_methods_continue_their_logs(release, stored, cli, method, flags):
    log = stored / f"{method}.csv"
    assert cli("track", "take.wav", "--method", method, *flags, "-o", f"{log}?append=true").returncode == 0
    assert log.read_bytes().startswith((release / log.name).read_bytes())
    assert len(np.unique(rtfreq.read(log).utc)) == line_count(log) - 1 > 400
