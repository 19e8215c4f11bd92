"""A phase jump is no change of frequency: not to a program that filters on confidence, nor to the alarms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtfreq
from tests.grid.signals import raised, seconds, tone

CLASSES = pytest.mark.parametrize("performance_class", ["P", "M"])


def mains(time, frequency, shift, phases, noise):
    return tone(time[:, None], frequency, shift[:, None] - 2 * np.pi / 3 * np.arange(phases), noise)


@CLASSES
@pytest.mark.parametrize("phases", [1, 3])
@settings(max_examples=30)
@given(
    nominal=st.sampled_from([50, 60]),
    deviation=st.floats(-1, 1),
    degrees=st.builds(lambda sign, power: sign * 180 * 10.0**power, st.sampled_from([-1, 1]), st.floats(-4, 0)),
    at=st.floats(0, 1.5),
    report_rate=st.sampled_from([None, 1, 5, 10, 12, 25, 30, 100, 400]),
    rate=st.sampled_from([1000, 1920, 4800]),
    noise=st.sampled_from([0, 1e-4]),
)
def test_confident_reports_across_a_lone_jump_are_within_10_mhz(
    performance_class, phases, nominal, deviation, degrees, at, report_rate, rate, noise
):
    time, options = seconds(4, rate), {"performance_class": performance_class, "report_rate": report_rate}
    at += 2 * rtfreq.tracker("grid", rate, nominal=nominal, **options).latency
    samples = mains(time, nominal + deviation, 1 + np.radians(degrees) * (time > at), phases, noise)
    rows = rtfreq.track(samples, rate, "grid", nominal=nominal, phases=phases, **options)
    assert np.abs(rows.frequency[rows.confidence >= 0.5] - nominal - deviation).max() < 0.01
    assert rows.confidence[rows.time > at + 0.5].min() > 0.9


@CLASSES
def test_a_jump_on_a_ramp_or_soon_after_another_costs_confidence_too(performance_class):
    time = seconds(3, 1000)
    for at in 1 + np.arange(20) / 170:
        shift = np.pi * time**2 + np.radians(4) * (time > at) - np.radians(1) * (time > at + 0.23)
        rows = rtfreq.track(tone(time, 49, shift), 1000, "grid", performance_class=performance_class)
        assert np.abs(rows.frequency - 49 - rows.time)[rows.confidence >= 0.5].max() < 0.01


@CLASSES
@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("phases", [1, 3])
def test_repeated_jumps_raise_no_rocof_alarm(performance_class, nominal, phases):
    time = seconds(6, 1000)
    for interval in (0.1, 0.11, 0.126, 0.15, 0.2, 0.25, 0.5, 1):
        count = (time + 0.07) // interval
        for steps in (count, -count, count % 2):
            for noise in (0, 1e-3, 1e-2):
                samples = mains(time, nominal + 0.02, np.radians(5) * steps, phases, noise)
                rows = rtfreq.track(samples, 1000, "grid", performance_class=performance_class, phases=phases)
                assert "rocof" not in raised(rows), (interval, noise)
