"""What every view holds, and the lines above and below it."""

import math
import textwrap
from abc import ABC, abstractmethod
from pathlib import PurePath
from typing import ClassVar

from rtfreq._core.names import printable
from rtfreq._core.reports import RunInfo, Status
from rtfreq._core.table_track import joined
from rtfreq._core.track import Columns, Track
from rtfreq._core.units import format_quantity
from rtfreq._sinks.showing.alarms import Alarms, troubles_of
from rtfreq._sinks.showing.outline import Outline, columns_by_key
from rtfreq._sinks.showing.subject import Key, Subject
from rtfreq._sinks.terminal.widgets import Line, Room, flow, labelled, level_meter, shortened

Reading = dict[str, float]

_BUCKETS = 512
_LEAST_ROWS_IN_SPAN = 120
_MOST_WAITING_PARTS = 64


class View(ABC):
    frame_seconds: ClassVar[float] = 0.2
    usual_span: ClassVar[float] = 10.0
    most_traces: ClassVar[int] = 1
    keys: ClassVar[dict[str, str]] = {"q": "quit", "space": "hold"}

    def __init__(self, run: RunInfo, subject: Subject) -> None:
        self.run, self.subject = run, subject
        self.status = Status()
        self.is_held = self.has_keyboard = False
        self.alarms = Alarms(32)
        self.span = min(max(self.usual_span, _LEAST_ROWS_IN_SPAN * run.hop), run.duration or math.inf)
        self.latest: dict[Key, Reading] = {}
        self.measured: dict[Key, Reading] = {}  # the latest that had a frequency
        self._outline = Outline(subject, _BUCKETS, self.span)
        self._waiting: list[Track] = []
        self._source = printable(run.source if run.live else PurePath(run.source).name)
        self._span_text = format_quantity(self.span, "s")

    def add(self, rows: Track) -> None:
        self._waiting.append(rows)
        if len(rows) > _BUCKETS or len(self._waiting) > _MOST_WAITING_PARTS:
            self._absorb()

    def press(self, key: str) -> None:  # noqa: B027
        """A key that only this kind of view knows."""

    def frame(self, room: Room) -> list[Line]:
        self._absorb()
        footer = flow(self._health(room), room.width)
        notices = [(text, "bold red") for text in troubles_of(self.status)]
        if self.status.hint:
            notices.append((printable(self.status.hint), "bold yellow"))
        for text, style in notices:
            footer += [[(part, style)] for part in textwrap.wrap(text, room.width)]
        if self.has_keyboard and room.height >= 12 and not self.status.finished:
            footer += flow(([(key, "bold"), (f" {does}", "dim")] for key, does in self.keys.items()), room.width)
        header = [self._title(room)] if room.height >= 8 else []
        body = room.less(min(len(header) + len(footer), room.height - 1))
        return (header + self.body(body, self._outline.traces())[: body.height] + footer)[: room.height]

    @abstractmethod
    def body(self, room: Room, traces: dict[Key, Columns]) -> list[Line]:
        """The most important line first: what does not fit is cut."""

    @property
    def times(self) -> tuple[float, float]:
        newest = max((reading["time"] for reading in self.latest.values()), default=0.0)
        end = max(self.status.time if self._stalled else newest, self.span)
        return end - self.span, end

    def reading(self, key: Key) -> Reading:
        """Nothing while the stream is down, since an old number would pass for a new one."""
        return {} if self._stalled else self.latest.get(key, {})

    def listing(self, lines: list[Line], height: int) -> list[Line]:
        if len(lines) <= height or height < 2:
            return lines[: max(height, 0)]
        return [*lines[: height - 1], [(f"and {len(lines) - height + 1} more", "dim")]]

    @property
    def _stalled(self) -> bool:
        return not self.status.alive and not self.status.finished

    def _absorb(self) -> None:
        if not self._waiting:
            return
        waiting, self._waiting = self._waiting, []
        by_key = columns_by_key(joined(waiting))
        for key, rows in by_key.items():
            latest = self.latest[key] = _reading(rows, -1)
            if not math.isnan(latest["frequency"]):
                self.measured[key] = latest
            elif len(found := (rows["frequency"] == rows["frequency"]).nonzero()[0]):
                self.measured[key] = _reading(rows, found[-1])
        for key in by_key.keys() & sorted(self.latest)[: self.most_traces]:
            by_key[key].pop("utc", None)  # it is not drawn
            self._outline.extend(key, by_key[key])

    def _title(self, room: Room) -> Line:
        minutes, seconds = divmod(int(self.status.time), 60)
        name, elapsed = f"rtfreq {self.run.method}", f" · {minutes // 60}:{minutes % 60:02}:{seconds:02}"
        if 0 < self.status.time < 1 and not self.run.live:
            elapsed = f" · {format_quantity(self.status.time, 's')}"
        source = shortened(self._source, max(room.width - len(name + elapsed) - 3, 8))
        return [(name, "bold"), (f" · {source}{elapsed}", "dim")]

    def _health(self, room: Room) -> list[Line]:
        status = self.status
        if status.finished:
            state = ("ended", "bold")
        elif status.alive:
            state = ("live" if self.run.live else "reading", "green")
        else:
            state = ("NO INPUT", "bold red")
        items = [
            [state, (" HELD" if self.is_held else "", "bold yellow")],
            level_meter(status.level, printable(self.run.unit), room),
            labelled("lost", f"{status.lost} samples", "bold red" if status.lost else ""),
        ]
        if dropped := sum(status.dropped.values()):
            items.append(labelled("dropped", f"{dropped} rows", "yellow"))
        if room.height >= 12 and room.width >= 70:
            items.append(labelled("span", self._span_text))
        return items


def _reading(rows: Columns, at: int) -> Reading:
    return {name: values.item(at) for name, values in rows.items() if values.dtype.kind in "fi"}
