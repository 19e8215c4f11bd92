"""Rows as lines of text, in one compiled call: Python's formatting would cost more than the tracking."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfreq._core.notes import name_table
from rtfreq._core.table_track import ANY_CELLS, Cells, Sender, TableTrack
from rtfreq._core.track import Track
from rtfreq._jit.decorators import entry_for, exact, inlined_exact, inner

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
_NUMBER, _WHOLE, _DATE, _TEXT, _NOTE = range(5)
_KINDS = {"f": (_NUMBER, "f8"), "i": (_WHOLE, "i8"), "u": (_WHOLE, "i8"), "b": (_WHOLE, "i8"), "M": (_DATE, "M8[us]")}
_TABLE_KINDS = {"channel": _WHOLE, "utc": _DATE, "note": _NOTE}  # a `TableTrack`'s other cells are numbers
# A field's line in the plan. The last four are places in the text: of its three fixed strings, and its next cell.
_KIND, _PLACE, _DECIMALS, _SIGNIFICANT, _BEFORE, _AFTER, _MISSING, _CELL = range(8)
_NOTE_BYTES = 8  # for each name, with its quotes and its end
_USUAL_BYTES = 2**14  # room for so much is kept from call to call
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
        self._line_bytes = len(self._fixed) + _WIDEST_NUMBER * len(fields)
        self._plan = np.zeros((len(fields), _CELL + 1), np.int64)
        self._plan[:, _PLACE] = range(len(fields))
        self._plan[:, _DECIMALS:_BEFORE] = [_PRECISION.get(field.column, _USUAL_PRECISION) for field in fields]
        self._plan[:, _BEFORE:_CELL] = np.cumsum([0, *map(len, fixed[:-1])]).reshape(len(fields), -1)
        self._dtypes: list[tuple[str, np.dtype[Any] | None]] = []
        self._places: dict[str, int] | None = None  # of the table that the next two are for
        self._table_plan, self._table_text = self._plan, np.empty(0, np.uint8)
        self._room = np.empty(_USUAL_BYTES, np.uint8)
        self._room_view = self._room.data
        self._write = entry_for(_write_lines, ANY_CELLS, self._table_text, self._plan, self._room)

    def __call__(self, rows: Track | Mapping[str, NDArray[Any]]) -> bytes:
        if type(rows) is TableTrack:
            if rows._places is not self._places:
                self._plan_for_table(rows._places)
            cells, text, plan, extra = rows._cells, self._table_text, self._table_plan, 0
        else:
            (cells, text), plan = self._gathered(rows.to_dict() if isinstance(rows, Track) else rows), self._plan
            extra = len(text)
        if (size := cells.shape[1] * self._line_bytes + extra) <= _USUAL_BYTES:
            return self._room_view[: self._write(cells, text, plan, self._room)].tobytes()
        room = np.empty(size, np.uint8)
        return room.data[: self._write(cells, text, plan, room)].tobytes()

    def sender(self, places: dict[str, int], write: Callable[[memoryview], object], most_bytes: int) -> Sender:
        """For a table with these columns. `write` takes up to `most_bytes` whole, or raises an OSError."""
        if places is not self._places:
            self._plan_for_table(places)
        write_lines, text, plan = self._write, self._table_text, self._table_plan
        room, view = self._room, self._room_view
        most_rows = min(most_bytes, _USUAL_BYTES) // self._line_bytes

        def send(cells: Cells, rows: int) -> bool:
            if rows > most_rows:
                return False
            try:
                write(view[: write_lines(cells, text, plan, room)])
            except OSError:
                return False
            return True

        return send

    def _plan_for_table(self, places: dict[str, int]) -> None:
        self._places, self._table_plan = places, self._plan.copy()
        self._table_plan[:, _KIND] = [_TABLE_KINDS.get(field.column, _NUMBER) for field in self._fields]
        self._table_plan[:, _PLACE] = [places[field.column] for field in self._fields]
        self._table_plan[:, _CELL] = len(self._fixed)
        names = [self._cell(name).ljust(_NOTE_BYTES) for name in name_table().tolist()] if "note" in places else []
        self._table_text = np.frombuffer(self._fixed + b"".join(names), np.uint8)

    def _gathered(self, columns: Mapping[str, NDArray[Any]]) -> tuple[Cells, Bytes]:
        """The bits of each field's values, and the text."""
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
        return np.frombuffer(b"".join(words)).reshape(len(words), len(values)), np.frombuffer(text, np.uint8)


def csv_cell(text: str) -> str:
    """Quoted where it has to be, on one line, and never a spreadsheet's formula."""
    text = re.sub(r"^(?=[=+@-])", "'", re.sub(r"[\r\n]", " ", text))
    return '"' + text.replace('"', '""') + '"' if re.search('[",]', text) else text


def csv_format(columns: Sequence[str]) -> LineFormat:
    ends = [*"," * (len(columns) - 1), "\n"]
    return LineFormat([Field(name, "", end, end) for name, end in zip(columns, ends, strict=True)], csv_cell)


def warm_up() -> None:
    """Compile now, so that live rows do not have to wait."""
    csv_format(["time"])


def _ended(text: str) -> bytes:
    return text.replace("\0", "").encode(errors="backslashreplace") + b"\0"


@exact
def _write_lines(cells: Cells, text: Bytes, plan: NDArray[np.int64], lines: Bytes) -> Any:
    """Like its helpers, this returns where the writing ends."""
    at = np.int64(0)
    for row in range(cells.shape[1]):
        for field in range(len(plan)):
            kind, value = plan[field, _KIND], cells[plan[field, _PLACE], row]
            word, start = np.float64(value).view(np.int64), at
            at = opened = _copy(lines, at, text, plan[field, _BEFORE])
            if kind == _TEXT:
                at = _copy(lines, at, text, plan[field, _CELL])
                plan[field, _CELL] += at - opened + 1
            elif kind == _NOTE:  # the last name is empty, and serves for all above it
                at = _copy(lines, at, text, min(plan[field, _CELL] + word * _NOTE_BYTES, len(text) - _NOTE_BYTES))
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
                digits, ten = np.uint64(size * _POWERS[places] + 0.5), np.uint64(10)  # unsigned division is quicker
                while places > 0 and not digits % ten:
                    digits, places = digits // ten, places - 1
                scaled = np.int64(digits)
                at = _write_decimal(lines, at, -scaled if value < 0 else scaled, places, 1)
                if exponent:
                    lines[at] = _E
                    at = _write_decimal(lines, at + 1, exponent, 0, 1)
            at = _copy(lines, at if at > opened else start, text, plan[field, _AFTER if at > opened else _MISSING])
    return at


@inlined_exact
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
