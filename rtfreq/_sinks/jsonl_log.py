"""Rows as JSON Lines: docs/formats.md."""

import json
import re

from rtfreq._core.track import Track
from rtfreq._logs.digits import Field, LineFormat
from rtfreq._sinks.lines import LineSink


class JsonLinesSink(LineSink):
    identity = rb'(?:.*?"channel": ?(\d+))?.*"utc": ?([^,}]*)'
    _format: LineFormat | None = None

    def continues(self, first_line: bytes) -> bool:
        keys, columns = re.findall(rb'"(\w+)"\s*:', first_line), [name.encode() for name in self.run.columns]
        if first_line.endswith(b"\n"):
            return keys == columns
        return first_line.startswith(b"{") and not first_line.endswith(b"}") and keys == columns[: len(keys)]

    def plain_format(self) -> LineFormat | None:
        return self._format

    def encode(self, rows: Track) -> bytes:
        if self._format is None:
            fields: list[Field] = []
            for name in self.run.columns:
                key, end = f"{',' if fields else '{'}{json.dumps(name)}:", "}\n" * (name == self.run.columns[-1])
                quote = '"' * (rows[name].dtype.kind == "M")
                fields.append(Field(name, key + quote, quote + end, f"{key}null{end}"))
            self._format = LineFormat(fields, json.dumps)
        return self._format(rows)
