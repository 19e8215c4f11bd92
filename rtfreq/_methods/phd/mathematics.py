"""From the sums to the frequency, in radians per sample, and its variance: So's section 1.

With b a sample and u the sum of its two neighbours, a tone has u = 2 cos(w) b. A_N is the sum of bu, and B_N that of
uu - 2bb, in which white noise cancels. Then cos(w) = (B_N + sqrt(B_N² + 8 A_N²)) / (4 A_N).
"""

import math
from typing import Any

from rtfreq._jit.decorators import inlined_exact

_ROUNDING = 1e-13  # of the offset's power: a tone weaker than this is lost in the sums' last digits


def variance(sine_squared: Any, noise_ratio: Any, count: Any, ends: Any = 1.0, squares: Any = 1.0) -> Any:
    """So's formula, in rad² per sample², from sin²(w), 1 / SNR and N - 2.

    For unequal weights, `ends` is the mean squared weight of the first and last term, and `squares` the sum of all
    squared weights over `count`.
    """
    c2 = 1 - 2 * sine_squared
    second_order = 2 * count * squares * (c2 * c2 + 1 - sine_squared) + 2 + 2 * c2 - c2 * c2
    divisor = 2 * (2 + c2) * (2 + c2)
    return noise_ratio * (noise_ratio * second_order + ends * divisor) / (divisor * count * count * sine_squared)


compiled_variance = inlined_exact(variance)


@inlined_exact
def solve(b: float, u: float, bb: float, bu: float, uu: float) -> tuple[float, float, float]:
    """cos(w), the power of the samples and that of the white noise in them, from the means of the five terms.

    The power is 0 for a constant.
    """
    power, big_a, outer = bb - b * b, bu - b * u, uu - u * u
    big_b = outer - 2 * power
    root = math.sqrt(big_b * big_b + 8 * big_a * big_a)
    # Of the two forms of the root, the one that subtracts no like numbers.
    cosine = (big_b + root if big_b > 0 else 2 * big_a) / (4 * big_a if big_b > 0 else root - big_b)
    error = outer - 4 * cosine * (big_a - cosine * power)
    noise = (1e-15 * bb if error < 1e-15 * bb else error) / (2 + 4 * cosine * cosine)
    return cosine, 0.0 if power <= _ROUNDING * b * b else power, noise


@inlined_exact
def unpredicted(cosine: float, share: float) -> float:
    """The part of the power that the last two samples do not predict, if a tone has this share: 1 for white noise."""
    first, second = share * cosine, share * (2 * cosine * cosine - 1)
    return 1 - first * first - (second - first * first) * (second - first * first) / (1 - first * first)
