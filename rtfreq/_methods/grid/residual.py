"""What a window holds besides the fitted tone: the evidence for noise, steps and a dead line."""

import math

import numpy as np

from rtfreq._jit.decorators import inlined, separate
from rtfreq._methods.grid.design import MEAN
from rtfreq._methods.grid.phasors import COSINE, SINE, Complexes, Floats, power, sequence_weight

_ROOMY_HOPS = 8  # half cycles in a window, from which differences can span whole cycles
# What a phase jump of 1 is taken to make of the greatest fourth difference, over half cycles and over whole ones. It
# can make up to 1.25 and 3; these leave room for a jump between the phasors, or near the window's edge.
_JUMP_IN_HALVES, _JUMP_IN_WHOLES = 0.2, 1.5
_FASTEST_SWING = 0.1  # of the frequency: the standard modulates the phase at up to 5 Hz


@separate
def subtract_tone(
    window: Floats, kernels: Floats, bank: Floats, rotation: float, phasors: Complexes, sums: Complexes
) -> None:
    """Fill `sums` with running sums of the residual at baseband. It has a zero more at each end."""
    phases, length = window.shape
    for phase in range(phases):
        mean = 0.0
        for i in range(length):
            mean += kernels[MEAN, i] * window[phase, i]
        # The first phase's weight is then 1, which spares a single phase half the work.
        phasor, weight = phasors[phase], phases * sequence_weight(phase, phases, rotation)
        real = imaginary = 0.0
        for i in range(length):
            cosine, sine = bank[COSINE, i], bank[SINE, i]
            rest = (window[phase, i] - mean - phasor.real * cosine + phasor.imag * sine) / phases
            real += rest * cosine
            imaginary -= rest * sine
            sums[i + 1] = sums[i + 1] + weight * complex(real, imaginary) if phase else complex(real, imaginary)


@separate
def roughness(
    sums: Complexes, cycle: float, inverse: complex, curvature: complex, scratch: Complexes
) -> tuple[float, float, float, float, float, float]:
    """Differences of the one-cycle phasors, taken about every half cycle, and multiplied by the tone's `inverse`.

    Harmonics, a frequency offset and the fitted `curvature` cancel in them. Unlike the kernels they weigh the whole
    window alike, so they see a step before it can spoil the estimate. Returned are, as squares:

    - the mean second difference along the tone's phasor, that across it, and the greatest. In noise the first two
      add up to one phasor's variance;
    - the greatest phase jump, in radians, that the fourth differences allow, and the same for noise of variance 1.
      A phase that swings smoothly leaves little in these;
    - the greatest jump again, less all that such a swing can leave.
    """
    spare = len(sums) - 2 - cycle
    hops = math.floor(2 * spare / cycle + 0.5)
    hop, scale = spare / hops, inverse * (2 / cycle)
    for k in range(hops + 1):
        scratch[k] = (_sum_to(sums, k * hop + cycle) - _sum_to(sums, k * hop)) * scale
    # Differences that span whole cycles cancel a drifting offset too.
    lag, jump = (2, _JUMP_IN_WHOLES) if hops >= _ROOMY_HOPS else (1, _JUMP_IN_HALVES)
    apart = lag * hop / cycle
    bend = curvature * inverse * (lag * hop * lag * hop)
    # A sinusoid's fourth difference is its second times the square of this, or less.
    swing = 2 * math.pi * _FASTEST_SWING * apart
    along = across = greatest = fourth = sudden = 0.0
    for k in range(hops + 1 - 2 * lag):
        scratch[k] = second = scratch[k] - scratch[k + lag] - scratch[k + lag] + scratch[k + 2 * lag] - bend
        along += second.real * second.real
        across += second.imag * second.imag
        greatest = power(second) if power(second) > greatest else greatest
        if k >= 2 * lag:
            difference = second.imag - 2 * scratch[k - lag].imag + scratch[k - 2 * lag].imag
            fourth = difference * difference if difference * difference > fourth else fourth
            beyond = abs(difference) - swing * swing * abs(scratch[k - lag].imag + bend.imag)
            sudden = beyond if beyond > sudden else sudden
    # Neighbouring phasors overlap, and so share some of their noise.
    near, far = 1 - apart if apart < 1 else 0.0, 1 - 2 * apart if apart < 0.5 else 0.0
    second_gain, fourth_gain, count = 6 - 8 * near + 2 * far, 70 - 112 * near + 56 * far, hops + 1 - 2 * lag
    along, across = along / (count * second_gain), across / (count * second_gain)
    gain = 1 / (jump * jump)
    return along, across, greatest / second_gain, fourth * gain, fourth_gain / 2 * gain, sudden * sudden * gain


@inlined
def _sum_to(sums: Complexes, position: float) -> complex:
    index = int(position)
    before, after, part = sums[np.uint64(index)], sums[np.uint64(index + 1)], position - index
    return complex(before.real + part * (after.real - before.real), before.imag + part * (after.imag - before.imag))
