"""One pass of a Stockham FFT, written out for each radix as SIMD instructions.

LLVM does not vectorise a loop with sixteen streams by itself, and Numba would take seconds to type six of them.
"""

import cmath
import functools
import math
import operator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import written

if TYPE_CHECKING:
    from rtfreq._jit.writer import Array, Value, Writer

RADICES = (8, 7, 5, 4, 3, 2)
OVERRUN = 80  # values that a pass may read or spoil past the end: a vector for each leg, and a cache line
_VECTOR_BITS = 256


@written(lambda *arguments: _Pass(*arguments).write())
def butterflies(
    source: NDArray[Any], target: NDArray[Any], twiddles: NDArray[Any], radix: int, groups: int, run: int
) -> None:
    """target[p, k, q] = twiddles[k, p] times the DFT over j of source[j, p, q], for p < `groups` and q < `run`.

    `source` and `target` are two equally long rows, real parts and imaginary ones. `twiddles` is flat, and shaped
    (radix - 1, 2, groups): those for k = 0 are ones, and left out.
    """
    size, table = radix * groups * run, twiddles[: (radix - 1) * 2 * groups].reshape(-1, 2, groups, 1)
    legs = np.fft.fft((source[0, :size] + 1j * source[1, :size]).reshape(radix, groups, run), axis=0)
    legs[1:] *= table[:, 0] + 1j * table[:, 1]
    target[:, :size] = [part.swapaxes(0, 1).ravel() for part in (legs.real, legs.imag)]


class _Complex:
    """A vector of complex numbers whose arithmetic writes instructions."""

    def __init__(self, real: "Value", imag: "Value") -> None:
        self.real, self.imag = real, imag

    def __add__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real - other.real, self.imag - other.imag)

    def times_j(self) -> "_Complex":
        return _Complex(-self.imag, self.real)

    def __mul__(self, other: "_Complex | complex") -> "_Complex":
        parts = (self, other.real), (self.times_j(), other.imag)
        terms = [(part, factor) for part, factor in parts if not isinstance(factor, float) or abs(factor) > 1e-9]
        return _sum([_Complex(part.real * factor, part.imag * factor) for part, factor in terms])


def _sum(terms: list[_Complex]) -> _Complex:
    return functools.reduce(operator.add, terms)


def _dft(x: list[_Complex]) -> list[_Complex]:
    """Even lengths are halved. Odd ones pair input j with input -j, whose roots of unity are conjugates."""
    n, half = len(x), len(x) // 2
    if n % 2 == 0:
        even, odd = _dft(x[::2]), [value * cmath.rect(1, -math.tau * k / n) for k, value in enumerate(_dft(x[1::2]))]
        return [*map(operator.add, even, odd), *map(operator.sub, even, odd)]
    sums, differences = ([combine(x[j], x[-j]) for j in range(1, half + 1)] for combine in (operator.add, operator.sub))
    out = [_sum([x[0], *sums])] * n
    for k in range(1, half + 1):
        cosines = _sum([x[0], *(value * math.cos(math.tau * j * k / n) for j, value in enumerate(sums, 1))])
        sines = _sum([value * math.sin(math.tau * j * k / n) for j, value in enumerate(differences, 1)]).times_j()
        out[k], out[-k] = cosines - sines, cosines + sines
    return out


@dataclass
class _Pass:
    """Writes the loops. They run in an order in which whatever a vector spoils past its run is written later."""

    writer: "Writer"
    source: "Array"
    target: "Array"
    twiddles: "Array"
    radix: "Value"
    groups: "Value"
    run: "Value"

    def write(self) -> None:
        for radix in RADICES:
            with self.writer.builder.if_then(self.radix.equals(radix).llvm):
                self._write_loops(radix, _VECTOR_BITS // self.source.bits)

    def _write_loops(self, radix: int, width: int) -> None:
        groups, run, row = self.groups, self.run, self.source.shape[1]
        is_first, leg = run.equals(1), groups * run
        for p in self.writer.range(0, groups, is_first.select(run.like(width), run.like(1))):
            for q in self.writer.range((run - 1) & -width, -1, -width):
                places = [q + p * run + leg * j for j in range(radix)]
                legs = _dft([_Complex(self.source.load(at, width), self.source.load(at + row, width)) for at in places])
                start = q + p * radix * run
                with self.writer.builder.if_else(is_first.llvm) as (across_groups, along_run):
                    with across_groups:
                        turned = self._turned(legs, p, width)
                        self.target.store(start, _interleaved([value.real for value in turned]))
                        self.target.store(start + row, _interleaved([value.imag for value in turned]))
                    with along_run:
                        for k, value in enumerate(self._turned(legs, p, 1)):
                            self.target.store(start + run * k, value.real)
                            self.target.store(start + run * k + row, value.imag)

    def _turned(self, legs: list[_Complex], group: "Value", width: int) -> list[_Complex]:
        """Each leg times its twiddles: those of `width` groups, from this one on."""
        parts = [self.twiddles.load(group + self.groups * row, width) for row in range(2 * len(legs) - 2)]
        return [legs[0], *(leg * _Complex(*parts[2 * k : 2 * k + 2]) for k, leg in enumerate(legs[1:]))]


def _interleaved(vectors: list["Value"]) -> "Value":
    width = vectors[0].width
    order = [k * width + i for i in range(width) for k in range(len(vectors))]
    while len(vectors) > 2:
        pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
        vectors = [one.shuffle(range(2 * one.width), other) for one, other in pairs]
    return vectors[0].shuffle(order, vectors[1])
