"""Working out, from a table's first lines, how it is written and where its data begins."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from rtfreq._core.errors import InputError
from rtfreq._core.limits import MAX_CHANNELS
from rtfreq._sources.options import InputOptions
from rtfreq._sources.rounding import StatedRate
from rtfreq._sources.table import cells
from rtfreq._sources.table.notation import MARKS, check_whole_numbers, find_delimiter, find_mark
from rtfreq._sources.table.preamble import stated_rate, stated_step

_JUDGED_ROWS = 60
_UNIT = re.compile(
    rf"{cells.UNIT}|(milli|micro|nano)?(sec(ond)?s?|volts?|amp(ere)?s?)|[mu]sec|min|h|sequence|[мк]{{0,2}}[сва]|сек"
    r"|pu|p\.u\.|fs|counts?|[°]?[cf]|%|-|.s",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{<]\s*(?:in )?([^()\[\]]{0,16}?)\s*[)\]}>]")
_SUFFIXED = re.compile(r"(.+?)(?:\s*[/,]\s*|_| in | )([^\s_/,]{1,12})")


@dataclass(frozen=True)
class Column:
    position: int
    kind: str  # number, moment or date
    label: str  # as written in the header
    name: str  # without its unit
    unit: str
    sample: tuple[str, ...]  # its first cells


@dataclass(frozen=True)
class Layout:
    delimiter: str
    mark: str
    first_line: int
    width: int
    columns: tuple[Column, ...]
    stated_rate: StatedRate | None  # where the header or the preamble gives it
    shows_mark: bool = True  # if not, `mark` is a guess, and later rows must tell
    doubts: tuple[str, ...] = ()  # a warning for each other way to read it


def find_layout(lines: list[str], name: str, options: InputOptions) -> Layout:
    filled = [at for at, line in enumerate(lines) if line.strip(cells.BLANKS + ',;|"')]
    # Preambles and footers lie at the ends, so the later middle is the surest to be data.
    judged = filled[len(filled) // 2 :][: max(len(filled) * 2 // 5, 3)]
    judged = judged[:: len(judged) // _JUDGED_ROWS + 1]
    delimiter, other_cells = find_delimiter(
        [lines[at] for at in judged], [lines[at] for at in filled], name, options.decimal
    )
    rows = {at: cells.split(lines[at], delimiter) for at in filled}
    kinds = _column_kinds([rows[at] for at in judged])
    first = _first_data_row(rows, kinds) if "number" in kinds.values() else None
    if first is None:
        raise InputError(
            f"{name} is text, but has no table of numbers up to line {len(lines)}: write one sample a line, "
            "or if it is raw PCM, give --format, --rate and --channels"
        )
    data = {at: row for at, row in rows.items() if at >= first and _is_data(row, kinds)}
    width = Counter(len(rows[at]) for at in judged).most_common(1)[0][0]
    above = [lines[at] for at in filled if at < first][-3:]
    labels, units = _headings([cells.split_heading(line, delimiter, width) for line in above], kinds)
    if len(kinds) > MAX_CHANNELS + 2:
        raise InputError(f"{name} has {len(kinds)} columns and the limit is {MAX_CHANNELS}: write one sample a line")
    written = [lines[at] for at in data]
    cut_numbers = "" if labels else check_whole_numbers(written, "".join(above[-1:]), delimiter, name)
    for at, label in enumerate(labels[:width]):  # a channel that is blank at first keeps its place
        if label and at not in kinds and all(cells.is_missing(_cell(row, at)) for row in data.values()):
            kinds |= {} if label.lower() in ("start", "increment") else {at: "number"}
    columns = tuple(
        _column(at, kinds[at], _cell(labels, at), _cell(units, at), tuple(_cell(row, at) for row in data.values()))
        for at in sorted(kinds)
    )
    numbers = (cell for column in columns if column.kind == "number" for cell in column.sample)
    shown, other_mark = (
        (MARKS[options.decimal], "") if options.decimal else find_mark(numbers, delimiter, len(columns), name)
    )
    mark = shown or "."
    increment = _cell(units, labels.index("Increment")) if "Increment" in labels else ""
    rate = stated_step(increment, mark) or stated_rate(lines[:first], delimiter, mark)
    doubts = tuple(filter(None, (other_cells, cut_numbers, other_mark)))
    return Layout(delimiter, mark, first, width, columns, rate, bool(shown), doubts)


def _cell(row: list[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _column_kinds(rows: list[list[str]]) -> dict[int, str]:
    kinds = {}
    for at, column in enumerate(itertools.zip_longest(*rows, fillvalue="")):
        counts = Counter(map(cells.kind, column))
        del counts["missing"], counts["text"]
        if counts and (commonest := counts.most_common(1)[0])[1] > len(rows) / 5:
            kinds[at] = commonest[0]
    return kinds


def _is_data(row: list[str], kinds: dict[int, str]) -> bool:
    found = [(cells.kind(_cell(row, at)), kind) for at, kind in kinds.items()]
    fitting = all(seen in (kind, "missing") or (seen, kind) == ("date", "moment") for seen, kind in found)
    return fitting and any(seen != "missing" for seen, _ in found)


def _first_data_row(rows: dict[int, list[str]], kinds: dict[int, str]) -> int | None:
    numbers = list(rows)

    def is_heading(row: list[str]) -> bool:
        # A data frame with no names of its own has the header ",0,1".
        numbered = len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]
        return numbered or (len(row) > max(kinds) and cells.kind(row[min(kinds)]) == "text")

    for at, number in enumerate(numbers):
        row = rows[number]
        if len(row) > max(kinds) and _is_data(row, kinds) and not is_heading(row):
            headed = any(is_heading(rows[before]) for before in numbers[max(at - 1, 0) : at]) and len(kinds) > 1
            following = [rows[after] for after in numbers[at + 1 : at + 6]]
            if headed or len(following) < 5 or not any(map(is_heading, following[:3])):
                while at and _is_spoilt_data(rows[numbers[at - 1]], kinds):
                    at -= 1
                return numbers[at]
    return None


def _is_spoilt_data(row: list[str], kinds: dict[int, str]) -> bool:
    """A row with a word in it, such as "0.01,OVER" or "ca. 0,1.5", as against a heading or a setting."""
    if len(row) <= max(kinds) or len(kinds) < 2:
        return False
    fits = [cells.kind(row[at]) == kind for at, kind in kinds.items()]
    if fits[0]:
        return not all(fits) and sum(cells.kind(row[at]) == "text" for at in kinds) == 1
    return all(fits[1:]) and bool(re.search(r"\b\d", row[min(kinds)]))


def _headings(above: list[list[str]], kinds: dict[int, str]) -> tuple[list[str], list[str]]:
    """The row of names and the row of units; either may be empty."""

    def is_units(row: list[str]) -> bool:
        found = [cell for at, kind in kinds.items() if kind == "number" and (cell := _cell(row, at))]
        if any(re.search("time|date", cell, re.IGNORECASE) for cell in row):
            return False
        return bool(found) and all(_UNIT.fullmatch(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in found)

    full = [row for row in above if len(row) > max(kinds)]
    if len(full) > 1 and is_units(full[-1]) and all(_cell(full[-2], at) for at in list(kinds)[1:]):
        return full[-2], full[-1]
    if len(full) > 2 and is_units(full[-2]) and not any(_cell(full[-1], at) for at in list(kinds)[:1]):
        return full[-3], full[-2]
    return full[-1] if full else [], []


def _column(position: int, kind: str, label: str, unit: str, sample: tuple[str, ...]) -> Column:
    name = label = " ".join("".join(filter(str.isprintable, label.replace("\xa0", " "))).split())[:200]
    if match := _BRACKETED.fullmatch(label):
        name, unit = match[1], unit or match[2]
    elif (match := _SUFFIXED.fullmatch(label)) and _UNIT.fullmatch(match[2]) and match[2] not in tuple("AaCcFfHhgаАсС"):
        name, unit = (match[1] if re.search("[/,]", label) else label), unit or match[2]
    unit = next(filter(None, map(cells.unit, sample[:8])), "".join(filter(str.isprintable, unit)).strip("()[] ")[:16])
    return Column(position, kind, label, name, unit, sample)
