import numpy as np
import pytest

from rtfreq._dsp.fft import FrameFFT
from rtfreq._jit.decorators import compiled, entry_for


@compiled
def transform(fft, frame):
    fft.transform(frame)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_every_length_is_numpys(dtype):
    noise = np.random.default_rng(0).normal(size=(2, 5000))
    for size in [*range(2, 131), 1022, 1920, 2205, 4096, 4999]:
        frame, fft = (noise[0] + 1j * noise[1] if dtype is np.complex128 else noise[0])[:size], FrameFFT(size, dtype)
        frame = frame.astype(dtype)
        expected, tolerance = np.fft.fft(frame.astype(complex))[: len(fft.real)], 30 * np.finfo(dtype).eps * size**0.5
        for run in (entry_for(transform, fft, frame), transform.py_func)[: 1 + (size % 20 == 2)]:
            run(fft, frame * np.nan)  # leaves no trace
            run(fft, frame)
            np.testing.assert_allclose(fft.real + 1j * fft.imag, expected, rtol=0, atol=tolerance, err_msg=str(size))
