"""Inputs for rtfreq's commands, and running them in the background."""

import contextlib
import subprocess

import numpy as np
import soundfile

from tests.support.system import RTFREQ


def write_tone(path, frequency=1000.0, seconds=1.0, rate=8000, noise=0.001, **keywords):
    """A WAV file of one tone for each frequency given, a channel each."""
    time = np.arange(round(seconds * rate))[:, None] / rate
    tones = 0.5 * np.cos(2 * np.pi * np.atleast_1d(frequency) * time)
    path.parent.mkdir(parents=True, exist_ok=True)
    noisy = tones + np.random.default_rng(0).normal(0, noise, tones.shape)
    soundfile.write(path, noisy, rate, **{"subtype": "FLOAT"} | keywords)
    return path


@contextlib.contextmanager
def started(*arguments, command=RTFREQ, **keywords):
    """A running command, which does not outlive the block."""
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | keywords
    with subprocess.Popen([*command, *map(str, arguments)], **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


def line_count(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0
