"""Rows as CSV: docs/formats.md."""

import functools

from rtfreq._core.track import Track
from rtfreq._logs.digits import LineFormat, csv_cell, csv_format
from rtfreq._sinks.lines import LineSink


class CsvSink(LineSink):
    identity = rb"[^,\n]*,([^,\n]*),.*,(\d+-[-\d]+T[\d:.]+Z)"  # channel and utc

    def header(self) -> bytes:
        return ",".join(map(csv_cell, self.run.columns)).encode() + b"\n"

    def encode(self, rows: Track) -> bytes:
        return self._format(rows)

    def plain_format(self) -> LineFormat:
        return self._format

    @functools.cached_property
    def _format(self) -> LineFormat:
        return csv_format(self.run.columns)
