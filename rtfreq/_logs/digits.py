"""Rows as lines of text, in one compiled call: Python's formatting would cost more than the tracking."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.track import Track
from rtfreq._jit.decorators import exact, inner

Bytes = NDArray[np.uint8]

# The least decimals, and the least significant digits.
_PRECISION = {
    "time": (9, 9),
    **dict.fromkeys(("frequency", "mean_frequency"), (7, 9)),
    "confidence": (4, 0),
    "uncertainty": (0, 4),
    **dict.fromkeys(("phase", "phase_a", "phase_b", "phase_c"), (7, 0)),
    **dict.fromkeys(("rocof", "mean_rocof"), (6, 0)),
    "cents": (3, 0),
}
_USUAL_PRECISION = (0, 8)
_NUMBER, _WHOLE, _DATE, _TEXT = range(4)
_KINDS = {"f": (_NUMBER, "f8"), "i": (_WHOLE, "i8"), "u": (_WHOLE, "i8"), "b": (_WHOLE, "i8"), "M": (_DATE, "M8[us]")}
# A field's line in the plan. The last four are places in the text: of its three fixed strings, and its next cell.
_KIND, _DECIMALS, _SIGNIFICANT, _BEFORE, _AFTER, _MISSING, _CELL = range(7)
_WIDEST_NUMBER = 32
_MOST_DIGITS = 15  # what a double holds for certain
_POWERS = 10.0 ** np.arange(23)
_NO_DATE = -(2**63)
_DAY_US = 86_400_000_000
_MINUS, _POINT, _ZERO, _E, _T, _COLON, _Z = b"-.0eT:Z"


class Field(NamedTuple):
    column: str
    before: str = ""
    after: str = ""
    missing: str = ""  # stands for `before`, the value and `after`, where that is NaN, infinite or empty text


class LineFormat:
    """Writes each row's fields in turn, each number to the precision that its column deserves.

    `quote` gives the form of a text cell. The first rows fix the columns' types.
    """

    def __init__(self, fields: Sequence[Field], quote: Callable[[str], str] = str) -> None:
        self._fields = fields
        self._cell = functools.lru_cache(1024)(lambda text: _ended(quote(str(text)) if text else ""))
        fixed = [_ended(text) for field in fields for text in field[1:]]
        self._fixed = b"".join(fixed)
        self._plan = np.zeros((len(fields), _CELL + 1), np.int64)
        self._plan[:, _DECIMALS:_BEFORE] = [_PRECISION.get(field.column, _USUAL_PRECISION) for field in fields]
        self._plan[:, _BEFORE:_CELL] = np.cumsum([0, *map(len, fixed[:-1])]).reshape(len(fields), -1)
        self._dtypes: list[tuple[str, np.dtype[Any] | None]] = []

    def __call__(self, rows: Track | Mapping[str, NDArray[Any]]) -> bytes:
        columns = rows.to_dict() if isinstance(rows, Track) else rows
        if not self._dtypes:
            for at, field in enumerate(self._fields):
                self._plan[at, _KIND], name = _KINDS.get(columns[field.column].dtype.kind, (_TEXT, ""))
                self._dtypes.append((field.column, np.dtype(name) if name else None))
        words, text = [], self._fixed
        for at, (name, dtype) in enumerate(self._dtypes):
            values = columns[name]
            if dtype is None:
                self._plan[at, _CELL] = len(text)
                text += b"".join(map(self._cell, values.tolist()))
                words.append(bytes(8 * len(values)))
            else:
                words.append((values if values.dtype == dtype else values.astype(dtype)).tobytes())
        lines = np.empty(len(text) + len(values) * (len(self._fixed) + _WIDEST_NUMBER * len(words)), np.uint8)
        end = _write_lines(np.frombuffer(b"".join(words), np.int64), np.frombuffer(text, np.uint8), self._plan, lines)
        return lines.data[:end].tobytes()


def csv_cell(text: str) -> str:
    """Quoted where it has to be, on one line, and never a spreadsheet's formula."""
    text = re.sub(r"^(?=[=+@-])", "'", re.sub(r"[\r\n]", " ", text))
    return '"' + text.replace('"', '""') + '"' if re.search('[",]', text) else text


def csv_format(columns: Sequence[str]) -> LineFormat:
    ends = [*"," * (len(columns) - 1), "\n"]
    return LineFormat([Field(name, "", end, end) for name, end in zip(columns, ends, strict=True)], csv_cell)


def warm_up() -> None:
    """Compile now, so that live rows do not have to wait."""
    csv_format(["time"])({"time": np.empty(0)})


def _ended(text: str) -> bytes:
    return text.replace("\0", "").encode(errors="backslashreplace") + b"\0"


@exact
def _write_lines(words: NDArray[np.int64], text: Bytes, plan: NDArray[np.int64], lines: Bytes) -> Any:
    """`words` holds the bits of each field's values in turn. Like its helpers, this returns where the writing ends."""
    at, count = np.int64(0), len(words) // len(plan)
    for row in range(count):
        for field in range(len(plan)):
            kind, word = plan[field, _KIND], words[field * count + row]
            value, start = np.int64(word).view(np.float64), at
            at = opened = _copy(lines, at, text, plan[field, _BEFORE])
            if kind == _TEXT:
                at = _copy(lines, at, text, plan[field, _CELL])
                plan[field, _CELL] += at - opened + 1
            elif kind == _DATE and word != _NO_DATE:
                at = _write_date(lines, at, word)
            elif kind == _WHOLE:
                at = _write_decimal(lines, at, word, 0, 1)
            elif kind == _NUMBER and abs(value) < math.inf:
                size, exponent = abs(value), 0
                magnitude = math.floor(math.log10(size)) if size > 1e-300 else 0
                places, significant = plan[field, _DECIMALS], plan[field, _SIGNIFICANT]
                if magnitude >= _MOST_DIGITS or (magnitude < -6 and significant > 0):
                    size, exponent, magnitude = size / 10.0 ** float(magnitude), magnitude, 0
                if significant > 0 and places < significant - 1 - magnitude:
                    places = significant - 1 - magnitude
                if places > (most := 8 if exponent else 20 if magnitude < -6 else _MOST_DIGITS - 1 - magnitude):
                    places = most
                scaled = np.int64(size * _POWERS[places] + 0.5)
                while places > 0 and scaled % 10 == 0:
                    scaled, places = scaled // 10, places - 1
                at = _write_decimal(lines, at, -scaled if value < 0 else scaled, places, 1)
                if exponent:
                    lines[at] = _E
                    at = _write_decimal(lines, at + 1, exponent, 0, 1)
            at = _copy(lines, at if at > opened else start, text, plan[field, _AFTER if at > opened else _MISSING])
    return at


@inner
def _copy(lines: Bytes, at: Any, text: Bytes, start: Any) -> Any:
    while text[start]:
        lines[at] = text[start]
        at, start = at + 1, start + 1
    return at


@inner
def _write_decimal(lines: Bytes, at: Any, scaled: Any, places: Any, width: int) -> Any:
    """scaled / 10^places, with at least `width` digits before the point."""
    if scaled < 0:
        lines[at] = _MINUS
        at, scaled = at + 1, -scaled
    digits = places + width
    while scaled >= _POWERS[digits]:
        digits += 1
    end = at + digits + (places > 0)
    point = end - 1 - places if places > 0 else -1
    rest, ten = np.uint64(scaled), np.uint64(10)
    for position in range(end - 1, at - 1, -1):
        if position == point:
            lines[position] = _POINT
        else:
            lines[position] = np.uint64(_ZERO) + rest % ten
            rest //= ten
    return end


@inner
def _write_date(lines: Bytes, at: Any, microseconds: Any) -> Any:
    """ISO 8601. Years are counted from March of year 0, which puts each leap day last, in cycles of 400 years."""
    days, clock = microseconds // _DAY_US + 719468, microseconds % _DAY_US
    century = (4 * days + 3) // 146097
    days -= 146097 * century // 4
    year = (4 * days + 3) // 1461
    days -= 1461 * year // 4
    month = (5 * days + 2) // 153
    minutes = clock // 60_000_000
    for value, places, width, mark in (
        (100 * century + year + month // 10, 0, 4, _MINUS),
        ((month + 2) % 12 + 1, 0, 2, _MINUS),
        (days - (153 * month + 2) // 5 + 1, 0, 2, _T),
        (minutes // 60, 0, 2, _COLON),
        (minutes % 60, 0, 2, _COLON),
        (clock % 60_000_000, 6, 2, _Z),
    ):
        at = _write_decimal(lines, at, value, places, width) + 1
        lines[at - 1] = mark
    return at
