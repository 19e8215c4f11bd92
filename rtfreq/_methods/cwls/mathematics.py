"""One iteration of So's section 2, for one real tone. Frequencies are in radians per sample.

The prediction error is e[n] = x[n] + x[n - 2] - 2 cos(w) b[n], with b[n] = x[n - 1]. Its energy is minimised under the
weight W that whitens it, with the noise's share of that energy held constant, which removes the bias. The paper's
text swaps the indices of this error.
"""

import math

import numpy as np

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner
from rtfreq._methods.tone.sinusoid import dirichlet


@inner
def _weighted_products(frame: Samples, frequency: float, constant: float) -> tuple[float, float, float, float]:
    """e'We, e'Wb, b'Wb and the trace of W, for the prediction errors e and the middle samples b.

    W is the inverse of TT', where T takes samples to prediction errors. So v'Wv is the energy of any y with Ty = v,
    less its part in T's null space, the sinusoids. A resonator gives such a y; for v = e, the samples are one.
    """
    length, rho = len(frame), 2 * math.cos(frequency)
    turn = complex(math.cos(frequency), math.sin(frequency))
    wave = complex(math.cos(frequency * (length - 1) / 2), -math.sin(frequency * (length - 1) / 2))
    x_wave = y_wave = rung = rung_before = 0j
    xx = xy = yy = y = y_before = impulse_before = responses = rung_cosine = rung_sine = 0.0
    impulse = 1.0
    for n in range(length):
        x = frame[n] - constant
        xx, xy, yy, x_wave, y_wave = xx + x * x, xy + x * y, yy + y * y, x_wave + x * wave, y_wave + y * wave
        if 0 < n < length - 1:
            y, y_before = x + rho * y - y_before, y
        if n < length - 2:
            responses += (length - 2 - n) * impulse * impulse
            impulse, impulse_before = rho * impulse - impulse_before, impulse
            rung, rung_before = wave + rho * rung - rung_before, rung
            rung_cosine, rung_sine = rung_cosine + rung.real**2, rung_sine + rung.imag**2
        wave *= turn
    double = dirichlet(length, frequency)[1]
    cosine, sine = 2 / (length + double), 2 / (length - double)
    return (
        xx - cosine * x_wave.real**2 - sine * x_wave.imag**2,
        xy - cosine * x_wave.real * y_wave.real - sine * x_wave.imag * y_wave.imag,
        yy - cosine * y_wave.real**2 - sine * y_wave.imag**2,
        responses - cosine * rung_cosine - sine * rung_sine,
    )


@inner
def iterate(frame: Samples, frequency: float, constant: float) -> float:
    """Steps (ii) and (iii) once, in O(N): the generalised eigenvector, in the basis of e and b."""
    length, sine, cosine = len(frame), math.sin(frequency), math.cos(frequency)
    ee, eb, bb, noise_bb = _weighted_products(frame, frequency, constant)
    # The constraint's cross term is a derivative of log det TT', and det TT' = (N^2 - D^2) / (4 sin^2).
    double = math.sin(length * frequency) / sine
    double_slope = (length * math.cos(length * frequency) - double * cosine) / sine
    noise_ee, noise_eb = length - 2, -(double * double_slope / (length**2 - double**2) + cosine / sine) / (2 * sine)
    square, linear = noise_ee * noise_bb - noise_eb**2, ee * noise_bb + bb * noise_ee - 2 * eb * noise_eb
    fixed = ee * bb - eb * eb
    smallest = 2 * fixed / (linear + math.sqrt(max(linear * linear - 4 * square * fixed, 0.0)))
    return np.arccos(cosine + (eb - smallest * noise_eb) / (bb - smallest * noise_bb) / 2)
