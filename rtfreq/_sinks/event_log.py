"""Events as CSV, or as JSON Lines by the file's suffix: docs/formats.md."""

import json
import math
from typing import Any

import numpy as np

from rtfreq._reports import Event
from rtfreq._sinks.lines import LineSink
from rtfreq._track import Track

_FIELDS = ("kind", "state", "channel", "start", "end", "value", "unit", "utc")


class EventLogSink(LineSink):
    """An alarm is logged when it is raised too, so that a crash during it leaves a trace."""

    @property
    def _as_json(self) -> bool:
        return self.target.lower().endswith((".jsonl", ".ndjson"))

    def header(self) -> bytes:
        return b"" if self._as_json else ",".join(_FIELDS).encode() + b"\n"

    def continues(self, first_line: bytes) -> bool:
        return first_line.startswith(b'{"kind":') if self._as_json else super().continues(first_line)

    def encode(self, rows: Track) -> bytes:
        return b""

    def write(self, rows: Track) -> None:
        """Rows are not logged, and so open no file."""

    def event(self, event: Event) -> None:
        state = "measured" if not event.alarm else "raised" if event.end is None else "ended"
        utc = None if event.utc is None else f"{np.datetime_as_string(event.utc, 'us')}Z"
        channel = None if event.channel is None else int(event.channel)
        numbers = map(_rounded, (event.start, event.end, event.value))
        values: list[Any] = [event.kind, state, channel, *numbers, event.unit, utc]
        if self._as_json:
            line = json.dumps(dict(zip(_FIELDS, values, strict=True)), separators=(",", ":"))
        else:
            line = ",".join("" if value is None else str(value) for value in values)
        self.write_lines(line.encode() + b"\n", event.utc)


def _rounded(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else round(float(value), 7)
