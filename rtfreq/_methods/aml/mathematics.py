"""Huang's target function (7) on the coefficients around bin m, and the steps that maximise it (26, 27).

With time counted from the frame's middle, a tone `shift` bins from m gives coefficients whose real and imaginary parts
are multiples of H + G and H - G: H is the tone's Dirichlet kernel, scaled to 1 at m, and G its image's.
The paper drops G, which puts a noiseless tone up to 0.015 bin off.
"""

import math

from rtfreq._jit.decorators import inner
from rtfreq._methods.tone.estimator import Floats

# The rows of `near`, which has a column for each coefficient. STEPS is its distance from m, and gives the two angles.
REAL, IMAGINARY, STEPS, SINE, COSINE, RESIDUAL = range(6)

_LONGEST_STEP, _FARTHEST = 0.25, 0.95  # bins
_MOST_STEPS = 8


@inner
def _kernel(sine: float, cosine: float, s: float, c: float) -> tuple[float, float, float]:
    """s over `sine`, and its two derivatives as both angles grow."""
    inverse = 1 / sine
    slope = (c * sine - s * cosine) * inverse * inverse
    return s * inverse, slope, -2 * slope * cosine * inverse


@inner
def evaluate(
    near: Floats, first: int, stop: int, shift: float, peak: int, length: int, image: bool
) -> tuple[complex, float, float, float, float]:
    """The fitted multiples as one number, the energy that they explain, its slope and curvature, and the information.

    Derivatives are by `shift`. The information is the part of the curvature that noise does not touch, and positive.
    """
    unit = math.pi / length
    s, c = math.sin(unit * shift), math.cos(unit * shift)
    far_s, far_c = math.sin(unit * (2 * peak + shift)), math.cos(unit * (2 * peak + shift))
    multiples, energy, slope, curvature, information = 0j, 0.0, 0.0, 0.0, 0.0
    for part in (REAL, IMAGINARY):
        sign, values, sines, cosines = 1 - 2 * part, near[part, first:stop], near[SINE, first:], near[COSINE, first:]
        yh = yh1 = yh2 = hh = hh1 = h1h1 = hh2 = 0.0
        for i in range(len(values)):
            sine, cosine = sines[i], cosines[i]
            h, h1, h2 = _kernel(s * cosine - c * sine, c * cosine + s * sine, s, c) if sine != 0 else (1.0, 0.0, 0.0)
            if image:
                g, g1, g2 = _kernel(far_s * cosine + far_c * sine, far_c * cosine - far_s * sine, s, c)
                h, h1, h2 = h + sign * g, h1 + sign * g1, h2 + sign * g2
            yh, yh1, yh2 = yh + values[i] * h, yh1 + values[i] * h1, yh2 + values[i] * h2
            hh, hh1, h1h1, hh2 = hh + h * h, hh1 + h * h1, h1h1 + h1 * h1, hh2 + h * h2
        a = yh / hh
        multiples += complex(0.0, a) if part else complex(a, 0.0)
        energy += a * yh
        slope += 2 * a * (yh1 - a * hh1)
        curvature += 2 * (yh1 - 2 * a * hh1) ** 2 / hh + 2 * a * (yh2 - a * (h1h1 + hh2))
        information += a * a * (h1h1 - hh1 * hh1 / hh)
    return multiples, energy, slope * unit, curvature * unit * unit, information * unit * unit


@inner
def closed_form(near: Floats, middle: int, count: int, length: int) -> tuple[float, int]:
    """Equation 26: the shift in bins from two coefficients, and the column of the second."""
    below = above = 0.0
    if middle > 0 and near[STEPS, middle - 1] == -1:
        below = near[REAL, middle] * near[REAL, middle - 1] + near[IMAGINARY, middle] * near[IMAGINARY, middle - 1]
    if middle + 1 < count and near[STEPS, middle + 1] == 1:
        above = near[REAL, middle] * near[REAL, middle + 1] + near[IMAGINARY, middle] * near[IMAGINARY, middle + 1]
    other = middle + 1 if middle == 0 or (below > above and middle + 1 < count) else middle - 1
    product = near[REAL, middle] * near[REAL, other] + near[IMAGINARY, middle] * near[IMAGINARY, other]
    gap = near[REAL, middle] ** 2 + near[IMAGINARY, middle] ** 2 - near[REAL, other] ** 2 - near[IMAGINARY, other] ** 2
    ratio = 2 * product / (gap + math.sqrt(gap * gap + 4 * product * product))
    shift = math.atan(ratio * near[SINE, other] / (ratio * near[COSINE, other] - 1)) * length / math.pi
    return min(max(shift, -_FARTHEST), _FARTHEST), other


@inner
def newton_steps(
    near: Floats, first: int, stop: int, guess: float, stiffness: float, peak: int, length: int, image: bool
) -> tuple[float, float]:
    """Equation 27 until it settles: the best shift in bins, less a penalty for leaving `guess`, and its information.

    Where the curvature would mislead Newton, Fisher's scoring takes the step.
    """
    shift, information = guess, 0.0
    for _ in range(_MOST_STEPS):
        _, _, slope, curvature, information = evaluate(near, first, stop, shift, peak, length, image)
        step = (slope - stiffness * (shift - guess)) / (max(-curvature, information) + stiffness)
        step = min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        shift = min(max(shift + step, -_FARTHEST), _FARTHEST)
        if not abs(step) > 1e-5:
            break
    return shift, information


@inner
def fill_residuals(
    near: Floats, count: int, multiples: complex, shift: float, peak: int, length: int, image: bool
) -> float:
    """The power that the tone leaves in each coefficient. Returns the sum."""
    unit, total = math.pi / length, 0.0
    s, c = math.sin(unit * shift), math.cos(unit * shift)
    far_s, far_c = math.sin(unit * (2 * peak + shift)), math.cos(unit * (2 * peak + shift))
    for i in range(count):
        sine, cosine = near[SINE, i], near[COSINE, i]
        h = s / (s * cosine - c * sine) if sine != 0 else 1.0
        g = s / (far_s * cosine + far_c * sine) if image else 0.0
        real, imaginary = near[REAL, i] - multiples.real * (h + g), near[IMAGINARY, i] - multiples.imag * (h - g)
        near[RESIDUAL, i] = real * real + imaginary * imaginary
        total += near[RESIDUAL, i]
    return total
