"""LabVIEW measurement files: a header, then segments of rows, each of which may have a header of its own."""

import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rtfreq._core.errors import InputError
from rtfreq._core.text import bounded_chunks
from rtfreq._sources.base import Source
from rtfreq._sources.bytestream import ByteStream
from rtfreq._sources.dates import hours_ns, moment_ns
from rtfreq._sources.options import InputOptions
from rtfreq._sources.rounding import NEGLIGIBLE
from rtfreq._sources.sampling import ReadRows, Sampling
from rtfreq._sources.stamps import fit_stamps, resolution
from rtfreq._sources.table import cells
from rtfreq._sources.table.layout import Column, Layout
from rtfreq._sources.table.preamble import stated_step
from rtfreq._sources.table.rows import RowParser
from rtfreq._sources.table.segments import Segment, segmented_sampling
from rtfreq._sources.table.source import RowColumn, head_of, stored_table

_NOT_A_ROW = re.compile(r"\n(?!(?i:nan|inf)\b)(?:[^\W\d]|[*\"][*A-Za-z]|[\t,; ]*(?=\n))[^\n]*")
_log = logging.getLogger("rtfreq")


def open_lvm(stream: ByteStream, options: InputOptions) -> Source:
    options.refuse_all_but(("time_column", "time_unit", "decimal", "utc_offset", "encoding"), "an LVM file")
    name = stream.name
    text, _, head = head_of(stream, options)
    named = next((at for at, line in enumerate(head) if line.lstrip(' "').startswith("X_Value")), None)
    if named is None:
        raise InputError(f"{name} is an LVM file without its line of names, which begins with X_Value: it is cut off")
    delimiter = next((mark for mark in "\t;," if mark in head[named]), "\t")
    tags = {row[0]: row for line in head[: named + 1] if (row := cells.split(line, delimiter))}
    if "X_Value" not in tags:
        raise InputError(f"{name}, line {named + 1}: X_Value is not in a cell of its own: save it again with tabs")
    layout = _layout(tags, head, named, delimiter, name)
    has_times = layout.columns[0].position == 0 and (options.time_column or "").lower() != "none"
    time, channels = layout.columns[: int(has_times)], [column for column in layout.columns if column.position]
    headers = _Headers(tags, layout, name)

    def sampling(column: RowColumn, read: ReadRows, locate: Callable[[int], str]) -> tuple[Sampling, int | None]:
        stamps = column(1) if time else None
        steps = {segment.stated for segment in headers.segments}
        runs_on = stamps is not None and (len(headers.segments) == 1 or bool(np.all(np.diff(stamps) > 0)))
        if stamps is not None and runs_on and len(steps) == 1:
            stated = steps.pop()
            exact = stated.rate if stated and (stated.error <= NEGLIGIBLE or len(stamps) < 2) else None
            times = stamps - stamps[0]
            found = fit_stamps(times, resolution(stamps), read, name, locate=locate, rate=options.rate or exact)
        else:
            found = segmented_sampling(headers.segments, column(0), stamps, read, name, options)
        return found, headers.start_ns and headers.start_ns - hours_ns(options.utc_offset)

    chunks = itertools.chain(["".join(head[named + 1 :])], bounded_chunks(text, name))
    return stored_table(stream, headers.rows(chunks), RowParser(layout, time, channels, None, name), sampling)


def _tag(tags: dict[str, list[str]], name: str, column: int = 1) -> str:
    return "".join(tags.get(name, [])[column : column + 1])


def _quantum(text: str) -> float:
    """A unit of the last digit of a number, or of a time of day."""
    match = re.search(r"(?:[.,](\d*))?(?:[eE]([-+]?\d{1,2}))?(?: ?[AP]M)?$", text)
    return 10.0 ** (int(match[2] or 0) - len(match[1] or "")) if match else 1.0


def _layout(tags: dict[str, list[str]], head: list[str], named: int, delimiter: str, name: str) -> Layout:
    """The columns that share the first channel's step, after that of their times if it is filled."""
    labels, lines = tags["X_Value"], head[named + 1 : named + 200]
    rows = [cells.split(line, delimiter) for line in lines if not _NOT_A_ROW.match(f"\n{line}")]
    mark = "," if any("," in cell and cells.is_number(cell, ",") for row in rows for cell in row) else "."
    filled = {
        at for row in rows for at, cell in enumerate(row[: len(labels)]) if cell and (at or cells.is_number(cell))
    }
    places = [at for at in sorted(filled) if labels[at] not in ("X_Value", "Comment")]
    if not places:
        raise InputError(f"{name} has no samples: check what wrote it")
    step = _tag(tags, "Delta_X", places[0])
    if others := [at for at in places if _tag(tags, "Delta_X", at) not in ("", step)]:
        left_out = ", ".join(repr(labels[at]) for at in others)
        _log.warning("%s has channels at another rate than its first, which are left out: %s", name, left_out)
    columns = [
        Column(at, "number", labels[at], _printable(labels[at]), _printable(_tag(tags, "Y_Unit_Label", at)), ())
        for at in sorted({*places, *filled & {0}} - {*others})
    ]
    return Layout(delimiter, mark, named + 1, min(map(len, rows[:-1] or rows)), tuple(columns), None)


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:200]


class _Headers:
    """Takes the later headers out from among the rows, and notes what each says of its segment."""

    def __init__(self, tags: dict[str, list[str]], layout: Layout, name: str) -> None:
        self._tags, self._delimiter, self._line = dict(tags), layout.delimiter, layout.first_line
        self._name = name
        self._places = [column.position for column in layout.columns if column.position]
        self.segments: list[Segment] = []
        self.start_ns = self._date()
        self._begin()

    def rows(self, chunks: Iterable[str]) -> Iterator[str]:
        """The text, with a comment for each line that is no row."""
        for chunk in chunks:
            text, pieces, done = f"\n{chunk}", [], 0
            for match in _NOT_A_ROW.finditer(text):
                self._line += text.count("\n", done, match.end())
                pieces += [text[done : match.start()], "\n#"]
                done, row = match.end(), cells.split(match[0], self._delimiter) or [""]
                if row[0] in ("Date", "Time", "X0", "Delta_X", "X_Dimension", "X_Value"):
                    self._tags[row[0]] = row
                if row[0] == "X_Value":
                    self._begin()
            self._line += text.count("\n", done) - text.endswith("\n")
            yield "".join([*pieces, text[done:]])[1:]

    def _date(self) -> int | None:
        clock = re.sub(r"([.,]\d{9})\d+", r"\1", _tag(self._tags, "Time"))
        return moment_ns(f"{date} {clock}", "dmy") if (date := _tag(self._tags, "Date")) else None

    def _begin(self) -> None:
        tags, first = self._tags, self._places[0]
        if (dimension := _tag(tags, "X_Dimension", first)) not in ("", "Time"):
            raise InputError(
                f"{self._name} holds values against {dimension[:20]!r}, not against time: save the waveform alone"
            )
        step = _tag(tags, "Delta_X", first)
        if any(_tag(tags, "Delta_X", at) not in ("", step) for at in self._places):
            raise InputError(f"the channels of {self._name} differ in rate from line {self._line} on: split it there")
        offset, date = cells.number(_tag(tags, "X0").replace(",", "."), "."), self._date()
        self.segments.append(
            Segment(
                line=self._line,
                names=tuple(_tag(tags, "X_Value", at) for at in self._places),
                stated=stated_step(step.replace(",", "."), "."),
                offset=offset if offset and abs(offset) < 1e30 else 0.0,
                offset_quantum=_quantum(_tag(tags, "X0")),
                date=(date - self.start_ns) / 1e9 if date and self.start_ns else 0.0,
                date_quantum=max(_quantum(_tag(tags, "Time")), 1e-9),
            )
        )
