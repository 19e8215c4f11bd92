"""What a window holds besides the fitted tone: the evidence for noise, steps and a dead line."""

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit import compiled
from rtfreq._trackers.grid.carrier import COSINE, SINE, Floats, power, sequence_weight


@compiled(inline=True)
def subtract_tone(
    samples: Floats,
    first: int,
    smoother: Floats,
    bank: Floats,
    rotation: float,
    phasors: NDArray[np.complex128],
    sums: Floats,
) -> float:
    """Fill `sums`, shaped (2, length + 2), with running sums of the residual at baseband.

    Returns the residual's share of the power about the mean.
    """
    phases, length = len(phasors), bank.shape[1]
    left = whole = 0.0
    for i in range(length + 2):
        sums[0, i] = sums[1, i] = 0.0
    for phase in range(phases):
        mean = 0.0
        for i in range(length):
            mean += smoother[i] * samples[phase, np.uint64(first + i)]
        phasor, weight = phasors[phase], sequence_weight(phase, phases, rotation)
        for i in range(length):
            centred = samples[phase, np.uint64(first + i)] - mean
            rest = centred - phasor.real * bank[COSINE, i] + phasor.imag * bank[SINE, i]
            whole += centred * centred
            left += rest * rest
            sums[0, i] += rest * (weight.real * bank[COSINE, i] + weight.imag * bank[SINE, i])
            sums[1, i] += rest * (weight.imag * bank[COSINE, i] - weight.real * bank[SINE, i])
    real = imaginary = 0.0
    for i in range(length + 2):
        sums[0, i], real = real, real + sums[0, i]
        sums[1, i], imaginary = imaginary, imaginary + sums[1, i]
    return left / whole


@compiled(inline=True)
def _sum_to(sums: Floats, position: float) -> complex:
    index = np.uint64(position)
    after, part = index + np.uint64(1), position - index
    return complex(
        sums[0, index] + part * (sums[0, after] - sums[0, index]),
        sums[1, index] + part * (sums[1, after] - sums[1, index]),
    )


@compiled(inline=True)
def roughness(sums: Floats, cycle: float, curvature: complex) -> tuple[float, float, float]:
    """The least, mean and greatest squared second difference of one-cycle phasors, about half a cycle apart.

    Harmonics, a frequency offset and the fitted `curvature` cancel. Unlike the kernels it weighs the whole window
    alike, so it sees a step before the step can spoil the estimate. In noise, the mean is one phasor's variance.
    """
    room = sums.shape[1] - 2 - cycle
    hops = max(int(2 * room / cycle + 0.5), 2)
    hop = room / hops
    scale = 1 / (8 * hop / cycle - 2 + 2 * max(1 - 2 * hop / cycle, 0.0))
    bend = curvature * (hop * hop)
    least, total, greatest = np.inf, 0.0, 0.0
    older = old = 0j
    for k in range(hops + 1):
        new = (_sum_to(sums, k * hop + cycle) - _sum_to(sums, k * hop)) * (2 / cycle)
        if k >= 2:
            square = power(new - old - old + older - bend) * scale
            least, total, greatest = min(least, square), total + square, max(greatest, square)
        older, old = old, new
    return least, total / (hops - 1), greatest


@compiled(inline=True)
def variance(samples: Floats, first: int, length: int) -> float:
    total = squares = 0.0
    for i in range(length):
        sample = samples[np.uint64(first + i)] - samples[first]
        total += sample
        squares += sample * sample
    return (squares - total * total / length) / length
