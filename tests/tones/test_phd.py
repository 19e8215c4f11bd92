import numpy as np
import pytest

import rtfreq
from rtfreq import bounds, estimators
from tests.support.tones import between, noise, noisy, sweep


def naive(samples, weights=None, offset=True):
    """So's block formula, in cycles per sample."""
    b, u = samples[1:-1].astype(float), samples[2:].astype(float) + samples[:-2]
    if offset:
        b, u = b - np.average(b, weights=weights), u - np.average(u, weights=weights)
    big_a, big_b = np.average(b * u, weights=weights), np.average(u * u - 2 * b * b, weights=weights)
    return np.arccos((big_b + np.sqrt(big_b**2 + 8 * big_a**2)) / (4 * big_a)) / (2 * np.pi)


def frames_of(rows, samples, length):
    return [samples[end - length : end] for end in np.round(rows.time + (length + 1) / 2).astype(int)]


@pytest.mark.parametrize("hop", [1, 7, 25, 33.4, 49, 50, 100, 260])
def test_sliding_equals_the_block_formula(hop):
    samples = noisy(sweep(0.2, 1e-6).samples(1, 3000), 20) + 2
    rows = rtfreq.track(samples, 1, "phd", window=100, hop=hop)
    assert len(rows) == int(2900.49 / hop) + 1
    np.testing.assert_allclose(rows.frequency, [naive(frame) for frame in frames_of(rows, samples, 100)], rtol=1e-11)


@pytest.mark.parametrize("hop", [1, 40, 700])
@pytest.mark.parametrize(("memory", "decay"), [("growing", 1), ("exponential", 97 / 99)])
def test_other_memories_equal_the_weighted_formula(memory, decay, hop):
    samples = noisy(sweep(0.2).samples(1, 3000), 20) + 2
    rows = rtfreq.track(samples, 1, "phd", window=100, hop=hop, memory=memory)
    ends = np.round(rows.time + 50.5).astype(int)
    expected = [naive(samples[:end], decay ** np.arange(end - 2.0)[::-1]) for end in ends]
    np.testing.assert_allclose(rows.frequency, expected, rtol=1e-11)


def test_exponential_memory_does_not_lag_and_knows_its_uncertainty():
    chirp = sweep(1000, 20)
    rows = between(rtfreq.track(chirp.samples(8000, 3), 8000, "phd", memory="exponential"), 0.5)
    assert abs(np.mean(chirp.errors(rows)) / 20) < 0.5 / 8000
    tone = sweep(1703)
    rows = rtfreq.track(noisy(tone.samples(8000, 40), 20), 8000, "phd", memory="exponential")
    assert 0.92 < np.mean(np.abs(tone.errors(rows)) < 1.96 * rows.uncertainty) < 0.98


@pytest.mark.parametrize("memory", ["growing", "exponential"])
def test_long_memories_begin_anew_after_a_bad_sample(memory):
    samples = sweep(0.2).samples(1, 3000)
    samples[1000] = np.nan
    rows = rtfreq.track(samples, 1, "phd", window=100, hop=10, memory=memory)
    np.testing.assert_allclose(rows.frequency, np.where(np.abs(rows.time - 1000) < 50, np.nan, 0.2), rtol=1e-9)


def test_the_function_can_be_the_papers_estimator():
    samples = noisy(sweep(0.11).samples(1, 40), 20)
    assert estimators.phd(samples, 1, offset=False) == pytest.approx(naive(samples, offset=False), rel=1e-12)


@pytest.mark.parametrize("omega", [0.1, 0.3, 0.5, 0.8])
def test_the_error_follows_sos_formula(omega):
    tone = sweep(omega / 2 * 400 + 0.013)
    rows = rtfreq.track(noisy(tone.samples(400, 4000), 20), 400, "phd", window=1, hop=1)
    assert tone.rms_error(rows) ** 2 == pytest.approx(bounds.phd_deviation(omega * 200, 1, 400, 20) ** 2, rel=0.1)


@pytest.mark.parametrize("hop", [1, 100])
def test_a_loud_passage_leaves_no_trace(hop):
    samples = noisy(sweep(0.13).samples(1, 20_000), 30).astype(np.float32)
    samples[10_000:] *= 1e-5
    rows = between(rtfreq.track(samples, 1, "phd", window=400, hop=hop), 10_200, 10_900)
    np.testing.assert_allclose(rows.frequency, [naive(frame) for frame in frames_of(rows, samples, 400)], rtol=1e-11)


def test_no_drift_after_a_billion_samples():
    block = noisy(sweep(0.125).samples(1, 1_000_000), 30).astype(np.float32)
    tracker = rtfreq.tracker("phd", 1, window=4000, hop=1000)
    for _ in range(1000):
        last = tracker.process(block)[-1]
    assert last.time[0] == 1e9 - 2000.5
    assert last.frequency[0] == pytest.approx(naive(block[-4000:]), rel=1e-11)


def test_a_row_per_sample_has_the_right_phase():
    tone = sweep(1703.7)
    rows = rtfreq.track(noisy(tone.samples(8000, 0.5), 40), 8000, "phd", hop=1 / 8000)
    errors = np.angle(np.exp(1j * (rows.phase - tone.phase(rows.time))))
    assert np.std(errors) < 1.5 * bounds.phase_bound(0.05, 8000, 40)


def test_the_bias_from_a_harmonic_shows_in_the_uncertainty():
    samples = sweep(50.02).samples(400, 20) + 0.05 * sweep(100.04).samples(400, 20) + noise(8000, 60)
    rows = rtfreq.track(samples, 400, "phd", window=1)
    assert np.abs(rows.frequency - 50.02).min() > 0.03
    assert (np.abs(rows.frequency - 50.02) < 1.96 * rows.uncertainty).all()


def test_a_band_keeps_strong_noise_from_biasing_it():
    tone = sweep(920)
    rows = rtfreq.track(noisy(tone.samples(8000, 200), -5), 8000, "phd", window=1, hop=1, fmin=900, fmax=1100)
    assert abs(np.mean(tone.errors(rows))) < 3 * tone.rms_error(rows) / np.sqrt(len(rows))


def test_it_is_unbiased_in_noise_as_strong_as_the_tone():
    tone = sweep(1203.3)
    rows = rtfreq.track(noisy(tone.samples(8000, 200), 0), 8000, "phd", window=0.25, hop=0.25)
    assert abs(np.mean(tone.errors(rows))) < 3 * tone.rms_error(rows) / np.sqrt(len(rows))
    assert 0.92 < np.mean(np.abs(tone.errors(rows)) < 1.96 * rows.uncertainty) < 0.98
