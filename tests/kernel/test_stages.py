"""Each compiled stage beside its plain statement in NumPy."""

import math

import numpy as np
import pytest
from numpy.polynomial import Polynomial, polynomial
from scipy.linalg import toeplitz
from scipy.signal import argrelmax

import rtfreq
from rtfreq._dsp.buffer import SampleBuffer
from rtfreq._dsp.kernels import bias_factor, design_kernel
from rtfreq._jit.decorators import compiled
from rtfreq._methods.kernel.design import DERIVATIVE, MEAN, VALUE
from rtfreq._methods.kernel.fit import Fitter
from rtfreq._methods.kernel.scene import Scene
from rtfreq._methods.kernel.spectrum import Spectrum
from rtfreq._methods.kernel.window import Window
from tests.kernel.common import track
from tests.support.tones import noise, noisy, sweep, vibrato

STEP, MIDDLE = 10, 500


def scene_of(samples):
    buffer = SampleBuffer(0, float, 0, len(samples))
    buffer.extend(len(samples))[:] = samples
    scene = Scene(buffer, 2, 0, (-math.inf, math.inf))
    scene.sample, scene.latest = MIDDLE, len(samples) - 1
    return scene


@compiled
def lay(window, before, after):
    return window.lay(before, after)


def laid(order=3, shape="legendre", before=MIDDLE, after=MIDDLE):
    window = Window(48.0 * STEP, math.inf, order, shape, 1, float)
    assert lay(window, before, after)
    return window


@pytest.mark.parametrize("order", [3, 5, 7])
@pytest.mark.parametrize("shape", ["legendre", "minimum_variance", "taper"])
@pytest.mark.parametrize("sides", [(500, 500), (500, 30), (75, 140)])
def test_the_kernels_and_their_noise(order, shape, sides):
    kernels = laid(order, shape, *sides).kernels
    size, at, weights = kernels.size, -kernels.first, kernels.weights[:, : kernels.size]
    for row, p in ((VALUE, order - 1), (DERIVATIVE, order)):
        # The series of exp(-spread D² / 2) undoes the low-pass.
        expected = sum(
            (-kernels.spread / 2) ** n / math.factorial(n) * design_kernel(size, (q, p), shape, at=at) / STEP**q
            for n, q in enumerate(range(row, p, 2))
        )
        np.testing.assert_allclose(weights[row], expected, atol=1e-6 * np.abs(expected).max())
    for q in (0, 1, 2, order):
        expected = design_kernel(size, (q, q + 2)) / STEP**q
        np.testing.assert_allclose(weights[MEAN + q], expected, atol=1e-9 * np.abs(expected).max())
    bias = bias_factor(weights[DERIVATIVE], order, at) * STEP**order + (order == 3) * kernels.spread / 2
    assert kernels.bias == pytest.approx(bias)

    covariance = toeplitz(np.pad(kernels.correlation, (0, size))[:size])
    np.testing.assert_allclose(kernels.variances, np.diag(weights @ covariance @ weights.T))
    root = np.sqrt(weights[MEAN])[:, None]
    trends = np.linalg.qr(polynomial.polyvander(np.linspace(-1, 1, size), kernels.trends - 1) * root)[0] * root
    residual = (np.diag(weights[MEAN]) - trends @ trends.T) @ covariance
    assert kernels.residual == pytest.approx(np.trace(residual))
    assert kernels.freedom == pytest.approx(2 * np.trace(residual) ** 2 / np.trace(residual @ residual))


@compiled
def read_band(scene, window, tuning, start, out):
    kernels, band = window.kernels, window.bands[0]
    band.fill(scene.buffer, tuning, start, kernels.step, kernels.size)
    return band.read(kernels, kernels.first, kernels.size, False, out)


def test_the_band_whether_or_not_points_are_shared():
    samples, window, out = noise(1000, 0), laid(), np.zeros((2, 47))
    lowpass, scene = window.bands[0].converter.lowpass, scene_of(samples)
    for tuning, start in ((0.3, 100), (0.3, 130), (0.3, 135), (0.5, 145), (0.5, 95)):
        power = read_band(scene, window, tuning, start, out)
        taps = lowpass * np.exp(-1j * tuning * (np.arange(len(lowpass)) - len(lowpass) // 2))
        points = np.convolve(samples[start - len(taps) // 2 :], taps[::-1], "valid")[::STEP]
        np.testing.assert_allclose(out[0] + 1j * out[1], points[:47])
        taper = np.repeat(window.kernels.weights[MEAN, :47] ** 2, STEP)
        assert power == pytest.approx(np.cov(samples[start - STEP // 2 :][: len(taper)], aweights=taper, ddof=0))


@compiled
def subtract(fitter, kernels, points):
    neighbours = fitter.neighbours
    neighbours.gather(fitter.scene, 0, kernels, True)
    found = neighbours.subtract(points, kernels.first, kernels.size, kernels)
    return found, neighbours.inflation(kernels.first, kernels, DERIVATIVE)


@pytest.mark.parametrize("centres", [(0.9, 0.94), (0.9, 1.2), (0.11, 0.2)])
def test_subtracting_neighbours_is_weighted_least_squares(centres):
    fitter, kernels = Fitter(scene_of(np.zeros(1000))), laid().kernels
    tones, points = fitter.scene.tones, np.zeros((2, 48))
    tones["centre"], tones["sweep"], tones["held"] = centres, (1e-5, -2e-5), True
    points[:, :47] = np.random.default_rng(0).normal(size=(2, 47))
    given, (found, inflation) = points[0, :47] + 1j * points[1, :47], subtract(fitter, kernels, points)
    neighbours, time = fitter.neighbours, np.arange(-23, 24) * STEP
    terms, root = neighbours.terms, np.sqrt(kernels.weights[MEAN, :47])
    envelopes = polynomial.polyvander(time / 230, terms - 1).T
    lines = [envelopes * np.exp(1j * (f + s * time / 2) * time) for f, s in neighbours.lines[: neighbours.count]]
    model = np.vstack(lines)[: neighbours.unknowns].T
    subtraction = np.eye(47) - model[:, terms:] @ (np.linalg.pinv(model * root[:, None]) * root)[terms:]
    assert found
    assert neighbours.count == (5 if centres[0] < 0.2 else 2)  # two images and an offset
    np.testing.assert_allclose(points[0, :47] + 1j * points[1, :47], subtraction @ given, atol=1e-5)
    kernel = kernels.weights[DERIVATIVE, :47] * model[:, 0].conj()
    assert inflation == pytest.approx(np.sum(np.abs(kernel @ subtraction) ** 2) / np.sum(np.abs(kernel) ** 2), 1e-3)


@compiled
def search(spectrum, scene, window):
    spectrum.search(scene, window, 8)


def test_the_peaks_are_those_of_the_tapered_spectrum():
    samples = noisy(sum(a * np.cos(f * np.arange(1000)) for a, f in ((0.2, 0.4), (1, 1.3), (0.03, 2.2))), 50) + 7
    spectrum, taper = Spectrum([480]), np.hanning(483)[1:-1] ** 2
    search(spectrum, scene_of(samples), laid())
    frame = samples[MIDDLE - 240 : MIDDLE + 241]
    heights = 2 * np.abs(np.fft.rfft((frame - np.average(frame, weights=taper)) * taper, 1024)) / taper.sum()
    bins = sorted(argrelmax(heights)[0], key=lambda k: -heights[k])[:3]
    np.testing.assert_allclose(spectrum.peaks["centre"][: spectrum.count], 2 * np.pi / 1024 * np.array(bins))
    np.testing.assert_allclose(spectrum.peaks["peak"][: spectrum.count], heights[bins], rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"order": 5}, {"shape": "minimum_variance"}, {"components": 2}])
@pytest.mark.parametrize("snr", [200, 20])
def test_rows_between_knots_are_as_good_as_fitted_ones(options, snr):
    tone = vibrato(1000, 20, 5)
    samples = noisy(tone.samples(8000, 1), snr)
    dense, fitted = (track(samples, 8000, hop=hop / 8000, **options) for hop in (1, 7))
    dense = dense[np.isin(dense.time, fitted.time)]
    np.testing.assert_array_equal(np.isnan(dense.frequency), np.isnan(fitted.frequency))
    error = np.sqrt(np.nanmean(tone.errors(fitted) ** 2))
    assert np.nanstd(dense.frequency - fitted.frequency) < 0.1 * error
    assert np.sqrt(np.nanmean(tone.errors(dense) ** 2)) < 1.02 * error
    np.testing.assert_allclose(
        *(rows.amplitude * np.exp(1j * rows.phase) for rows in (dense, fitted)), atol=0.01 if snr == 20 else 2e-3
    )


@pytest.mark.parametrize("options", [{}, {"fmin": 900, "fmax": 1100}, {"hop": 3 / 8000}, {"hop": 0.13}, {"fmax": 1500}])
def test_analytic_rows_are_parabolas_through_the_filtered_phase(options):
    samples = noisy(sweep(1000, 50).samples(8000, 0.5), 20)
    tracker = rtfreq.tracker("analytic", 8000, **options)
    rows, smoother = tracker.process(samples)[:40], tracker._smoother
    signal = np.convolve(samples, tracker._taps[::-1], "same")
    assert len(rows) > 2
    for time, frequency, phase in zip(rows.time * 8000, rows.frequency, rows.phase, strict=True):
        middle = (round(time) + smoother.factor // 2) // smoother.factor
        places = (middle + np.arange(smoother.points) - smoother.points // 2) * smoother.factor
        carrier = 2 * np.pi / 8 * (places - time)
        parabola = Polynomial.fit(places - time, np.unwrap(np.angle(signal[places]) - carrier) + carrier, 2)
        assert frequency == pytest.approx(parabola.deriv()(0) * 8000 / (2 * np.pi), rel=1e-10)
        assert np.exp(1j * phase) == pytest.approx(np.exp(1j * parabola(0)))
