"""The phasor and its derivatives in one window, from kernels that are moved onto the mains frequency.

Frequencies are in cycles per decimated sample, and a window is shaped (phases, length). `bank` holds the three moved
kernels, each as a real and an imaginary row, and then the carrier's cosine and sine.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import inlined, separate
from rtfreq._methods.grid.design import MEAN

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

COSINE, SINE, BANK_ROWS = 6, 7, 8


@separate
def recentre(kernels: Floats, centre: float, bank: Floats) -> None:
    """Fill `bank` with 2 k[n] exp(-2πj centre n), given exact nulls at 0 Hz and, for the derivatives, at -centre."""
    length = kernels.shape[1]
    angle = 2 * math.pi * centre
    cosine, sine = math.cos(angle * (length // 2)), -math.sin(angle * (length // 2))
    along, across = math.cos(angle), math.sin(angle)
    for i in range(length):
        bank[COSINE, i], bank[SINE, i] = cosine, sine
        cosine, sine = cosine * along - sine * across, sine * along + cosine * across
    for row in range(len(bank) - 2):
        gain, wave, leak = 2.0 - 4 * (row % 2), COSINE + row % 2, 0.0
        for i in range(length):
            bank[row, i] = weight = gain * kernels[row // 2, i] * bank[wave, i]
            leak += weight
        # Taking out the local mean makes the null at 0 Hz exact, however large the offset.
        for i in range(length):
            bank[row, i] -= leak * kernels[MEAN, i]
    # Likewise the image is the phasor's conjugate, so the derivatives can null it even far from nominal.
    for row in range(2, len(bank) - 2, 2):
        real = imaginary = 0.0
        for i in range(length):
            real += (bank[row, i] * bank[COSINE, i] + bank[row + 1, i] * bank[SINE, i]) / 2
            imaginary += (bank[row + 1, i] * bank[COSINE, i] - bank[row, i] * bank[SINE, i]) / 2
        for i in range(length):
            bank[row, i] -= real * bank[0, i] + imaginary * bank[1, i]
            bank[row + 1, i] -= imaginary * bank[0, i] - real * bank[1, i]


@inlined
def sequence_weight(phase: int, phases: int, rotation: float) -> complex:
    """A phase's share in the symmetrical component that turns as `rotation` says: 1 for ABC, -1 for ACB."""
    if phase == 0:
        return complex(1 / phases, 0.0)
    return complex(-1 / 6, rotation * (1.5 - phase) / math.sqrt(3))


@separate
def fit(window: Floats, bank: Floats, rotation: float, phasors: Complexes) -> tuple[complex, complex, complex, complex]:
    """The sequence's phasor, its two derivatives per sample, and the opposite sequence's phasor.

    Each phase's own phasor is left in `phasors`.
    """
    phases, length = window.shape
    z0 = z1 = z2 = opposite = 0j
    for phase in range(phases):
        re0 = im0 = re1 = im1 = re2 = im2 = 0.0
        for i in range(length):
            sample = window[phase, i]
            re0 += bank[0, i] * sample
            im0 += bank[1, i] * sample
            re1 += bank[2, i] * sample
            im1 += bank[3, i] * sample
            re2 += bank[4, i] * sample
            im2 += bank[5, i] * sample
        weight = sequence_weight(phase, phases, rotation)
        phasors[phase] = complex(re0, im0)
        z0 += weight * complex(re0, im0)
        z1 += weight * complex(re1, im1)
        z2 += weight * complex(re2, im2)
        opposite += weight.conjugate() * complex(re0, im0)
    return z0, z1, z2, opposite


@inlined
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
