"""Sizes beyond real use are refused by the name of a limit, before the memory is taken."""

import contextlib
import tracemalloc

import numpy as np
import pytest

import rtfreq
from rtfreq._methods import METHODS
from rtfreq._methods.memory import make_engines

MIB = 2**20


@contextlib.contextmanager
def at_most(size):
    """NumPy reports what it asks for, whether or not the system has to find the pages."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("method", "rate", "channels", "options"),
    [
        ("pitch", 4e9, 1, {}),
        ("pitch", 1e7, 256, {}),
        ("pitch", 100, 300, {"fmin": 20, "hop": 1e-4}),
        ("grid", 400, 1024, {"report_rate": 400, "rocof_span": 60}),
        ("grid", 1e12, 1, {}),
        ("kernel", 8000, 1024, {"window": "auto", "components": 8}),
        *((method, 1e7, 1024, {}) for method in METHODS),
    ],
    ids=str,
)
def test_a_size_beyond_use_names_its_limit(method, rate, channels, options):
    with at_most(400 * MIB), pytest.raises(rtfreq.OptionError, match="the limit is"):
        rtfreq.tracker(method, rate, **options).process(np.zeros((8, channels)))


def test_a_system_with_less_memory_than_the_limit_is_named():
    with pytest.raises(rtfreq.OptionError, match="the system's limit"):
        make_engines(lambda: np.empty(2**58, np.uint8), 1)


def test_grid_makes_room_for_few_events_on_many_channels():
    samples = np.broadcast_to(np.cos(np.pi / 4 * np.arange(48000))[:, None], (48000, 128))
    tracker = rtfreq.tracker("grid", 400, nominal=50, report_rate=1, performance_class="P")
    rtfreq.track(samples[:100, 0], 400, "grid")
    with at_most(300 * MIB):
        rows = tracker.process(samples)
    assert len(rows) == 119 * 128
    np.testing.assert_allclose(rows.frequency, 50, atol=0.01)


def test_three_phases_at_an_oscilloscopes_rate_are_taken():
    assert not len(rtfreq.tracker("grid", 409e6, phases=3).process(np.zeros((1000, 3), np.float32)))
