"""An oracle for the mains recordings: counting zero crossings."""

import numpy as np
import soundfile


def errors_against_crossings(data, track):
    """For each recording's name, the rms difference in Hz of 10 s means of `track(samples, rate)` from the count."""
    paths, results = sorted((data / "mains").glob("*.wav")), {}
    assert paths
    for path in paths:
        samples, rate = soundfile.read(path)
        rows, crossings, errors = track(samples, rate), rising_crossings(samples, rate), []
        for start in range(10, int(rows.time[-1]) - 10, 10):
            inside = crossings[(start <= crossings) & (crossings < start + 10)]
            mean = rows.frequency[(start <= rows.time) & (rows.time < start + 10)].mean()
            errors.append(mean - (len(inside) - 1) / np.ptp(inside))
        results[path.name] = np.sqrt(np.mean(np.square(errors)))
    return results


def rising_crossings(samples, rate):
    """In seconds. At eight samples a cycle, a straight line between them needs the harmonics gone, and more samples."""
    spectrum = np.fft.rfft(samples) * np.exp(-(((np.fft.rfftfreq(len(samples), 1 / rate) - 50) / 15) ** 4))
    smooth = np.fft.irfft(spectrum, 8 * len(samples))
    at = np.flatnonzero((smooth[:-1] < 0) & (smooth[1:] >= 0))
    return (at + smooth[at] / (smooth[at] - smooth[at + 1])) / (8 * rate)
