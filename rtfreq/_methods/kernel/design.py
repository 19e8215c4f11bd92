"""The kernels on a window's points, and how much noise each lets through.

Near an edge or a bad sample, each cut of the window has kernels of its own. They are too many to tabulate, so this
is compiled; `_dsp.kernels` states the same in NumPy.
"""

import math
from typing import Literal

import numpy as np

from rtfreq._dsp.kernels import Floats, Shape
from rtfreq._jit.decorators import separate
from rtfreq._jit.state import State

Order = Literal[3, 5, 7]  # p of the kernel (1, p)

# Rows of `Kernels.weights`. The first two measure at the row, in orders (0, p - 1) and (1, p). Row MEAN + k is the
# Legendre kernel (k, k + 2) at the middle of the points: these steer the carrier, give the pilot and remove trends.
VALUE, DERIVATIVE, MEAN, SLOPE, CURVE = range(5)
PADDING = 16  # rows are padded with zeros to a multiple of this, which spares vector loops their scalar ends
MOST_POINTS = 80
SPARE_POINTS = 4  # that a window needs beyond its order


class Kernels(State):
    order: int
    parabolic: bool  # the shape: "legendre",
    tapers: bool  # "taper", or else "minimum_variance"
    step: int  # samples from point to point
    spread: float  # the second moment of the low-pass's taps
    correlation: Floats  # of the points by their lag, in white noise of unit density
    first: int  # the first point's number; point 0 lies on the row's sample
    size: int
    padded: int
    weights: Floats
    trends: int  # how many rows from MEAN on are taken out of the residual
    norms: Floats  # by row: the power of its trend, for each unit of its estimate squared
    variances: Floats  # by row, in that noise (2.4)
    residual: float  # the variance of a point without the trends,
    freedom: float  # and the degrees of freedom in its estimate
    bias: float  # of the frequency, per unit of the phase's p-th derivative (2.5)
    basis: Floats  # scratch
    conditions: Floats

    def __init__(self, order: int, shape: Shape, step: int, spread: float, correlation: Floats) -> None:
        super().__init__(order=order, parabolic=shape == "legendre", tapers=shape == "taper", step=step, spread=spread)
        rows, self.correlation = MEAN + order + 2, correlation
        self.weights, self.basis, self.conditions = (np.zeros((rows, MOST_POINTS)) for _ in range(3))
        self.norms, self.variances = np.zeros(rows), np.zeros(rows)

    @separate
    def design(self, first: int, size: int) -> None:
        """Solve the moment conditions (2.3) on these points."""
        self.first, self.size, self.padded = first, size, size + -size % PADDING
        order, weights, basis, conditions = self.order, self.weights, self.basis, self.conditions
        ends = 2 * self.tapers
        reach = self._triangulate(basis, 0, order + ends, -1.0 * first, self.parabolic, ends)
        for q in (VALUE, DERIVATIVE):
            _scale(weights, q, 0.0)
            # The low-pass has smoothed the signal. These moments are those of its inverse, as far as the order reaches.
            moment = 1 / reach if q else 1.0
            for power in range(order - 1 + q):
                row, target = power + ends, moment if power & 1 == q else 0.0
                _add(weights, q, target - _dot(weights, q, conditions, row), basis, row)
                if power & 1 == q:
                    moment *= -self.spread * (power + 1 + q) / (reach * reach)
        self.bias = _dot(weights, DERIVATIVE, conditions, order + ends)
        for power in range(order):
            self.bias *= reach / (power + 1)
        self.bias += self.spread / 2 if order == 3 else 0.0

        reach, factor = self._triangulate(weights, MEAN, order + 2, (size - 1) / 2, True, 0), 1.0
        total = self.norms[MEAN]
        for power in range(order + 2):
            _scale(weights, MEAN + power, factor)
            self.norms[MEAN + power] /= factor * factor * total
            factor *= (power + 1) / reach
        self.trends = min(order + 1, size // 4) + 1
        self._weigh_noise()

    @separate
    def _triangulate(self, basis: Floats, top: int, count: int, at: float, parabolic: bool, ends: int) -> float:
        """Fill `count` rows from `top` on, each of which gives 1 in its own condition and 0 in those before it.

        The conditions are the values at the `ends`, and then the moments about point `at`. The rows are made of
        sinusoidal tapers if there are ends (section V), and else of polynomials, under a parabola for 2.9.
        Returns the moments' unit of time.
        """
        size, conditions = self.size, self.conditions
        reach = max(at, size - 1 - at) + 1
        for m in range(MOST_POINTS):
            time, power = (m - at) / reach, 1.0 if m < size else 0.0
            weight = 1 - time * time if parabolic else 1.0
            for row in range(count + 1):
                if row < count:
                    basis[top + row, m] = power * weight
                    if ends and m < size:
                        basis[top + row, m] = math.sin(math.pi * (row + 1) * (m + 1) / (size + 1))
                conditions[row, m] = power if row >= ends else m == row * (size - 1)
                power *= time if row >= ends else 1.0
        for row in range(count):
            for earlier in range(row):
                _add(basis, top + row, -_dot(basis, top + row, conditions, earlier), basis, top + earlier)
            self.norms[top + row] = _dot(basis, top + row, conditions, row)
            _scale(basis, top + row, 1 / self.norms[top + row])
        return reach * self.step

    @separate
    def _weigh_noise(self) -> None:
        """With C the points' covariance and R the residual's quadratic form: tr(RC), and 2 tr(RC)² / tr(RCRC)."""
        weights, filtered, correlation, size = self.weights, self.basis, self.correlation, self.size
        norms, square = self.norms, 0.0
        for row in range(len(weights)):
            _scale(filtered, row, 0.0)
            for m in range(size):
                for n in range(max(m + 1 - len(correlation), 0), min(m + len(correlation), size)):
                    term = correlation[abs(m - n)] * weights[row, n]
                    filtered[row, m] += term
                    square += term * correlation[abs(m - n)] * weights[row, m] if row == MEAN else 0.0
            self.variances[row] = _dot(weights, row, filtered, row)
        self.residual = correlation[0]
        for row in range(MEAN, MEAN + self.trends):
            self.residual -= norms[row] * self.variances[row]
            for m in range(size):
                square -= 2 * norms[row] * weights[MEAN, m] * filtered[row, m] * filtered[row, m]
            for other in range(MEAN, MEAN + self.trends):
                covariance = _dot(weights, row, filtered, other)
                square += norms[row] * norms[other] * covariance * covariance
        self.freedom = 2 * self.residual * self.residual / square


@separate
def _dot(one: Floats, row: int, other: Floats, other_row: int) -> float:
    total = 0.0
    for m in range(one.shape[1]):
        total += one[row, m] * other[other_row, m]
    return total


@separate
def _add(target: Floats, row: int, factor: float, source: Floats, source_row: int) -> None:
    for m in range(target.shape[1]):
        target[row, m] += factor * source[source_row, m]


@separate
def _scale(target: Floats, row: int, factor: float) -> None:
    for m in range(target.shape[1]):
        target[row, m] *= factor
