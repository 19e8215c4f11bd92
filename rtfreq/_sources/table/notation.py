"""What parts a table's cells, and what marks its decimals. A reading must explain all the rows and the header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

from rtfreq._core.errors import InputError, OptionError
from rtfreq._sources.table import cells

_NEVER_IN_A_NUMBER = ("\t", ";", "|")
_WHOLE_LINE = ";"  # where no line has one
_PIECE = re.compile(r"-0|0\d+([.,]\d*)?([eE][-+]?\d+)?")  # no whole number is written so: cut from -0,5 or 1,005
_MOST_VOTES = 20000
MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class _Reading:
    delimiter: str
    mark: str

    def kinds(self, line: str) -> tuple[str, ...]:
        """A missing value stands for a number."""
        return tuple(self._kind(cell).replace("missing", "number") for cell in cells.split(line, self.delimiter))

    def numbers(self, line: str) -> list[str]:
        return [cell for cell in cells.split(line, self.delimiter) if self._kind(cell) == "number"]

    def unread(self, line: str) -> int:
        """How many of the line's digits are in no number and no time."""
        row = cells.split(line, self.delimiter)
        if any(cell in cells.DELIMITERS for cell in row):
            return _count_digits(line)
        return sum(_count_digits(cell) for cell in row if self._kind(cell) == "text")

    def _kind(self, cell: str) -> str:
        kind = cells.kind(cell)
        # A comma at either end parts cells: "1.001," is not a thousand and one.
        if cell != cell.strip(",") or (kind == "number" and not cells.is_number(cell, self.mark)):
            return "text"
        return kind


def find_delimiter(judged: list[str], lines: list[str], name: str, decimal: str | None) -> tuple[str, str]:
    """The delimiter, and a warning if another explains the file too. `judged` are those of the lines that are rows."""
    readings = _best_readings(judged, MARKS[decimal] if decimal else ".,")
    first = readings[0].delimiter
    if first in _NEVER_IN_A_NUMBER or len(_distinct(readings, judged)) == 1:
        return first, ""
    if decimal == "comma":
        readings = [reading for reading in readings if reading.delimiter != ","]
    shapes = {reading: Counter(map(reading.kinds, judged)).most_common(1)[0][0] for reading in readings}
    rows = [at for at, line in enumerate(lines) if _fits_any(line, shapes)] or [0]
    body = [lines[at] for at in rows]
    above = lines[max(rows[0] - 2, 0) : rows[0]]
    named = [reading for reading in readings if _is_named(above, reading.delimiter, len(shapes[reading]))]
    # A single name may as well be a title, so it rules nothing out.
    headed = named if any(len(shapes[reading]) > 1 for reading in named) else readings
    sound = [reading for reading in readings if _reads_all(reading, body)]
    regular = [reading for reading in sound if _is_regular(reading, body, len(shapes[reading]))]
    left = [reading for reading in regular if reading in headed] or sound or readings
    chosen, *rivals = _distinct(
        sorted(left, key=lambda reading: (reading not in named, reading not in regular)), judged
    )
    if not rivals or (chosen.delimiter == " " and chosen in named and chosen in regular):
        return chosen.delimiter, ""
    example = next(line for line in judged if len(_distinct([chosen, rivals[0]], [line])) > 1).strip()[:60]
    others = [reading for reading in left if reading.delimiter != ","]
    by_mark = not decimal and len(others) < len(left) and any(reading.mark == "," for reading in others)
    if by_mark and "." not in example:
        raise OptionError(
            f"in {name}, a comma between digits in {example!r} may make one number or two: "
            "give --decimal comma for one, or --decimal point for two"
        )
    counts = [len(reading.numbers(example)) for reading in (chosen, rivals[0])]
    remedy = "give --decimal point or comma" if by_mark else "name each column in a header, or part them by semicolons"
    return chosen.delimiter, f"in {name}, {example!r} is read as {counts[0]} numbers, but may be {counts[1]}: {remedy}"


def _count_digits(text: str) -> int:
    return sum(map(str.isdecimal, text))


def _best_readings(judged: list[str], marks: str) -> list[_Reading]:
    """Those that leave the fewest digits of a usual row unread, the plainest first."""
    present = [sign for sign in cells.DELIMITERS if any(len(cells.split(line.strip(), sign)) > 1 for line in judged)]
    readings = [_Reading(sign, mark) for sign in dict.fromkeys([*present, _WHOLE_LINE]) for mark in marks]
    readings = [reading for reading in readings if any(map(reading.numbers, judged))] or readings
    unread = {reading: median_low([reading.unread(line) for line in judged] or [0]) for reading in readings}
    return [reading for reading in readings if unread[reading] == min(unread.values())]


def _distinct(readings: list[_Reading], lines: list[str]) -> list[_Reading]:
    """The first of each set that cuts the lines into the same numbers."""
    found: dict[tuple[int, ...], _Reading] = {}
    for reading in readings:
        row = (cell for line in lines for cell in cells.split(line, reading.delimiter))
        found.setdefault(tuple(map(_count_digits, filter(cells.is_number, row))), reading)
    return list(found.values())


def _fits_any(line: str, shapes: dict[_Reading, tuple[str, ...]]) -> bool:
    return any(reading.kinds(line) == shape and reading.numbers(line) for reading, shape in shapes.items())


def _is_named(above: list[str], delimiter: str, width: int) -> bool:
    """Whether one of these lines has a name for each column."""
    if width == 1:
        return any("," not in re.sub(rf", ?({cells.UNIT}|[^\x00-\x7f]{{1,3}})\s*$", "", line) for line in above[-1:])
    headings = (cells.split_heading(line, delimiter, width) for line in above)
    return any(len(row) == width and not any(cell.startswith(("(", "[")) for cell in row) for row in headings)


def _reads_all(reading: _Reading, body: list[str]) -> bool:
    unread = [reading.unread(line) for line in body]
    return max(unread) == median_low(unread)


def _is_regular(reading: _Reading, body: list[str], width: int) -> bool:
    """Whether it gives whole numbers in rows of one length. The first line may be a count, and the last cut off."""
    even = all(len(cells.split(line, reading.delimiter)) == width for line in body[1:-1])
    return even and not any(_PIECE.fullmatch(cell) for line in body for cell in reading.numbers(line))


def check_whole_numbers(lines: Sequence[str], header: str, delimiter: str, name: str) -> str:
    """For rows whose columns no header names: an error or a warning if the delimiter seems to lie in numbers too."""
    inside = r"(?<![\d.:])\d{1,3},\d{3}(?!\d)" if delimiter == "," else r"(?<![\d.,:])\d{1,3} \d{3}(?!\d)"
    if delimiter == "," and not any("." in line for line in lines):
        inside = r"\d,\d"
    cut = [line for line in lines if '"' not in line and re.search(inside, line)]
    if delimiter not in (",", " ") or not cut:
        return ""
    rows = [cells.split(line, delimiter) for line in lines]
    widths = {len(row) for row in rows[:-1] if cells.is_number(row[-1])}
    width = len(cells.split(cut[0], delimiter))
    names = cells.split(header, ",") if delimiter == "," else cells.split_words(header)
    too_few = 1 < len(names) < width and all(cells.kind(cell) == "text" for cell in names)
    signs = too_few + (len(widths) > 1) + any(_PIECE.fullmatch(cell) for row in rows for cell in row)
    signs += too_few and bool(re.match(r"(?i)t(ime)?\b|zeit", names[0]))  # so it is no title
    message = (
        f"{name} has {f'{len(names)} names above ' * too_few}rows such as {cut[0].strip()[:60]!r}, as if "
        f"{'commas' if delimiter == ',' else 'spaces'} both parted cells and stood inside numbers: "
        "save it again with semicolons, or name each column in a header"
    )
    if signs > 1:
        raise InputError(message)
    return message if signs else ""


def find_mark(numbers: Iterable[str], delimiter: str, columns: int, name: str) -> tuple[str | None, str]:
    """The decimal mark, unless no number has one, and a warning if it may as well part thousands."""
    marked = [cell for cell in numbers if "." in cell or "," in cell.rstrip(",")][:_MOST_VOTES]
    votes = Counter((cells.is_number(cell, "."), cells.is_number(cell, ",")) for cell in marked)
    if votes[True, False] or votes[False, True]:
        return "." if votes[True, False] >= votes[False, True] else ",", ""
    if not votes[True, True]:
        return None, ""
    example = next(filter(cells.is_number, marked))
    if "," in example or (delimiter == ";" and columns > 1):
        raise OptionError(
            f"in {name}, {example!r} may have a decimal or a thousands mark: give --decimal point or comma"
        )
    if delimiter == ",":  # those who part thousands by points do not part cells by commas
        return ".", ""
    return ".", f"in {name}, the point in {example!r} is taken for a decimal mark: give --decimal point or comma"
