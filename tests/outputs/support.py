"""Inputs, and a way to hand made-up rows to a destination."""

import contextlib

import numpy as np
import soundfile

from rtfreq._sinks.destinations import parse_destination
from tests.support.made_up import run_of

RATE = 16000
MELODY = [(57, 0.0, 0.4), (60.25, 0.4, 0.8), (64, 1.1, 1.6)]  # note, start, end


def hertz(note):
    return 440 * 2 ** ((np.asarray(note, float) - 69) / 12)


def write_melody(path):
    time = np.arange(round(MELODY[-1][2] * RATE)) / RATE
    sound = np.random.default_rng(0).normal(0, 1e-4, len(time))
    for note, start, end in MELODY:
        harmonics = sum(np.sin(2 * np.pi * k * hertz(note) * time) / k for k in (1, 2, 3))
        sound += 0.2 * harmonics * ((start <= time) & (time < end))
    soundfile.write(path, sound, RATE)
    return path


def opened(destination, method, rows, **fields):
    return contextlib.closing(parse_destination(str(destination)).open(run_of(method, rows, **fields)))


def deliver(destination, method, rows, **fields):
    with opened(destination, method, rows, **fields) as sink:
        sink.write(rows)
