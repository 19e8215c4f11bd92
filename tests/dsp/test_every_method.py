"""What the streaming core promises of all methods."""

import importlib
import pickle
import pkgutil

import numpy as np
import pytest

import rtfreq
from rtfreq._jit.state import State
from rtfreq._methods import METHODS
from rtfreq._methods.tone.sinusoid import dirichlet
from tests.support.streams import assert_same_rows


@pytest.mark.parametrize("method", METHODS)
def test_a_pickled_tracker_goes_on_with_the_same_rows(method):
    frequency, options = {"grid": (49.5, {}), "hum": (100.02, {"window": 2})}.get(method, (440, {}))
    samples = np.cos(2 * np.pi * frequency * np.arange(24000) / 4000) + np.random.default_rng(0).normal(0, 0.01, 24000)
    tracker = rtfreq.tracker(method, 4000, **options)
    tracker.process(samples[:12345])
    twin = pickle.loads(pickle.dumps(tracker))
    ours, theirs = (rtfreq.Track.concat([each.process(samples[12345:]), each.flush()]) for each in (tracker, twin))
    assert np.isfinite(ours.frequency).any()
    assert_same_rows(theirs, ours)
    assert repr(theirs.events) == repr(ours.events)


def test_python_never_jumps_to_a_missing_entry():
    found = []
    for module in pkgutil.walk_packages(rtfreq.__path__, "rtfreq."):
        if module.name.split(".")[1] in ("_dsp", "_methods", "_logs"):
            members = list(vars(importlib.import_module(module.name)).values())
            found += members + [
                m for c in members if isinstance(c, type) and issubclass(c, State) for m in vars(c).values()
            ]
    entryless = [f for f in found if getattr(f, "targetoptions", {}).get("no_cpython_wrapper")]
    assert len(entryless) > 100
    assert all("__call__" in vars(type(f)) or "__call__" in vars(type(f).__base__) for f in entryless)
    angles = 0.5 * (np.arange(8) - 3.5)
    assert dirichlet(8, 0.5) == pytest.approx((np.cos(angles).sum(), np.cos(2 * angles).sum()))
