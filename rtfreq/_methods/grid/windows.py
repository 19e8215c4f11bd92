"""The kernel estimate in one report's window, re-centred until it agrees with itself.

With z0, z1, z2 the phasor and its derivatives, the logarithm of the phasor has the slope z1/z0 and the curvature
z2/z0 - (z1/z0)². Their imaginary parts are the frequency's distance from the carrier, and its rate of change.
"""

import math
from typing import Any

import numpy as np

from rtfreq._dsp.rounding import rounding_floor
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State
from rtfreq._methods.grid.design import Plan
from rtfreq._methods.grid.phasors import BANK_ROWS, Complexes, Floats, fit, power, recentre
from rtfreq._methods.grid.residual import roughness, subtract_tone

LEAST_SNR = 20.0  # a live line's power over its roughness

_MOST_PASSES = 5
_OFF_CENTRE = 0.004  # cycles per window. On a real grid the kernels then seldom have to move.
_REVERSAL = 1.5**2  # one live phase has both sequences alike, and must not flip between them
# Of the unfiltered input's power. A harmonic may be far stronger than the fundamental, but a loud tone that leaks or
# folds into the range is fainter than this.
_LEAST_SHARE = 1e-3


class WindowFit(State):
    """Each window starts from the last one's carrier, or, after one without a tone, from a search of the range."""

    window: Floats  # (phases, length), for the engine to fill
    kernels: Floats
    bank: Floats
    sums: Complexes
    scratch: Complexes
    lowest: float  # the range, in cycles per sample
    highest: float
    rounding: float  # the amplitude that rounding can leave of an offset of 1

    # The results, about the window's middle sample.
    locked: bool  # there is a tone
    centre: float  # the carrier, in cycles per sample
    rotation: float  # 1 for ABC, -1 for ACB
    phasors: Complexes  # of each phase
    signal: float  # |z0|²
    opposite: float  # the same of the other sequence
    angle: float  # radians
    growth: float  # of the amplitude, relative, per sample
    growth_bend: float  # per sample²
    speed: float  # radians per sample
    bend: float  # radians per sample²
    along: float  # these six are those of `roughness`
    across: float
    greatest: float
    jump: float
    jump_in_noise: float
    sudden: float

    def __init__(self, plan: Plan, phases: int, dtype: Any = np.float64) -> None:
        self.kernels, self.window = plan.kernels, np.zeros((phases, plan.length))
        self.bank, self.sums = np.zeros((BANK_ROWS, plan.length)), np.zeros(plan.length + 2, complex)
        self.phasors, self.scratch = np.zeros(phases, complex), np.zeros(plan.length, complex)
        self.lowest, self.highest = (limit / plan.rate for limit in plan.limits)
        self.rotation = 1
        # The samples are rounded, and so is each term of a kernel's sum.
        self.rounding = rounding_floor(dtype) + plan.length * rounding_floor(np.float64)

    @separate
    def run(self, unfiltered: float) -> None:
        """`unfiltered` is the variance of the input within the window."""
        length, lowest, highest = self.window.shape[1], self.lowest, self.highest
        trials = 0 if self.locked else math.ceil((highest - lowest) * length) + 1
        centre, best, strongest, settled = self.centre, lowest, 0.0, False
        z0 = z1 = z2 = opposite = 0j
        for attempt in range(trials + _MOST_PASSES):
            if attempt < trials:
                centre = lowest + (highest - lowest) * (attempt + 0.5) / trials
            elif trials and attempt == trials:
                centre = best
            if centre != self.centre:
                self.centre = centre
                recentre(self.kernels, centre, self.bank)
            z0, z1, z2, opposite = fit(self.window, self.bank, self.rotation, self.phasors)
            self.signal, self.opposite = power(z0), power(opposite)
            offset = float(np.float64(z1.imag * z0.real - z1.real * z0.imag) / self.signal) / (2 * math.pi)
            if attempt < trials:
                # A strong second harmonic is loud at the top of the range, but points beyond it.
                if self.signal + self.opposite > strongest and centre + offset < highest:
                    best, strongest = centre, self.signal + self.opposite
            elif self.opposite > _REVERSAL * self.signal:
                self.rotation = -self.rotation
            else:
                centre += offset
                settled = lowest <= centre <= highest
                if not settled or abs(offset) * length < _OFF_CENTRE:
                    break

        floor = 0.0
        for phase in range(len(self.window)):
            floor = max(floor, self.rounding * abs(self.window[phase, length // 2]))
        if math.sqrt(self.signal) <= floor < math.inf:
            self.signal, self.locked = 0.0, False
            self.along = self.across = self.greatest = math.nan
            return
        inverse = complex(z0.real / self.signal, -z0.imag / self.signal)
        slope = z1 * inverse
        curvature = z2 * inverse - slope * slope
        self.angle = math.atan2(z0.imag, z0.real)
        self.speed, self.bend = 2 * math.pi * self.centre + slope.imag, curvature.imag
        self.growth, self.growth_bend = slope.real, curvature.real
        subtract_tone(self.window, self.kernels, self.bank, self.rotation, self.phasors, self.sums)
        rough = roughness(self.sums, 1 / self.centre, inverse, z2, self.scratch)
        self.along, self.across, self.greatest, self.jump, self.jump_in_noise, self.sudden = rough
        self.locked = settled and LEAST_SNR * (self.along + self.across) < 1 and self.signal > _LEAST_SHARE * unfiltered
