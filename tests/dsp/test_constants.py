"""No method finds a tone in what rounding leaves of a constant, and none needs more than that to find a real one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtfreq
from rtfreq import estimators
from rtfreq._methods import METHODS

BAND = {"fmin": 40, "fmax": 60}
REAL = ("float64", "float32", "int16", "int32")
CASES = [
    *((method, {}, REAL) for method in METHODS if method != "hum"),
    *((method, {}, ("complex64", "complex128")) for method in ("aml", "gwlp", "kernel")),
    *((method, BAND, ("float64", "int32")) for method in ("aml", "cwls", "gwlp")),
    *((method, BAND, REAL) for method in ("phd", "kernel", "analytic")),
    ("phd", {"fmax": 100}, REAL),
    ("grid", {"nominal": 50}, REAL),
    ("grid", {"performance_class": "P"}, REAL),
    ("hum", {"window": 2}, REAL),
]
EVERY_CASE = pytest.mark.parametrize(("method", "options", "dtypes"), CASES, ids=str)
rates = st.sampled_from([400, 1000, 4000, 4410, 8000, 12800])
levels = st.builds(lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 1]), st.floats(-9, 9))


def wave(method, rate):
    """A tone that the method follows, and the frequency that it then reports."""
    frequency = 110 if method == "pitch" else 50.02
    time = np.arange((7 if method == "hum" else 3) * rate) / rate
    return np.cos(2 * np.pi * frequency * (2 if method == "hum" else 1) * time), frequency


def stored(values, level, dtype):
    if np.dtype(dtype).kind == "i":
        return (values * (level % 1 - 0.5) * np.iinfo(dtype).max).astype(dtype)
    return (values * level * (0.6 + 0.8j if np.dtype(dtype).kind == "c" else 1)).astype(dtype)


def flickering(samples, tone):
    return np.where(tone > 0, np.nextafter(samples, np.inf), samples)


def run(method, samples, rate, options):
    tracker = rtfreq.tracker(method, rate, **options)
    return rtfreq.Track.concat([tracker.process(samples), tracker.flush()]), tracker.latency


@EVERY_CASE
@settings(max_examples=12)
@given(rate=rates, level=levels, data=st.data())
def test_a_constant_has_no_frequency(method, options, dtypes, rate, level, data):
    tone = wave(method, rate)[0]
    samples = stored(np.ones(len(tone)), level, data.draw(st.sampled_from(dtypes)))
    if samples.dtype.kind == "f" and data.draw(st.booleans()):
        samples = flickering(samples, tone)
    rows = run(method, samples, rate, options)[0]
    assert len(rows)
    assert np.isnan(rows.frequency).all()
    assert not rows.confidence.any()
    assert {event.kind for event in rows.events} <= {"loss_of_signal"}


@EVERY_CASE
@settings(max_examples=12)
@given(rate=rates, level=levels, stuck=st.floats(-1, 1), data=st.data())
def test_samples_that_stick_have_no_frequency(method, options, dtypes, rate, level, stuck, data):
    tone = wave(method, rate)[0]
    tone[len(tone) // 3 :] = stuck
    rows, latency = run(method, stored(tone, level, data.draw(st.sampled_from(dtypes))), rate, options)
    late = rows[rows.time > len(tone) // 3 / rate + latency + 0.01]
    assert len(late)
    assert np.isnan(late.frequency).all()
    assert not late.confidence.any()
    assert not {event.kind for event in rows.events} & {"under_frequency", "over_frequency", "rocof"}


@pytest.mark.parametrize(("method", "options"), [case[:2] for case in CASES if "float64" in case[2]], ids=str)
@pytest.mark.parametrize(("offset", "amplitude"), [(1e6, 100), (-1e-3, 1e-7), (0, 1e-15), (0, 1e9)])
def test_a_small_tone_is_still_measured(method, options, offset, amplitude):
    tone, frequency = wave(method, 4000)
    # A band's filter lets an offset through 90 dB down.
    rows = run(method, offset + amplitude * (10 if "fmax" in options else 1) * tone, 4000, options)[0]
    np.testing.assert_allclose(rows.frequency[len(rows) // 4 : -len(rows) // 4], frequency, rtol=0.003)


@pytest.mark.parametrize("method", ["aml", "cwls", "gwlp", "analytic", "grid", "hum"])
@pytest.mark.parametrize(("dtype", "amplitude"), [("float64", 1e-11), ("float32", 3e-5)])
def test_a_tone_in_the_last_digits_of_an_offset_is_measured(method, dtype, amplitude):
    tone, frequency = wave(method, 4000)
    rows = run(method, (1 + amplitude * tone).astype(dtype), 4000, {"window": 2} if method == "hum" else {})[0]
    np.testing.assert_allclose(rows.frequency[len(rows) // 4 : -len(rows) // 4], frequency, rtol=0.003)


@given(st.integers(30, 400), levels, st.sampled_from(REAL), st.booleans())
def test_the_array_functions_give_nan_for_a_constant(length, level, dtype, flickers):
    samples = stored(np.ones(length), level, dtype)
    if flickers and samples.dtype.kind == "f":
        samples = flickering(samples, np.cos(0.7 * np.arange(length)))
    for name in ("phd", "aml", "cwls", "gwlp", "kernel", "pisarenko", "modified_covariance"):
        assert np.isnan(getattr(estimators, name)(samples, 1000)), name
    assert np.isnan(estimators.analytic(samples, 1000).frequency).all()
    assert np.isnan(estimators.ml_phase(samples, 1000, 111.4)).all()
    assert np.isnan(estimators.plane_tones(samples[:30] * np.ones((12, 1), dtype)).frequency).all()
