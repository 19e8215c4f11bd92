"""Each compiled stage beside a plain NumPy statement of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtfreq
from rtfreq._jit.decorators import compiled
from rtfreq._methods.grid.alarms import Alarm, Notices
from rtfreq._methods.grid.design import make_plan, spline_taps
from rtfreq._methods.grid.options import GridOptions
from rtfreq._methods.grid.windows import WindowFit
from tests.grid.signals import seconds, tone, wrapped

TURN = np.exp(2j * np.pi / 3)


def moved_kernels(kernels, centre):
    """The phasor's and its derivatives' kernels on the carrier, with nulls at 0 Hz and at the image."""
    carrier = np.exp(2j * np.pi * centre * (np.arange(kernels.shape[1]) - kernels.shape[1] // 2))
    moved = 2 * kernels[:3] / carrier
    moved -= np.outer(moved.sum(1), kernels[3])
    moved[1:] -= np.outer(moved[1:] @ carrier.conj() / 2, moved[0].conj())
    return moved, carrier


def roughness(residual, cycle, z0, z2):
    """`residual` is at baseband. Gives the mean squared second difference along and across, and the greatest jump."""
    hops = round(2 * (len(residual) - cycle) / cycle)
    starts, lag = np.linspace(0, len(residual) - cycle, hops + 1), 2 if hops >= 8 else 1
    sums, places = np.append(0, np.cumsum(residual)), np.arange(len(residual) + 1)
    phasors = (np.interp(starts + cycle, places, sums) - np.interp(starts, places, sums)) * 2 / cycle / z0

    def second(values):
        return values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]

    shared = np.maximum(1 - np.abs(np.subtract.outer(range(3), range(3))) * starts[lag] / cycle, 0)
    rough = (second(phasors) - z2 / z0 * starts[lag] ** 2) / np.sqrt([1, -2, 1] @ shared @ [1, -2, 1])
    jump = np.abs(second(second(phasors)).imag).max() / (1.5 if lag == 2 else 0.2)
    return np.mean(rough.real**2), np.mean(rough.imag**2), jump**2


@compiled
def run_fit(fit):
    fit.run(0.0)


@given(st.sampled_from("PM"), st.sampled_from([1, 3]), st.floats(42, 70), st.integers(0, 99))
def test_the_window_fit(performance_class, phases, frequency, seed):
    plan = make_plan(1000, 50, GridOptions(performance_class=performance_class))
    fit, weights = WindowFit(plan, phases), TURN ** np.arange(phases) / phases
    clean = tone(np.arange(plan.length) / 1000, frequency, seed - np.arange(phases)[:, None] * 2 * np.pi / 3)
    fit.window[:] = window = clean + np.random.default_rng(seed).normal(0.3, 0.02, clean.shape)
    run_fit(fit)
    moved, carrier = moved_kernels(plan.kernels, fit.centre)
    z0, z1, z2 = moved @ (weights @ window)
    curvature = z2 / z0 - (z1 / z0) ** 2
    residual = window - (window @ plan.kernels[3])[:, None] - np.outer(window @ moved[0], carrier).real
    assert fit.locked
    assert fit.centre * 1000 == pytest.approx(frequency, abs=0.5)
    assert (fit.signal, fit.angle) == pytest.approx((abs(z0) ** 2, np.angle(z0)))
    assert complex(fit.growth, fit.speed - 2 * np.pi * fit.centre) == pytest.approx(z1 / z0)
    assert complex(fit.growth_bend, fit.bend) == pytest.approx(curvature)
    assert (fit.along, fit.across, fit.jump) == pytest.approx(
        roughness(weights @ residual / carrier, 1 / fit.centre, z0, z2)
    )


def test_the_engine():
    """The twin's carrier is the report's own frequency; the engine's may lag it by 0.03 Hz."""
    rate, plan = 4100, make_plan(4100, 50, GridOptions())
    time = seconds(1, rate)
    samples = (1 + 0.2 * time) * tone(time, 49.5, 2 * time**2, noise=0.001)
    rows = rtfreq.track(samples, rate, "grid")
    slow, half = np.convolve(samples, spline_taps(plan.factor), "same")[:: plan.factor], plan.length // 2
    for at, frequency, rocof, phase in zip(rows.time, rows.frequency, rows.rocof, rows.phase, strict=True):
        middle = round(at * plan.rate)
        z0, z1, z2 = moved_kernels(plan.kernels, frequency / plan.rate)[0] @ slow[middle - half : middle + half + 1]
        early = at - middle / plan.rate
        assert (z1 / z0).imag * plan.rate / (2 * np.pi) + early * rocof == pytest.approx(0, abs=2e-5)
        assert (z2 / z0 - (z1 / z0) ** 2).imag * plan.rate**2 / (2 * np.pi) == pytest.approx(rocof, abs=1e-3)
        assert wrapped(np.angle(z0) + 2 * np.pi * (frequency * early - 50 * at) - phase) == pytest.approx(0, abs=1e-5)


@compiled
def weigh_all(alarm, excesses, uncertainties):
    for at in range(len(excesses)):
        alarm.weigh(float(at), excesses[at], excesses[at], uncertainties[at])


@given(st.integers(0, 999), st.integers(0, 12))
def test_the_alarm(seed, hold):
    random = np.random.default_rng(seed)
    uncertainties = random.lognormal(-1, 1, 400)
    excesses = np.sin(np.arange(400) / 20) + random.normal(0, uncertainties)
    notices = Notices(entries=np.empty((400, 5)))
    weigh_all(Alarm(notices=notices, hold=hold, hysteresis=0.1, alike=2), excesses, uncertainties)
    changes, since = [], 0
    for now in range(400):
        support = (-excesses - 0.1 if len(changes) % 2 else excesses)[since : now + 1]
        weights = uncertainties[since : now + 1] ** -2.0
        mean, error = np.average(support, weights=weights), np.sqrt(min(2, len(support)) / weights.sum())
        if mean <= 0 or support[-1] < -3 * uncertainties[now]:
            since = now + 1
        elif now - since >= hold and mean > 3 * error:
            changes, since = [*changes, since], now + 1
    assert len(changes) > 3
    assert [start if np.isnan(end) else end for _, _, start, end, _ in notices.entries[: notices.count]] == changes


def test_the_half_cycle_rms():
    time = seconds(3, 1000)
    samples = (1 - 0.5 * np.exp(-(((time - 2) / 0.05) ** 2))) * (tone(time) + 0.2 * tone(time, 150))
    dip = [event for event in rtfreq.track(samples, 1000, "grid").events if event.kind == "dip"][-1]
    cycles = np.lib.stride_tricks.sliding_window_view(samples, 20)[::10]
    shares = np.sqrt(np.mean(cycles**2, axis=1) / np.mean(cycles[0] ** 2))
    middles = (10 * np.arange(len(shares)) + 9.5) / 1000
    expected = middles[shares < 0.9][0], middles[shares < 0.92][-1] + 0.01, 100 * shares.min()
    assert (dip.start, dip.end) == pytest.approx(expected[:2], abs=1e-3)
    assert dip.value == pytest.approx(expected[2], abs=0.1)


def test_the_scatter_about_the_course():
    """Under steady flicker the window's bound is far off, and the uncertainty is an alpha-beta filter's rms miss."""
    time = seconds(20, 1000)
    rows = rtfreq.track((1 + 0.1 * np.sin(55 * time)) * tone(time, noise=0.003), 1000, "grid", nominal=50)
    window = 141 / 1000 * 50
    rate, course, trend, scatter, expected = 1 / (2 * window), 50.0, 0.0, 0.0, []
    for frequency in rows.frequency:
        stray = frequency - course - trend
        course, trend = course + trend + rate * stray, trend + rate**2 / 4 * stray
        scatter += (stray**2 - scatter) / (12 * window)
        expected.append(np.sqrt(scatter))
    assert np.median(np.abs(rows.uncertainty / expected - 1)[rows.time > 10]) < 0.01
