import numpy as np
import pytest

from tests.kernel.common import track
from tests.support.tones import between, noise, noisy, sweep, vibrato


def errors_of_auto_and_best_fixed(tone, samples, seconds):
    def error(window):
        return tone.rms_error(between(track(samples, 8192, window=window, hop=1 / 64), 0.25, seconds - 0.25))

    return error("auto"), np.nanmin([error(window) for window in 0.005 * 2 ** (np.arange(20) / 3)])


@pytest.mark.parametrize("snr", [10, 20, 40])
@pytest.mark.parametrize("tone", [vibrato(100.5, 3, 5), vibrato(1500, 30, 6)])
def test_on_vibrato_it_is_near_the_best_fixed_window(tone, snr):
    auto, fixed = errors_of_auto_and_best_fixed(tone, noisy(tone.samples(8192, 2.5), snr), 2.5)
    assert auto < 1.3 * fixed


def test_a_fast_shallow_vibrato_is_not_taken_for_noise():
    tone = vibrato(300, 0.6, 12)
    auto, fixed = errors_of_auto_and_best_fixed(tone, noisy(tone.samples(8192, 2.5), 20), 2.5)
    assert auto < 1.3 * fixed


@pytest.mark.parametrize(("depth", "rate", "snr"), [(10, 6, 20), (40, 8, 50)])
def test_steady_then_agile_it_beats_every_fixed_window(depth, rate, snr):
    tone = vibrato(1000, depth, rate, onset=2.5)
    auto, fixed = errors_of_auto_and_best_fixed(tone, noisy(tone.samples(8192, 4), snr), 4)
    assert auto < 0.9 * fixed


@pytest.mark.parametrize("coloured", [False, True])
def test_the_window_is_that_of_equation_3_4_for_the_noise_at_the_tone(coloured):
    taps = np.array([1, 3, 4, 3, 1] if coloured else [1])
    hiss = np.convolve(noise(8192 * 8, 30), taps, "same")
    density = 1e-3 * np.abs(np.polyval(taps, np.exp(2j * np.pi * 700 / 8192))) ** 2
    tone = vibrato(700, 5, 4)
    rows = track(tone.samples(8192, 8) + hiss, 8192, window="auto", hop=1 / 16)
    roughness = (2 * np.pi * 5 * (2 * np.pi * 4) ** 2) ** 2 / 2
    halfwidth = (3 / 4 * density * (15 / 7) * 14**2 / (8192 * roughness)) ** (1 / 7)
    assert np.median(rows.window) == pytest.approx(2 * halfwidth, rel=0.15)
    assert np.mean(np.abs(tone.errors(rows)) < 1.96 * rows.uncertainty) > 0.88


def test_a_steady_tone_takes_the_largest_window():
    rows = track(noisy(sweep(440).samples(8192, 2), 0), 8192, window="auto", max_window=0.2, hop=0.02)
    assert np.median(rows.window) == rows.window.max() == pytest.approx(0.2)
