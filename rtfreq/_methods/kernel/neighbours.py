"""Section V: subtract the other sinusoids. A real tone's negative-frequency image and an offset count among them.

Each line is a known carrier under an unknown polynomial envelope, so the low-pass's effect on it needs no model.
All are fitted at once, by least squares under a parabolic weight.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtfreq._dsp.kernels import Floats
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State
from rtfreq._methods.kernel.design import MOST_POINTS, PADDING, Kernels
from rtfreq._methods.kernel.scene import TURN, Scene, cosine_sine, separation
from rtfreq._methods.kernel.window import MOST_CONTEXT, STOPBAND

FEWEST_BINS = 1.6  # to a neighbour
_MOST_TERMS = 7  # of an envelope
_RIDGE = 1e-11  # lets two neighbours coincide: only their sum matters
_FAR_BINS = 16.0  # from which a subtraction changes the Legendre kernels' variances by under a part in a thousand
# Rows of `waves`: the root of the points' weight. Then pairs of rows, which carry that root: scratch, what the lines
# are fitted to, and each line's carrier.
_ROOT, _PRODUCT, _TARGET, _CARRIERS = 0, 1, 3, 5
_WIDTH = MOST_CONTEXT * MOST_POINTS


class Neighbours(State):
    lines: Floats  # frequency and sweep: the tone's own first, and an offset's last
    count: int
    has_offset: bool
    nearest: float
    passed: float  # the sum of the low-pass's power gains for the other lines
    terms: int
    unknowns: int
    size: int  # of the points
    padded: int
    powers: Floats  # of their times, which run from -1 to 1
    waves: Floats
    gram: NDArray[np.complex128]
    values: NDArray[np.complex128]
    envelope: NDArray[np.complex128]

    def __init__(self, tones: int) -> None:
        lines = 2 * tones + 1
        super().__init__(lines=np.zeros((lines, 2)), waves=np.zeros((_CARRIERS + 2 * lines, _WIDTH)))
        self.powers, self.envelope = np.zeros((2 * _MOST_TERMS - 1, _WIDTH)), np.zeros(_MOST_TERMS, complex)
        self.gram, self.values = np.zeros((lines * _MOST_TERMS,) * 2, complex), np.zeros(lines * _MOST_TERMS, complex)

    @separate
    def gather(self, scene: Scene, which: int, kernels: Kernels, centred: bool) -> None:
        """List this tone, and each sinusoid that the low-pass lets through with it."""
        tones, lines, centre = scene.tones, self.lines, scene.tones[which].centre
        count, nearest, passed, reach = 0, math.inf, -1.0, STOPBAND / kernels.step
        for line in range(2 * len(tones)):
            number = which + (line >> 1)
            tone, sign = tones[number if number < len(tones) else number - len(tones)], 1.0 - 2 * (line & 1)
            if tone.held and (scene.real or sign > 0):
                frequency = sign * (tone.centre + tone.drift * (scene.sample - tone.sample))
                distance = separation(frequency, centre)
                if distance < reach:
                    lines[count, 0], lines[count, 1] = frequency, sign * tone.sweep
                    nearest = distance if count and distance < nearest else nearest
                    passed += math.exp(-kernels.spread * distance * distance)
                    count += 1
        self.has_offset = centred and 2 * abs(centre) < reach
        lines[count, 0] = lines[count, 1] = 0.0
        if self.has_offset and not scene.real:
            nearest = min(nearest, 2 * abs(centre))
        self.count, self.nearest, self.passed = count + self.has_offset, nearest, passed

    @separate
    def subtract(self, points: Floats, first: int, count: int, kernels: Kernels) -> bool:
        """Fit `count` points from number `first` on. `points` then begins with the kernels' own, and holds one line.

        False: a neighbour is too near, or the points are too few.
        """
        bins = self.nearest * count * kernels.step / TURN
        if not bins >= FEWEST_BINS or count < 2 * self.count:
            return False
        # As many terms as cannot mimic the nearest neighbour.
        self.terms = max(min(int(min(0.7 * bins + 0.6, 1.0 * _MOST_TERMS)), count // (2 * self.count)), 2)
        self.unknowns = (self.count - self.has_offset) * self.terms + self.has_offset
        waves, powers, step, padded = self.waves, self.powers, kernels.step, count + -count % PADDING
        for m in range(0 if count == self.size else padded):
            waves[_ROOT, m], power = math.sqrt(max((m + 1) * (count - m), 0)), 1.0
            for k in range(len(powers)):
                powers[k, m], power = power, power * ((2 * m + 1) / count - 1)
        self.size, self.padded = count, padded
        for m in range(padded):
            waves[_TARGET, m], waves[_TARGET + 1, m] = points[0, m] * waves[_ROOT, m], points[1, m] * waves[_ROOT, m]
        for line in range(self.count):
            frequency, sweep, row = self.lines[line, 0], self.lines[line, 1], _CARRIERS + 2 * line
            for m in range(padded):
                time = (first + float(np.int32(m))) * step
                cosine, sine = cosine_sine((frequency + sweep * time * 0.5) * time)
                waves[row, m], waves[row + 1, m] = waves[_ROOT, m] * cosine, waves[_ROOT, m] * sine
        self._factorise()
        self._remove(0, 1)
        for m in range(kernels.size):
            at = np.uint64(kernels.first - first + m)
            scale = 1 / waves[_ROOT, at]
            points[0, m], points[1, m] = waves[_TARGET, at] * scale, waves[_TARGET + 1, at] * scale
        return True

    @separate
    def inflation(self, first: int, kernels: Kernels, row: int) -> float:
        """The factor by which the last subtraction raises a kernel's variance: apply its transpose to the kernel."""
        if self.nearest * kernels.size * kernels.step > _FAR_BINS * TURN:
            return 1.0
        waves, before, after = self.waves, 0.0, 0.0
        for m in range(self.padded):
            waves[_TARGET, m] = waves[_TARGET + 1, m] = 0.0
        for m in range(kernels.size):
            at, weight = np.uint64(kernels.first - first + m), kernels.weights[row, m]
            scale = weight / (waves[_ROOT, at] * waves[_ROOT, at])
            waves[_TARGET, at], waves[_TARGET + 1, at] = waves[_CARRIERS, at] * scale, waves[_CARRIERS + 1, at] * scale
            before += weight * weight
        self._remove(1, 0)
        for m in range(self.padded):
            x, y = waves[_TARGET, m] * waves[_ROOT, m], waves[_TARGET + 1, m] * waves[_ROOT, m]
            after += x * x + y * y
        return after / before

    @separate
    def _moments(self, line: int, row: int, count: int, at: int) -> None:
        """values[at + k] is the sum of time ** k * conj(the line's carrier) * the wave in this row."""
        waves, powers, carrier, padded = self.waves, self.powers, _CARRIERS + 2 * line, self.padded
        for m in range(padded):
            a, b, c, d = waves[carrier, m], waves[carrier + 1, m], waves[row, m], waves[row + 1, m]
            waves[_PRODUCT, m], waves[_PRODUCT + 1, m] = a * c + b * d, a * d - b * c
        for k in range(count):
            x = y = 0.0
            for m in range(padded):
                x, y = x + powers[k, m] * waves[_PRODUCT, m], y + powers[k, m] * waves[_PRODUCT + 1, m]
            self.values[at + k] = complex(x, y)

    @separate
    def _factorise(self) -> None:
        """The normal equations' upper triangle, by Gaussian elimination. Each pair of lines gives a Hankel block."""
        gram, terms, size = self.gram, self.terms, self.unknowns
        for line in range(self.count):
            for other in range(line, self.count):
                rows, columns = min(terms, size - line * terms), min(terms, size - other * terms)
                self._moments(line, _CARRIERS + 2 * other, rows + columns - 1, 0)
                for i in range(rows):
                    for j in range(columns):
                        gram[line * terms + i, other * terms + j] = self.values[i + j]
        for pivot in range(size):
            gram[pivot, pivot] = scale = 1 / (gram[pivot, pivot].real + _RIDGE * self.size * self.size)
            for row in range(pivot + 1, size):
                factor = gram[pivot, row].conjugate() * scale
                for column in range(np.uint64(row), np.uint64(size)):
                    gram[row, column] -= factor * gram[pivot, column]

    @separate
    def _remove(self, fitted: int, removed: int) -> None:
        """Solve for the target's moments with the lines from `fitted` on, and subtract the lines from `removed` on."""
        gram, values, waves, terms, size = self.gram, self.values, self.waves, self.terms, self.unknowns
        for i in range(terms):
            values[i] = 0.0
        for line in range(fitted, self.count):
            self._moments(line, _TARGET, min(terms, size - line * terms), line * terms)
        for pivot in range(fitted * terms, size):
            value = values[pivot] * gram[pivot, pivot].real
            for row in range(pivot + 1, size):
                values[row] -= gram[pivot, row].conjugate() * value
        for row in range(size - 1, removed * terms - 1, -1):
            value = values[row]
            for column in range(row + 1, size):
                value -= gram[row, column] * values[column]
            values[row] = value * gram[row, row].real
        for line in range(removed, self.count):
            carrier, envelope, own = _CARRIERS + 2 * line, self.envelope, min(terms, size - line * terms)
            for i in range(_MOST_TERMS):
                envelope[i] = values[line * terms + i] if i < own else 0j
            for m in range(self.padded):
                x = y = 0.0
                for i in range(_MOST_TERMS):  # Horner's rule
                    time, term = self.powers[1, m], envelope[_MOST_TERMS - 1 - i]
                    x, y = x * time + term.real, y * time + term.imag
                a, b = waves[carrier, m], waves[carrier + 1, m]
                waves[_TARGET, m] -= a * x - b * y
                waves[_TARGET + 1, m] -= a * y + b * x
