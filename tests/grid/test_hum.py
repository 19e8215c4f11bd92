import tracemalloc

import numpy as np
import pytest
import soundfile

import rtfreq
from rtfreq._jit.decorators import compiled
from rtfreq._methods.hum.bands import Bands
from tests.grid.signals import seconds, tone
from tests.support.streams import assert_same_rows, track_in_blocks
from tools.compare_hum import RATE as SPEECH_RATE
from tools.compare_hum import compare, read_speech, rms

RATE = 4000
TIME = seconds(14, RATE)


def hum(cycles, harmonics=range(2, 9), noise=0.01):
    tones = sum(np.cos(2 * np.pi * k * cycles + k) / k for k in harmonics)
    return tones + np.random.default_rng(0).normal(0, noise, len(cycles))


def track(samples, rate=RATE, **options):
    return rtfreq.track(samples, rate, "hum", **options)


@pytest.mark.parametrize("hum_db", [30, 35])
def test_twice_as_good_as_the_spectrogram_under_speech(data, hum_db):
    speech = read_speech(data)
    for part, name in ((speech[: 20 * SPEECH_RATE], "001"), (speech[-20 * SPEECH_RATE :], "090")):
        errors = compare(part, data / "mains" / f"{name}_ref.wav", hum_db)
        assert len(errors.ours) == 13
        assert np.isfinite(errors.ours).all()
        assert rms(errors.ours) < min(rms(errors.baseline) / 2, 0.0025)


def test_speech_and_singing_without_hum_give_nan(data):
    # The noise covers the faint hum that the sentences were recorded with.
    speech = read_speech(data)
    speech += np.random.default_rng(0).normal(0, 0.1, len(speech))
    for rows in (track(speech, SPEECH_RATE), track(*soundfile.read(next((data / "singing").glob("*.flac"))))):
        assert len(rows) > 5
        assert np.isnan(rows.frequency).all()


def test_silence_noise_and_other_tones_give_nan():
    noise = np.random.default_rng(0).normal(size=200 * RATE)
    # 2100 Hz is made to fold onto a harmonic in the decimator.
    strays = [track(tone(seconds(9, 8000), frequency), 8000) for frequency in (49, 220, 300, 440, 1900, 2100)]
    for rows in (track(0 * TIME), track(0 * TIME + 1), track(noise, hop=4), track(np.cumsum(noise), hop=4), *strays):
        assert len(rows)
        assert np.isnan([rows.frequency, rows.uncertainty]).all()
        assert not rows.confidence.any()


@pytest.mark.parametrize("harmonics", [[1], [2], range(2, 9), [5, 6, 10, 12]], ids=str)
@pytest.mark.parametrize(("frequency", "drift"), [(50.02, 0), (59.5, 0), (60.3, -0.03), (49.9, 0.01)])
def test_each_row_is_its_windows_mean_frequency(harmonics, frequency, drift):
    def cycles(time):
        return frequency * time + drift * time**2 / 2 + 0.01 * np.sin(0.7 * time)

    rows = track(hum(cycles(TIME), harmonics), hop=2)
    assert list(rows.time) == [4, 6, 8, 10]
    np.testing.assert_allclose(rows.frequency, (cycles(rows.time + 4) - cycles(rows.time - 4)) / 8, atol=3e-4, rtol=0)
    np.testing.assert_allclose(rows.amplitude, np.linalg.norm([1 / k for k in harmonics]), rtol=0.02)
    assert rows.confidence.min() > 0.95


def test_in_white_noise_the_error_is_near_the_bound_and_within_the_uncertainty():
    rows = track(hum(50.01 * seconds(400, 1000), noise=2), 1000, window=4, hop=4, nominal=50)
    # Cramér-Rao: harmonic k has amplitude 1/k, so each of the seven tells as much as a unit tone.
    bound = np.sqrt(24 * 2**2 / 7 / 4000**3) * 1000 / (2 * np.pi)
    assert np.isfinite(rows.frequency).all()
    assert rms(rows.frequency - 50.01) < 1.5 * bound
    assert rms((rows.frequency - 50.01) / rows.uncertainty) == pytest.approx(1, abs=0.35)


def test_a_louder_tone_beside_a_harmonic_does_not_lead():
    rows = track(hum(50.02 * TIME) + 10 * tone(TIME, 301.3), hop=2)
    np.testing.assert_allclose(rows.frequency, 50.02, atol=5e-4, rtol=0)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_rows_stop_with_the_hum(noise):
    time = seconds(24, RATE)
    rows = track(hum(50.02 * time, noise=0) * (time < 12) + np.random.default_rng(0).normal(0, noise, len(time)))
    assert np.isfinite(rows.frequency[rows.time <= 8]).all()
    assert np.isnan(rows.frequency[rows.time > 12]).all()
    assert np.nanmax(np.abs(rows.frequency[rows.confidence > 0.5] - 50.02)) < 0.002


def lines(seconds_, *tones, noise=0.01, seed=0):
    """At 1,000 samples/s. A tone is (frequency, amplitude), and the amplitude may be a function of time."""
    time = seconds(seconds_, 1000)
    parts = [(a(time) if callable(a) else a) * np.cos(2 * np.pi * f * time + f) for f, a in tones]
    return sum(parts) + np.random.default_rng(seed).normal(0, noise, len(time))


@pytest.mark.parametrize("harmonics", [(2,), (2, 4, 6), (1, 2, 3)], ids=str)
@pytest.mark.parametrize("frequency", [48.05, 49.3, 50.7, 51.95, 58.05, 61.95])
def test_a_weak_grid_is_found_within_2_hz(frequency, harmonics):
    rows = track(lines(12, *((k * frequency, 0.005) for k in harmonics)), 1000)
    np.testing.assert_allclose(rows.frequency, frequency, atol=0.005, rtol=0)


@pytest.mark.parametrize(("harmonic", "nominal"), [(4, None), (6, 50), (9, None)])
def test_one_high_harmonic_is_enough(harmonic, nominal):
    rows = track(lines(12, (harmonic * 50.01, 0.005)), 1000, nominal=nominal)
    np.testing.assert_allclose(rows.frequency, 50.01, atol=0.002, rtol=0)


@pytest.mark.parametrize("motor", [120.5, 96.4, 101.2])
def test_a_louder_motor_takes_over_neither_the_line_nor_the_nominal(motor):
    samples = lines(70, (100.02, 0.0016), (motor, lambda time: 0.01 * (time > 25) * (time < 55)))
    tracker = rtfreq.tracker("hum", 1000)
    parts = [tracker.process(samples[:30000]), tracker.skip(1), tracker.process(samples[30001:])]
    for rows in [track(samples, 1000), *([rtfreq.Track.concat(filter(None, parts))] if motor > 110 else [])]:
        assert np.isfinite(rows.frequency).mean() > 0.8
        assert np.nanmax(abs(rows.frequency - 50.01)) < 0.03


def test_a_slipping_motor_that_runs_throughout_is_not_taken_for_the_hum():
    rows = track(lines(40, (100.02, 0.0016), (96.4, 0.01), (48.2, 0.02)), 1000)
    assert np.isfinite(rows.frequency).mean() > 0.9
    assert np.nanmax(abs(rows.frequency - 50.01)) < 0.03


@pytest.mark.parametrize("others", [[(3, 0.003), (5, 0.002)], [(3, 0.004)]], ids=["outvoted", "one against one"])
@pytest.mark.parametrize("line", [119.99, 120.08])
def test_a_steady_line_beside_a_harmonic_does_not_pull_beyond_the_uncertainty(line, others):
    rows = track(lines(100, (line, 0.005), *((k * 60.015, size) for k, size in others)), 1000, hop=4)
    assert np.isfinite(rows.frequency).mean() > 0.9
    assert rms((rows.frequency - 60.015) / rows.uncertainty) < 1.3


def test_hum_too_faint_for_one_window_is_followed_with_an_honest_uncertainty():
    # One window sees it 11 dB above the noise, and would need 15 to prove it.
    steps = np.random.default_rng(1).normal(0, 0.002 / np.sqrt(1000), 600_000)
    cycles = np.cumsum(50 + np.cumsum(steps)) / 1000
    rows = track(0.0008 * np.cos(4 * np.pi * cycles) + lines(600), 1000)
    ends = np.rint(rows.time * 1000).astype(int)
    errors = rows.frequency - (cycles[ends + 3999] - cycles[ends - 4000]) / 7.999
    assert np.isfinite(errors).mean() > 0.75
    assert rms(errors / rows.uncertainty) == pytest.approx(1, abs=0.3)


def test_real_rooms_are_followed_without_a_jump(data):
    for path in sorted((data / "grids" / "acoustic").glob("*.flac")):
        frequency = track(*soundfile.read(path)).frequency
        found = frequency[np.isfinite(frequency)]
        assert len(found) >= 0.9 * len(frequency), path.name
        assert abs(np.diff(found)).max() < 0.1 and abs(found - int(path.stem[3:5])).max() < 1, path.name


def test_the_bands_are_a_short_time_fourier_transform():
    window, bands = lines(2, (100.3, 1), noise=0.1) + 5, Bands(50, [1, 2, 5], 1000, 2000)
    split(bands, window, window**2)
    middles = np.rint(bands.times * 1000 + 999.5).astype(int)
    frames = window[middles[:, None] + np.arange(-30, 31)]
    frames, taper = frames - np.average(frames, 1, np.hanning(61))[:, None], np.hanning(61) / 15
    time = bands.times[:, None] + np.arange(-30, 31) / 1000
    phasors = np.array([(frames * np.exp(-2j * np.pi * 50 * k * time)) @ taper for k in (1, 2, 5)])
    np.testing.assert_allclose(bands.phasors, phasors, atol=1e-9)
    powers = abs(phasors) ** 2 + bands.leakage
    quartiles = np.sort(powers)[:, len(middles) // 4, None]
    np.testing.assert_allclose(bands.weights, 1 / np.maximum(powers, 4 * quartiles), rtol=1e-6)


@compiled
def split(bands, window, squares):
    bands.split(window, squares)


def test_cuts_gaps_and_bad_samples():
    samples = hum(60.01 * TIME).astype("f4")
    samples[2 * RATE] = np.nan
    whole = track(samples, window=2, hop=0.7)
    assert list(np.isnan(whole.frequency)) == list(np.abs(whole.time - 2) < 1)
    assert_same_rows(track_in_blocks(rtfreq.tracker("hum", RATE, window=2, hop=0.7), samples, [1, 333, 5000]), whole)
    tracker = rtfreq.tracker("hum", RATE, window=2, hop=0.7)
    tracker.skip(5 * RATE)
    later = tracker.process(samples[5 * RATE :])
    np.testing.assert_array_equal(later.time, whole.time[whole.time >= 6])
    # The line is found anew after a gap, so the fit starts elsewhere.
    np.testing.assert_allclose(later.frequency, whole.frequency[whole.time >= 6], atol=1e-5, rtol=0)


@pytest.mark.parametrize("rate", [400, 44100])
def test_a_row_comes_within_the_latency(rate):
    tracker = rtfreq.tracker("hum", rate)
    rows = tracker.process(tone(seconds(4 + tracker.latency, rate), 100.04))
    assert (list(rows.time), tracker.latency) == ([4], 4)
    assert rows.frequency[0] == pytest.approx(50.02, abs=1e-4)


def test_state_is_bounded():
    tracker, block = rtfreq.tracker("hum", RATE, hop=50), hum(50 * seconds(10, RATE))
    tracker.process(block)
    tracemalloc.start()
    for _ in range(100):
        tracker.process(block)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 10 * block.nbytes


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        (400, {"harmonics": [6]}, "too high"),
        (RATE, {"harmonics": []}, "at least one"),
        (RATE, {"window": 0.1}, "window"),
    ],
)
def test_bad_settings_are_named(rate, options, message):
    with pytest.raises(rtfreq.OptionError, match=message):
        rtfreq.tracker("hum", rate, **options)


def test_a_rate_whose_filter_would_fill_the_memory_is_refused():
    with pytest.raises(rtfreq.OptionError, match="resample"):
        rtfreq.tracker("hum", 1e9)
