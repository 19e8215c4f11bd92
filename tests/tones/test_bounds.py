import numpy as np
import pytest

import rtfreq
from rtfreq import bounds
from tests.support.tones import noisy, sweep, vibrato


@pytest.mark.parametrize("iq", [False, True])
def test_the_bounds_invert_the_fisher_information(iq):
    times = (np.arange(1000) - 499.5) / 500
    tone = np.exp(1j * (2 * np.pi * 101.3 * times + 0.4))
    slopes = np.array([2j * np.pi * times * tone, 1j * tone, tone])
    slopes = slopes if iq else slopes.real
    expected = np.sqrt(np.diag(np.linalg.inv((slopes @ slopes.conj().T).real * 2 * 100)))
    phase = bounds.phase_bound(2, 500, 20, iq=iq)
    np.testing.assert_allclose([bounds.frequency_bound(2, 500, 20, iq=iq), phase, phase], expected, rtol=0.005)


@pytest.mark.parametrize("accuracy", [1e-6, 1e-3, 0.7, 20])
def test_the_window_for_an_accuracy_is_the_shortest(accuracy):
    window = bounds.window_for(accuracy, 8000, 17)
    assert bounds.frequency_bound(window, 8000, 17) <= accuracy < bounds.frequency_bound(window - 1 / 8000, 8000, 17)


@pytest.mark.parametrize(
    ("cycles", "p", "printed"), [(25, 0, 0.3040), (25, 1, 0.6080), (25, 6, 0.9074), (25, 12, 0.9529), (25.5, 0, 0.9855)]
)
def test_efficiency_is_huangs_last_column(cycles, p, printed):
    assert bounds.aml_efficiency(cycles, 1, 128, p) == pytest.approx(printed, abs=3e-4)


@pytest.mark.parametrize("order", [3, 5])
def test_riedels_formulas_predict_the_tracker(order):
    tone = sweep(1003)
    rows = rtfreq.track(noisy(tone.samples(8000, 40), 20), 8000, "kernel", window=0.04, hop=0.04, order=order)
    assert tone.rms_error(rows) == pytest.approx(bounds.kernel_deviation(0.04, 8000, 20, order=order), rel=0.08)
    tone = vibrato(2000, 5, 3)
    rows = rtfreq.track(tone.samples(8000, 1), 8000, "kernel", window=0.06, order=order)
    predicted = bounds.kernel_bias(0.06, 8000, 5 * (2 * np.pi * 3) ** (order - 1), order=order)
    assert np.abs(tone.errors(rows)).max() == pytest.approx(abs(predicted), rel=0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bounds.frequency_bound(0.001, 100, 0),
        lambda: bounds.phase_bound(1, 100, np.nan),
        lambda: bounds.window_for(0, 100, 0),
        lambda: bounds.phd_deviation(50, 1, 100, 0),
        lambda: bounds.aml_efficiency(10, 1, 100, -1),
        lambda: bounds.kernel_deviation(1, "fast", 0),
    ],
)
def test_senseless_arguments_are_refused(call):
    with pytest.raises(rtfreq.Error):
        call()
