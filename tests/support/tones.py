"""Tones with a known phase and frequency."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Tone(NamedTuple):
    cycles: Callable
    frequency: Callable

    def samples(self, rate, seconds, iq=False):
        angle = self.phase(np.arange(round(seconds * rate)) / rate)
        return np.exp(1j * angle) if iq else np.cos(angle)

    def phase(self, time):
        return 2 * np.pi * self.cycles(time) + 0.7

    def errors(self, track):
        return track.frequency - self.frequency(track.time)

    def rms_error(self, track):
        return np.sqrt(np.mean(self.errors(track) ** 2))


def sweep(start, slope=0.0):
    return Tone(lambda t: start * t + slope * t**2 / 2, lambda t: start + slope * t)


def vibrato(centre, depth, rate, onset=0.0):
    def angle(t):
        return 2 * np.pi * rate * np.maximum(t - onset, 0)

    return Tone(
        lambda t: centre * t + depth * (1 - np.cos(angle(t))) / (2 * np.pi * rate),
        lambda t: centre + depth * np.sin(angle(t)),
    )


def noise(count, snr, seed=0):
    """White noise, `snr` dB below a real tone of amplitude 1."""
    return np.random.default_rng(seed).normal(0, 10 ** (-snr / 20) / np.sqrt(2), count)


def noisy(samples, snr, seed=0):
    return samples + noise(len(samples), snr, seed)


def between(rows, start, stop=np.inf):
    return rows[(rows.time >= start) & (rows.time <= stop)]
