"""Each compiled stage beside the same in plain NumPy. Those of the papers' formulas are with their methods' tests."""

import numpy as np
import pytest
import scipy.special
from numpy.lib.stride_tricks import sliding_window_view

import rtfreq
from rtfreq._dsp.band import Band, BandStream, RealBandStream
from rtfreq._jit.decorators import compiled
from rtfreq._methods.aml.engine import ApproximateLikelihood
from rtfreq._methods.aml.periodic import repetition
from rtfreq._methods.tone.design import Frames
from tests.support.tones import noise, noisy, sweep


@compiled
def filtered(stream, samples):
    while stream.input.feed(samples):
        stream.run()


@pytest.mark.parametrize(
    ("kind", "output", "carrier"), [(BandStream, "complex", 0.1), (RealBandStream, "quarter", 0.25)]
)
def test_the_band_is_a_mixer_two_low_passes_and_a_carrier(kind, output, carrier):
    band, samples, start = Band(0.11, 0.13, 0.01, output), noise(20_000, 0), 777
    stream = kind(band, -3.3, carrier, start, samples.dtype, 2000)
    filtered(stream, samples)
    places, numbers = start + np.arange(len(samples)), np.arange(stream.samples.start, stream.samples.stop)
    mixed = np.convolve(samples * np.exp(-2j * np.pi * band.centre * places), band.loose, "same")
    kept, (phases, length) = places % band.factor == 0, band.taps.shape
    distances = (places[kept] - (numbers[:, None] * band.spacing - 3.3)) / band.factor
    lags = np.arange(length) - (length - 1) // 2 - np.arange(phases)[::-1, None] / phases
    weights = np.interp(distances, lags.T.ravel(), band.taps[::-1].T.ravel(), 0, 0)
    expected = weights @ mixed[kept] * np.exp(2j * np.pi * carrier * numbers)
    actual = stream.samples.span(stream.samples.start, stream.samples.stop)
    np.testing.assert_allclose(actual, expected if kind is BandStream else expected.real, atol=1e-6)


@pytest.mark.parametrize("length", [64, 101, 402, 403])
def test_the_sine_fit_is_least_squares(length):
    samples, times = noisy(sweep(0.137).samples(1, length), 20) + 2, np.arange(length) - (length - 1) / 2
    row = rtfreq.track(samples, 1, "cwls", window=length)
    angles = 2 * np.pi * row.frequency * times
    x, y, _ = np.linalg.lstsq(np.column_stack([np.cos(angles), -np.sin(angles), times**0]), samples)[0]
    np.testing.assert_allclose(row.amplitude * np.exp(1j * row.phase), x + 1j * y, rtol=1e-10)


@compiled
def followed(line, samples):
    step, stop = line.look_ahead(samples, 0, 0)
    line.follow(step, stop)


def weak_tone(ahead):
    line = ApproximateLikelihood(Frames(400, np.dtype(float), hop=100.0, ahead=ahead)).line
    samples = noisy(sweep(1003).samples(8000, 1), -15)
    line.restart(50.2, 0.5)
    followed(line, samples)
    return line, samples


def test_the_evidence_is_rice_over_rayleigh_against_the_louder_side():
    line, samples = weak_tone(0)
    spectrum, bins = np.fft.rfft(samples[:400]), np.arange(20, 180)
    runs = sliding_window_view(np.abs(spectrum) ** 2, 10).mean(axis=1)
    powers = np.abs(spectrum[bins]) ** 2 / np.maximum(runs[bins - 11], runs[bins + 3])
    expected = (scipy.special.i0(2 * np.sqrt(6 * powers.clip(max=12))) * np.exp(-6)) ** (1 / 3)
    np.testing.assert_allclose(line.ratios[0, 2 * (bins - 1)], expected, rtol=0.07)


def test_the_line_is_the_forward_backward_algorithm():
    line, _ = weak_tone(2000)
    v, cells = line.wander, line.ratios.shape[1]
    walk = {0: 1 - v + 0.75 * v * v, 1: v * (1 - v) / 2, 2: v * v / 8}
    moves = np.pad(sum(walk[abs(k)] * np.eye(cells, k=k) for k in range(-2, 3)) * (1 - line.death), (0, 1))
    moves[:-1, -1], moves[-1] = line.death, [line.birth] * cells + [1]  # the last state is "absent"
    ratios, prior = np.pad(line.ratios[:21], ((0, 0), (0, 1)), constant_values=1), np.zeros(cells + 1)
    prior[[98, 99, -1]] = 0.3, 0.2, 0.5
    future = np.ones(cells + 1)
    for later in ratios[:0:-1]:
        future = moves @ (later * future)
    posterior = (prior @ moves * ratios[0] * future)[:-1]
    near = posterior.argmax() + np.arange(-2, 3)
    assert line.cycles == pytest.approx(1 + np.average(near, weights=posterior[near]) / 2, abs=1e-9)


@compiled
def repeated(frame, cycles):
    return repetition(frame, cycles)


def test_the_repetition_is_the_lag_of_least_difference():
    frame = noisy(np.sign(sweep(2.2).samples(1000, 1)), 30)
    differences = {lag: np.mean((frame[lag:] - frame[:-lag]) ** 2) / 2 for lag in range(400, 500)}
    lag = min(differences, key=differences.get)
    assert repeated(frame, 2.15) == (pytest.approx(1000 / lag, rel=0.5 / lag), pytest.approx(differences[lag]))
