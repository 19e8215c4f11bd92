"""One iteration of So's section 3, for one complex tone. Frequencies are in radians per sample.

The estimate is the angle of the sum of conj(x[m - 1]) W[m, n] x[n], where W whitens the errors x[n] - exp(jw) x[n - 1].
The paper's W is for vectors stacked newest first.
"""

import math

from rtfreq._dsp.samples import Samples
from rtfreq._jit.decorators import inner


@inner
def iterate(frame: Samples, frequency: float, constant: complex, image: complex) -> tuple[float, complex]:
    """Steps (ii) and (iii) once, in O(N), on the frame less `constant` and `image` times exp(-jwt).

    After demodulation W is min(m, n) - mn / N, whose quadratic form is a covariance of running sums. Returns the step
    in frequency, and the mean of the demodulated frame.
    """
    length, turn = len(frame), complex(math.cos(frequency), -math.sin(frequency))
    wave = complex(math.cos(frequency * (length - 1) / 2), math.sin(frequency * (length - 1) / 2))
    first = (frame[0] - constant - image * wave) * wave
    running, products, earlier_sum, later_sum = first, 0j, 0j, 0j
    for n in range(1, length):
        wave *= turn
        earlier, running = running, running + (frame[n] - constant - image * wave) * wave
        products += earlier.conjugate() * (running - first)
        earlier_sum, later_sum = earlier_sum + earlier, later_sum + (running - first)
    form = products - earlier_sum.conjugate() * later_sum / length
    return math.atan2(form.imag, form.real), running / length
