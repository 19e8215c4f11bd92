"""Telling a modulation that a window smooths away from noise, by what a polynomial fit leaves of a tone."""

import math

from rtfreq._jit.decorators import inner

# A flutter of x radians in half the window puts about (x² / 130)² as much power in the fifth degree as in the third.
# This share is reached at three quarters of a cycle a window, where a third of the flutter's depth is lost.
_FAST_SHARE = 0.002
_DEEP_SHARE = 0.05  # more, at most: as a phasor, a deep and slow bend has the square of its power in higher degrees
_LEAST_POWER = 1e-6  # (a milliradian)²: less may be the fit's own error
_LEAST_RATIO = 4.0


@inner
def is_flutter(phase: float, envelope: float, bend: float, freedom: float) -> bool:
    """Noise, and any other tone, move the envelope as much as the phase; a flutter moves the phase alone.

    `phase` and `envelope` are the residual powers, over the tone's, beyond the fourth degree; each has `freedom`
    degrees of freedom. `bend` is the power beyond the second degree.
    """
    by_chance = math.exp(6 / math.sqrt(freedom))  # three standard deviations of the logarithm of an F ratio
    share = _FAST_SHARE + min(3 * bend, _DEEP_SHARE)
    return phase > envelope * max(by_chance, _LEAST_RATIO) and phase > share * bend + _LEAST_POWER
