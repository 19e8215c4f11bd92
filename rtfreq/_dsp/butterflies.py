"""One pass of a Stockham FFT, written out for each radix as SIMD instructions.

LLVM does not vectorise a loop with sixteen streams by itself, and Numba would take seconds to type them all.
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

RADICES = (8, 7, 6, 5, 4, 3, 2)
OVERRUN = 80  # values that a pass may read or spoil past the end: a vector for each leg, and a cache line
_VECTOR_BYTES = 32


@written(lambda *arguments: _Pass(*arguments).write())
def butterflies(
    source: NDArray[Any], target: NDArray[Any], twiddles: NDArray[Any], radix: int, groups: int, run: int
) -> None:
    """target[p, k, q] = the DFT over j of source[j, p, q] exp(-2πi jq / (radix run)), for p < `groups` and q < `run`.

    `source` and `target` are two equally long rows, real parts and imaginary ones. For `twiddles`, see `twiddles_of`.
    """
    size, width = radix * groups * run, _VECTOR_BYTES // source.itemsize
    table = twiddles[: -(-run // width) * (radix - 1) * 2 * width].reshape(-1, radix - 1, 2, width)
    legs = (source[0, :size] + 1j * source[1, :size]).reshape(radix, groups, run)
    legs[1:] *= np.hstack(list(table[:, :, 0] + 1j * table[:, :, 1]))[:, None, :run]
    legs = np.fft.fft(legs, axis=0)
    target[:, :size] = [part.swapaxes(0, 1).ravel() for part in (legs.real, legs.imag)]


def twiddles_of(radix: int, run: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """A pass's factors in the order of their use: for each vector of q and each j from 1, cosines and then sines."""
    width = _VECTOR_BYTES // dtype.itemsize
    places = np.arange(run + -run % width).reshape(-1, 1, width)
    angles = -2 * np.pi / (radix * run) * np.arange(1, radix)[:, None] * places
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).astype(dtype).ravel()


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


class _Cursor:
    """A place in both rows of an array. From two pointers, all legs take one offset each, and few registers."""

    def __init__(self, rows: "Array", at: "Value", width: int) -> None:
        self._at, self._width, self._parts = at, width, (rows.pointer(at), rows.pointer(at + rows.shape[1]))
        self._kind = rows.pointer(0, width).type

    def _pointers(self, offset: Any) -> list[Any]:
        builder = self._at.builder
        return [builder.bitcast(builder.gep(part, [self._at.like(offset).llvm]), self._kind) for part in self._parts]

    def load(self, offset: Any) -> _Complex:
        return _Complex(*(self._at.new("load", pointer, align=4) for pointer in self._pointers(offset)))

    def store(self, offset: Any, value: _Complex) -> None:
        for part, pointer in zip((value.real, value.imag), self._pointers(offset), strict=True):
            self._at.builder.store(part.llvm, pointer, align=4)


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
        builder, width = self.writer.builder, 8 * _VECTOR_BYTES // self.source.bits
        for radix in RADICES:
            with builder.if_then(self.radix.equals(radix).llvm), builder.if_else(self.run.equals(1).llvm) as branches:
                with branches[0]:
                    self._across_groups(radix, width)
                with branches[1]:
                    self._along_runs(radix, width)

    def _across_groups(self, radix: int, width: int) -> None:
        """The first pass, whose runs are single values and whose twiddles are ones."""
        for p in self.writer.range(0, self.groups, width):
            source, target = _Cursor(self.source, p, width), _Cursor(self.target, p * radix, width)
            legs = _dft([source.load(self.groups * j) for j in range(radix)])
            parts = _interleaved([leg.real for leg in legs]), _interleaved([leg.imag for leg in legs])
            for k, value in enumerate(map(_Complex, *parts)):
                target.store(k * width, value)

    def _along_runs(self, radix: int, width: int) -> None:
        """One loop counts p up within q down: of two loops, either may be too short to repay its preparation."""
        groups, run, zero = self.groups, self.run, self.run.like(0)
        place = [zero, (run - 1) & -width]
        for _ in self.writer.range(0, groups * (place[1] / width + 1), carried=place):
            p, q = place
            source, target = _Cursor(self.source, q + p * run, width), _Cursor(self.target, q + p * run * radix, width)
            legs = [source.load(groups * run * j) for j in range(radix)]
            for j in range(1, radix):
                at = q * (2 * radix - 2) + (2 * j - 2) * width
                legs[j] *= _Complex(self.twiddles.load(at, width), self.twiddles.load(at + width, width))
            for k, value in enumerate(_dft(legs)):
                target.store(run * k, value)
            is_last = groups.equals(p + 1)
            place[:] = is_last.select(zero, p + 1), is_last.select(q - width, q)


def _interleaved(vectors: list["Value"]) -> list["Value"]:
    """The vectors' first values, then their second ones, and so on."""
    count, width = len(vectors), vectors[0].width
    if count == width:
        return _transposed(vectors)
    order = [k * width + i for i in range(width) for k in range(count)]
    while len(vectors) > 2:
        pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
        vectors = [one.shuffle(range(2 * one.width), other) for one, other in pairs]
    whole = vectors[0].shuffle(order, vectors[1])
    return [whole.shuffle(range(at, at + width)) for at in range(0, len(order), width)]


def _transposed(rows: list["Value"]) -> list["Value"]:
    """Of a square, in a third of LLVM's own instructions: only the last step moves values between a vector's halves."""
    width, half, quarter = len(rows), len(rows) // 2, len(rows) // 4
    zipped = [start + i // 2 + i % 2 * width for start in (0, half) for i in range(half)]
    upper, lower = rows[:half], rows[half:]
    for _ in range(quarter.bit_length()):
        upper, lower = (
            [
                part[i].shuffle([at + skip for at in zipped], part[i + quarter])
                for i in range(quarter)
                for skip in (0, quarter)
            ]
            for part in (upper, lower)
        )
    joined = [*range(half), *range(width, width + half)]
    return [upper[i].shuffle([at + skip for at in joined], lower[i]) for skip in (0, half) for i in range(half)]
