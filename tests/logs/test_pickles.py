"""Pickles and copies keep everything, and what a release pickled loads.

Each release wrote its folder in stored/: a dictionary of what it could pickle with each protocol, and some trackers.
The tracks are `grid`'s for a tone of 49.5 Hz, and the first rows of 2833918/pitch.csv. Never write them again.
"""

import copy
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rtfreq
from tests.support.streams import assert_same_rows

STORED = Path(__file__).with_name("stored")
UTC = np.datetime64("2026-12-19T22:19:08.847822")
GAP = rtfreq.Event("gap", 1.496, 3.146, None, 1650.0, "samples", True, UTC)
NOTE = rtfreq.Note(0.0, 0.5, "A4", 440.0, 0.0, -6.020599913279624, 69)
MATCH = rtfreq.Match("log.csv", 5400.25, UTC, 0.001, 0.99)
PROTOCOLS = range(pickle.HIGHEST_PROTOCOL + 1)


class Labelled(rtfreq.Track):
    label = ""


def handed_out():
    """Every kind of track, each with an alarm."""
    samples, parts = np.cos(2 * np.pi * 49.5 * np.arange(2000) / 1000), []
    tracker = rtfreq.tracker("grid", 1000, nominal=50)
    rtfreq.run([samples], "grid", [parts.append], rate=1000, nominal=50)
    return [
        tracker.process(samples),
        tracker.flush(),
        rtfreq.track(samples, 1000, "grid", nominal=50),
        next(rtfreq.stream([samples], "grid", rate=1000, nominal=50)),
        parts[0],
    ]


@pytest.mark.parametrize("way", [copy.copy, copy.deepcopy, *PROTOCOLS])
def test_every_kind_of_track_keeps_its_rows_and_events(way):
    for track in handed_out():
        twin = way(track) if callable(way) else pickle.loads(pickle.dumps(track, way))
        assert_same_rows(twin, track)
        assert twin.events[0].kind == "under_frequency"
        assert twin.events == track.events


def test_a_users_subclass_stays_itself():
    track = Labelled({"time": [0.0]}, [GAP])
    track.label = "take 1"
    twin = copy.deepcopy(track)
    assert (type(twin), twin.label, twin.events) == (Labelled, "take 1", (GAP,))


def test_new_pickles_name_only_public_paths():
    errors = [getattr(rtfreq, name)("why") for name in rtfreq.__all__ if name.endswith("Error")]
    pickled = pickle.dumps([*handed_out(), GAP, NOTE, MATCH, *errors], 2)
    named = {name for code, name, _ in pickletools.genops(pickled) if code.name == "GLOBAL" and "rtfreq" in name}
    assert {"rtfreq Track", "rtfreq Event", "rtfreq Note", "rtfreq Match"} < named
    assert named <= {f"rtfreq {name}" for name in rtfreq.__all__}


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
@pytest.mark.parametrize("release", ["2833918", "4a27498"])
def test_what_a_release_pickled_loads(release, protocol):
    things = pickle.loads((STORED / release / f"protocol-{protocol}.pickle").read_bytes())
    assert things.pop("event") == GAP
    assert repr(things.pop("error")) == repr(rtfreq.InputError("too short"))
    if release == "4a27498":
        assert repr([things.pop("note"), things.pop("match")]) == repr([NOTE, MATCH])
    if protocol:  # with protocol 0, neither release could pickle a plain track
        assert_same_rows(things.pop("read"), rtfreq.read(STORED / "2833918/pitch.csv")[:3])
        assert (len(things["empty"]), things.pop("empty").events) == (0, ())
        assert list(things) == ["track", "process", "part"]
    for name, track in things.items():
        assert type(track) is rtfreq.Track
        np.testing.assert_allclose(track.time[:3], [0.08, 0.1, 0.12])
        np.testing.assert_allclose(track.frequency, 49.5, atol=1e-3)
        has_events = release == "4a27498" and name != "process"
        assert [event.state for event in track.events] == ["raised", "ended"] * has_events


def test_an_old_pickle_loads_where_rtfreq_is_yet_to_be_imported():
    program = "import pickle, sys; print(len(pickle.load(sys.stdin.buffer)['read']))"
    pickled = (STORED / "2833918/protocol-4.pickle").read_bytes()
    assert subprocess.check_output([sys.executable, "-c", program], input=pickled).strip() == b"3"


@pytest.mark.parametrize("method", ["aml", "kernel", "grid"])
@pytest.mark.parametrize("release", ["2833918", "4a27498"])
def test_a_releases_tracker_says_that_it_is_good_for_one_version(release, method):
    with pytest.raises(rtfreq.Error, match="one version"):
        pickle.loads((STORED / release / f"tracker-{method}.pickle").read_bytes())


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
def test_another_version_refuses_a_tracker_before_it_looks_for_its_classes(monkeypatch, protocol):
    pickled = pickle.dumps(rtfreq.tracker("aml", 8000), protocol)
    assert pickle.loads(pickled).rate == 8000
    version = rtfreq.__version__
    monkeypatch.setattr(rtfreq, "__version__", "9.0.0")
    with pytest.raises(rtfreq.InputError, match=f"pickled by rtfreq {version}, .* one version"):
        pickle.loads(pickled.replace(b"AmlTracker", b"OldTracker"))
