"""Reading the lines that hold nothing but plain numbers, in compiled code."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfreq._jit.decorators import exact, inlined_exact

_NEWLINE, _TAB, _SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _E = b'\n\t "+-0e'
_COMMENTS = tuple(b"#%/")
_LOWER_CASE = 32
_FULL_MANTISSA = np.uint64(10**18)  # another digit might not fit in 64 bits
_LARGEST_EXPONENT = 80
_SPLITTER = 2.0**27 + 1
# Each power of ten as the sum of two floats, so that the product rounds as the written number does.
_POWERS = np.array(
    [
        (float(power), float(power - Fraction(float(power))))
        for power in (Fraction(10) ** exponent for exponent in range(-_LARGEST_EXPONENT, _LARGEST_EXPONENT + 1))
    ]
)


@exact
def read_plain(
    text: NDArray[np.uint8], delimiter: int, mark: int, slots: NDArray[np.int64], rows: Any, is_plain: Any
) -> None:
    """Put cell k of each line into column slots[k] of its row, unless that is negative, and note if all went well.

    The text ends with a line feed. A space as delimiter stands for any run of spaces and tabs.
    """
    one, at = np.uint64(1), np.uint64(0)  # unsigned indices need no test for wrapping round
    for line in range(len(rows)):
        plain = text[at] != _COMMENTS[0] and text[at] != _COMMENTS[1] and text[at] != _COMMENTS[2]
        for cell in range(len(slots)):
            while text[at] == _SPACE or (text[at] == _TAB and delimiter == _SPACE):
                at += one
            if slots[cell] < 0:
                quoted = False
                while text[at] != _NEWLINE and (quoted or not _parts(text[at], delimiter)):
                    quoted ^= text[at] == _QUOTE
                    at += one
            else:
                quoted = text[at] == _QUOTE
                value, at = _number(text, at + np.uint64(quoted), mark)
                rows[line, slots[cell]] = value
                plain &= value == value and quoted == (text[at] == _QUOTE)
                at += np.uint64(text[at] == _QUOTE)
            is_last = cell == len(slots) - 1
            while (text[at] == _SPACE or (text[at] == _TAB and delimiter == _SPACE)) and (
                is_last or delimiter != _SPACE
            ):
                at += one
            if is_last or not plain or not _parts(text[at], delimiter):
                plain &= is_last and text[at] == _NEWLINE
                break
            at += one
        is_plain[line] = plain
        while text[at] != _NEWLINE:
            at += one
        at += one


@inlined_exact
def _parts(byte: Any, delimiter: int) -> Any:
    return byte == delimiter or (byte == _TAB and delimiter == _SPACE)


@inlined_exact
def _number(text: NDArray[np.uint8], at: Any, mark: int) -> tuple[float, Any]:
    """The number that begins here, or NaN, and where it ends."""
    one, ten = np.uint64(1), np.uint64(10)
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += np.uint64((text[at] == _MINUS) | (text[at] == _PLUS))
    mantissa, exponent, digits, in_fraction = np.uint64(0), 0, 0, 0
    while True:
        digit = np.uint64(text[at]) - np.uint64(_ZERO)
        if digit < ten:
            digits += 1
            if mantissa < _FULL_MANTISSA:
                mantissa, exponent = mantissa * ten + digit, exponent - in_fraction
            else:
                exponent += 1 - in_fraction
        elif text[at] == mark and not in_fraction:
            in_fraction = 1
        else:
            break
        at += one
    if text[at] | _LOWER_CASE == _E:
        direction, written = -1 if text[at + one] == _MINUS else 1, -1
        at += one + np.uint64((text[at + one] == _MINUS) | (text[at + one] == _PLUS))
        while _ZERO <= text[at] <= _ZERO + 9 and written < 1000:
            written = 10 * max(written, 0) + text[at] - _ZERO
            at += one
        exponent, digits = exponent + direction * written, digits if written >= 0 else 0
    if not digits or abs(exponent) > _LARGEST_EXPONENT:
        return np.nan, at
    # Dekker's exact product (1971) of the two leading parts, plus the cross terms.
    high, power = np.float64(mantissa), _POWERS[exponent + _LARGEST_EXPONENT, 0]
    low = np.float64(np.int64(mantissa - np.uint64(high)))
    a, b = _SPLITTER * high - (_SPLITTER * high - high), _SPLITTER * power - (_SPLITTER * power - power)
    product = high * power
    error = a * b - product + a * (power - b) + (high - a) * b + (high - a) * (power - b)
    return sign * (product + (error + high * _POWERS[exponent + _LARGEST_EXPONENT, 1] + low * power)), at
