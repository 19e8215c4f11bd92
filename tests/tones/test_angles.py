import numpy as np

from rtfreq._dsp.angles import arctangent


def test_the_arctangent_is_numpys_all_round_the_circle():
    points = np.exp(1j * np.linspace(-np.pi, np.pi, 2001)) * np.geomspace(1e-30, 1e30, 2001)
    ours = [arctangent.py_func(point.imag, point.real) for point in points]
    np.testing.assert_allclose(ours, np.angle(points), rtol=0, atol=1e-15)
