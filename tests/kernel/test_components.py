import numpy as np
import pytest

from tests.kernel.common import track
from tests.support.tones import between, noise, noisy, sweep, vibrato


def split(rows):
    return [rows[rows.component == number] for number in range(rows.component.max() + 1)]


@pytest.mark.parametrize("snr", [200, 35])
@pytest.mark.parametrize(
    ("tones", "levels", "options"),
    [
        ((vibrato(440, 3, 5), vibrato(660, 4, 6)), (1, 0.1), {"window": 0.04}),
        ((vibrato(1000, 3, 5), vibrato(1080, 3, 4)), (0.1, 1), {"window": 0.05}),
        ((vibrato(100.5, 3, 5), vibrato(230, 3, 4)), (1, 0.1), {"window": 0.04}),
        ((vibrato(440, 3, 5), vibrato(1200, 4, 6)), (1, 0.1), {"window": "auto", "max_window": 0.2, "hop": 0.02}),
    ],
)
def test_two_tones_20_db_apart_keep_within_twice_their_own_error(tones, levels, options, snr):
    snr = min(snr, 50) if options["window"] == "auto" else snr
    parts, hiss = [level * tone.samples(8000, 1) for tone, level in zip(tones, levels, strict=True)], noise(8000, snr)
    together = split(track(sum(parts) + hiss, 8000, components=2, **options))
    for tone, part, rows in zip(tones, parts, together, strict=True):
        assert tone.rms_error(rows) < 2 * tone.rms_error(track(part + hiss, 8000, **options))


def test_numbers_survive_a_change_of_strength_and_a_pause():
    low, high = sweep(500).samples(8000, 1.5), sweep(900).samples(8000, 1.5)
    low[4000:8000] = 0
    rows = split(track(noisy(low + high * np.linspace(0.2, 3, 12000), 40), 8000, components=3))
    np.testing.assert_allclose(between(rows[0], 1.05).frequency, 500, atol=0.2)
    assert np.isnan(between(rows[0], 0.55, 0.95).frequency).all()
    np.testing.assert_allclose(rows[1].frequency, 900, atol=1)
    assert np.isnan(rows[2].frequency).mean() > 0.97


def test_numbers_survive_a_crossing():
    tones = sweep(500, 400), sweep(1300, -400)
    samples = noisy(tones[0].samples(8000, 2) + 0.5 * tones[1].samples(8000, 2), 40)
    for tone, rows in zip(tones, split(track(samples, 8000, components=2)), strict=True):
        assert np.nanmax(np.abs(tone.errors(rows))) < 1
        assert np.isfinite(rows.frequency[np.abs(rows.time - 1) > 0.08]).all()


def test_starting_frequencies_pick_and_number_the_tones():
    samples = sum(level * sweep(start, 150).samples(8000, 1) for start, level in ((500, 0.1), (700, 1), (1500, 0.2)))
    rows = split(track(noisy(samples, 60), 8000, near=[1450, 510, 3000]))
    assert np.abs(sweep(1500, 150).errors(rows[0])).max() < 0.1
    assert np.abs(sweep(500, 150).errors(rows[1])).max() < 0.1
    assert np.isnan(rows[2].frequency).all()


def test_complex_tones_of_opposite_sign_on_two_channels():
    samples = sweep(-800).samples(8000, 0.3, iq=True) + 0.1 * sweep(800).samples(8000, 0.3, iq=True)
    rows = track(np.column_stack([samples, samples.conj()]), 8000, components=2)
    np.testing.assert_array_equal(rows.channel[:4], [0, 0, 1, 1])
    np.testing.assert_allclose(rows.frequency.reshape(-1, 2) - [-800, 800], 0, atol=1e-3)
    np.testing.assert_allclose(rows.amplitude.reshape(-1, 4) / [1, 0.1, 0.1, 1], 1, rtol=1e-3)


def test_a_starting_frequency_does_not_take_a_distant_tone():
    assert np.isnan(track(noisy(sweep(1200).samples(8000, 0.5), 40), 8000, near=[1000]).frequency).all()


def with_harmonics(tone):
    phase = tone.phase(np.arange(16000) / 16000)
    return noisy(sum(np.cos(number * phase) / number for number in range(1, 6)), 40)


@pytest.mark.parametrize(
    ("tone", "options", "limit"),
    [
        (sweep(110), {}, 0.01),
        (vibrato(220, 6, 5.5), {"window": 0.02}, 0.06),
        (vibrato(220, 6, 5.5), {"window": "auto", "near": [220]}, 0.06),
    ],
)
def test_harmonics_do_not_hide_a_tone(tone, options, limit):
    assert tone.rms_error(track(with_harmonics(tone), 16000, **options)) < limit


def test_harmonics_that_the_window_cannot_part_give_nan():
    assert np.isnan(track(with_harmonics(sweep(50.1)), 16000, window=0.02, hop=0.01).frequency).all()
