"""The tone methods side by side: error against the bound, on vibrato, latency and cost."""

import functools

import numpy as np
from matplotlib.figure import Figure

import rtfreq
from rtfreq import bounds
from tools.benchmarks.common import race
from tools.reproduction.trials import table, trials

_METHODS = ("phd", "aml", "kernel", "cwls", "gwlp", "analytic")
_RATE, _TONE, _SECONDS, _WINDOW = 8000, 1703.7, 60, 0.05
_SNRS = (-10, -5, 0, 10, 20, 30, 40, 60)
_SHOWN = (-5, 10, 40)


def reproduce(random: np.random.Generator, figure: Figure) -> list[str]:
    count, axes = _RATE * _SECONDS, figure.subplots()
    steady = {snr: trials(random, 1, count, 2 * np.pi * _TONE / _RATE, snr)[0] for snr in _SNRS}
    times, pace = np.arange(count) / _RATE, 2 * np.pi * 6
    moving = np.cos(2 * np.pi * (_TONE * times - 10 / pace * np.cos(pace * times))) + random.normal(0, 0.007, count)
    rows = []
    for method in _METHODS:
        track = functools.partial(rtfreq.track, rate=_RATE, method=method, window=_WINDOW)
        ratios = {snr: _rms(track(steady[snr]).frequency - _TONE) / _bound(snr) for snr in _SNRS}
        axes.semilogy(_SNRS, list(ratios.values()), "o-", label=method)
        followed = track(moving)
        rows.append(
            [
                f"`{method}`",
                *("none" if np.isnan(ratios[snr]) else f"{ratios[snr]:.2f}" for snr in _SHOWN),
                f"{_rms(followed.frequency - _TONE - 10 * np.sin(pace * followed.time)):.2f}",
                f"{rtfreq.tracker(method, _RATE, window=_WINDOW).latency * 1e3:.0f}",
                f"{race(functools.partial(track, steady[40]))[0] / _SECONDS * 1e6:.0f}",
            ]
        )
    axes.set(xlabel="SNR (dB)", ylabel="rms error over the Cramér-Rao bound")
    axes.legend()
    return table(["method", *(f"{snr} dB" for snr in _SHOWN), "vibrato, Hz", "latency, ms", "µs per s"], rows)


def _bound(snr: float) -> float:
    return bounds.frequency_bound(_WINDOW, _RATE, snr)


def _rms(errors: np.ndarray) -> float:
    """NaN where over a tenth of the rows have no frequency."""
    return float(np.sqrt(np.nanmean(errors**2))) if np.isnan(errors).mean() < 0.1 else np.nan
