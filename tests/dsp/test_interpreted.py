"""With NUMBA_DISABLE_JIT=1 every method gives the rows that its machine code gives."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rtfreq
from rtfreq._methods import METHODS

# The rate, the tone, the samples in each stretch, and the options. Interpreting is slow, so the rows are few.
USUAL = (1000, 110, 120, {"hop": 0.04})
SETTINGS = {
    "kernel": (1000, 210, 48, {"window": 0.024, "hop": 0.024}),
    "pitch": (8000, 220, 640, {}),
    "grid": (400, 50.1, 100, {}),
    "hum": (400, 100.04, 1200, {"window": 2}),
}


def rows(method):
    """Of a tone, then silence, a constant, NaN, noise, and the tone without noise."""
    rate, frequency, count, options = SETTINGS.get(method, USUAL)
    tone, noise = np.cos(2 * np.pi * frequency / rate * np.arange(count)), np.random.default_rng(0).normal(size=count)
    samples = np.concatenate([tone + noise / 100, 0 * tone, 0 * tone + 0.3, np.nan * tone, noise, tone])
    tracker = rtfreq.tracker(method, rate, **options)
    found = rtfreq.Track.concat([tracker.process(samples), tracker.flush()])
    return np.array([found.time, found.frequency, found.confidence, found.amplitude])


@pytest.fixture(scope="module")
def interpreted(tmp_path_factory):
    path = tmp_path_factory.mktemp("interpreted") / "rows.npz"
    code = f"import numpy, sys, {__name__} as t; numpy.savez(sys.argv[1], **{{m: t.rows(m) for m in t.METHODS}})"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code, path]
    subprocess.run(command, env=environment, cwd=Path(__file__).parents[2], check=True)
    with np.load(path) as saved:
        return dict(saved)


@pytest.mark.parametrize("method", METHODS)
def test_interpreted_rows_are_the_compiled_ones(interpreted, method):
    compiled = rows(method)
    assert 0 < np.isfinite(compiled[1]).mean() < 0.6
    np.testing.assert_allclose(interpreted[method], compiled, rtol=1e-4, atol=1e-4)
