import numpy as np
import pytest

from rtfreq._dsp.transient import is_transient
from rtfreq._jit.decorators import compiled


@compiled
def judged(samples, cycles, power):
    return is_transient(samples, 400, 2 * np.pi * cycles / 400, power)


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize(("shape", "cycles"), [(np.cos, 0.8), (np.cos, 1), (np.cos, 1.5), (np.sign, 2), (np.sign, 7.3)])
def test_what_repeats_is_no_transient(shape, cycles, noise):
    for phase in range(7):
        angles = 2 * np.pi * cycles * np.arange(800) / 400 + phase
        wave = np.cos(angles) if shape is np.cos else np.pi / 4 * np.sign(np.cos(angles))
        samples = 3 + wave + noise * np.random.default_rng(phase).normal(size=800)
        assert not any(judged(samples[:count], cycles, 0.5) for count in (400, 500, 600, 800))


def test_one_cycle_of_a_sinusoid_is_a_pulse():
    assert judged(np.pad(np.hanning(400), (400, 0)), 1.0, 0.125)
    assert judged(np.pad(np.sin(np.arange(80) * np.pi / 40), (560, 160)), 5.0, 0.02)
